from typing import ClassVar

from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Periods
from rollsim.model.policy import Policy


class BuiltIn(Policy, Spec):
    """A policy whose fields are its keys in a study file."""

    kind: ClassVar[str] = ""
    # Declared again so that Pydantic takes them for no fields.
    yardstick: ClassVar[bool] = False
    remembers: ClassVar[bool] = False

    known_periods: Periods | None = None
    """In place of the study's. The results then say that it knew more, or less."""


POLICIES: Kinds[Policy] = Kinds(Policy, "policy kind", "rollsim.policies")
