from typing import ClassVar

from rollsim.model.kinds import Kinds
from rollsim.model.policy import Policy
from rollsim.model.spec import Spec


class BuiltIn(Policy, Spec):
    """A policy whose fields are its keys in a study file."""

    kind: ClassVar[str] = ""
    # Declared again so that Pydantic takes them for no fields.
    yardstick: ClassVar[bool] = False
    remembers: ClassVar[bool] = False


POLICIES: Kinds[Policy] = Kinds(Policy, "policy kind", "rollsim.policies")
