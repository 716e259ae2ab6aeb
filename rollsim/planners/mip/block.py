"""A block is one feature's part of the model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

from rollsim.planners.mip.setting import Setting

if TYPE_CHECKING:
    from rollsim.planners.mip.core import Model

# An array of floats in `Block.of`, and a CVXPY parameter or that array in `Block.add_to`.
Numbers = Any


class Stage(IntEnum):
    """When a block is added. Within a stage, blocks go by the names of their files."""

    FEATURE = 0
    ON_FEATURES = 1  # reads what features have added
    DEMAND = 2  # ties lots to demand, and may ask whether any feature needs the stock
    ON_DEMAND = 3


@dataclass_transform()
class Block(ABC):
    """Any subclass in a file of `blocks/` or `formulations/` is found and asked if it applies.

    Its fields are its numbers. Arrays of floats become CVXPY parameters, so that the next problem
    needs no compiling; a rule may multiply one with a variable, but not with another. Any other
    field is part of the model's shape, and must be hashable.
    """

    stage: ClassVar[Stage] = Stage.FEATURE
    # False if it neither reads the stock nor gives a reason to make more than is required. With
    # only such blocks, a formulation may do without stock altogether.
    needs_stock: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        dataclass(eq=False)(cls)

    @classmethod
    @abstractmethod
    def of(cls, setting: Setting) -> Self | None:
        """The block with its numbers in the setting's units, or None where it does not apply."""

    @abstractmethod
    def add_to(self, model: "Model") -> Any:
        """Add variables, rules and costs. A search finds what it returns in `Model.added`."""
