"""The base of the policies that a study file can name, and the table of their kinds."""

from typing import ClassVar

from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec
from rollsim.model.policy import Policy


class BuiltIn(Policy, Spec):
    """A policy whose fields are its keys in a study file."""

    kind: ClassVar[str] = ""
    # Declared again so that Pydantic takes them for no fields.
    yardstick: ClassVar[bool] = False
    remembers: ClassVar[bool] = False


POLICIES: Kinds[Policy] = Kinds(Policy, "policy kind", "rollsim.policies")
