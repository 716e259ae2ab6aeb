"""Test instances that stand in for periods, items and machine:
Trigeiro's files, and more of their kind.
"""

import itertools
import os
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.kinds import Kinds, find_file
from rollsim.inputs.spec import Spec
from rollsim.inputs.text_files import read_text
from rollsim.inputs.values import Amount, Array, Positive, whole
from rollsim.model.demand.continuous import Normal
from rollsim.model.demand.fixed import Fixed
from rollsim.model.item import Item
from rollsim.model.machine import Machine
from rollsim.model.scenario import MAX_ITEM_PERIODS, MAX_ITEMS, Scenario

_ITEMS_A_BLOCK = 15
_LAYOUT = (
    "Give a file of Trigeiro et al. (1989): items, periods, unit cost, capacity, four numbers an"
    " item, then demand"
)


class Data(NamedTuple):
    capacity: float
    unit_time: Array  # by item, like the next three
    holding_cost: Array
    setup_time: Array
    setup_cost: Array
    demand: Array  # by (item, period)


class Instance(Spec):
    """The defaults are those of Taş et al. (2017)."""

    kind: ClassVar[str] = ""
    setup_time_scale: Amount = 1.0
    """Each setup time is gamma with this scale; 0 makes it fixed."""
    overtime_factor: Amount = 50.0
    """Sets the cost of overtime."""
    demand_cv: Amount = 0.0
    """Makes demand normal."""
    item: dict[str, Any] | None = None
    """Further keys for every item."""

    @abstractmethod
    def numbers(self) -> Data: ...

    def scenario(self, **keys: Any) -> Scenario:
        """`keys` are the scenario's others, such as its name.

        Those of a `machine` are added to the instance's.
        """
        for key in sorted(keys.keys() & {"periods", "items"}):
            raise InputError("the instance stands in for it. Remove one of the two.", key)
        data, items = self.numbers(), []
        for unit_time, holding_cost, setup_time, setup_cost, demand in zip(*data[1:], strict=True):
            law = {"kind": "gamma", "mean": setup_time, "scale": self.setup_time_scale}
            own: dict[str, Any] = {
                "demand": (
                    Normal(mean=demand, cv=self.demand_cv)
                    if self.demand_cv
                    else Fixed(values=demand)
                ),
                "setup_time": law if self.setup_time_scale else setup_time,
            }
            with under("instance.item"):
                costs = {
                    "unit_time": unit_time,
                    "holding_cost": holding_cost,
                    "setup_cost": setup_cost,
                }
                items.append(Item(**own | costs | (self.item or {})))
        # Equation (40): what setups and stock cost a period at the economic order quantities, per
        # unit of time.
        products = [np.mean(item.setup_cost) * np.mean(item.holding_cost) for item in items]
        usual_cost = np.sqrt(2 * data.demand.mean(axis=1) * products).sum() / data.capacity
        with under("machine"):
            given = keys.pop("machine", {})
            if not isinstance(
                given := given.given() if isinstance(given, Machine) else given, Mapping
            ):
                raise InputError(
                    f"{shown(given)} is not a table. Put its keys under a line [machine]."
                )
            if self.overtime_factor and not usual_cost and "overtime_cost" not in given:
                raise InputError(
                    "with no cost of setups or of stock, overtime would be free. Give it.",
                    "overtime_cost",
                )
            machine = Machine(
                **{
                    "capacity": data.capacity,
                    "overtime_cost": self.overtime_factor * usual_cost,
                    **given,
                }
            )
        return Scenario(periods=data.demand.shape[1], items=tuple(items), machine=machine, **keys)


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{shown(value)} is no path. Put it in quotes.")
    return os.fspath(value)


class Trigeiro(Instance):
    """A file of Trigeiro, Thomas and McClain (1989)."""

    kind = "trigeiro"
    file: Annotated[str, PlainValidator(_path)]
    """One of the files of Trigeiro, Thomas and McClain (1989)."""
    _data: Data

    def model_post_init(self, context: Any) -> None:
        with under("file"):
            path = find_file(self.file)
            try:
                self._data = _parsed(read_text(path).text)
            except InputError as error:
                raise error.in_file(shown(self.file)) from None

    def numbers(self) -> Data:
        return self._data


def _is_number(word: str) -> bool:
    return word.replace(".", "", 1).isdecimal()


def _parsed(text: str) -> Data:
    words = text.split()
    numbers = np.array([float(word) for word in itertools.takewhile(_is_number, words)])
    ending = (
        f"{shown(words[len(numbers)])} follows them" if len(numbers) < len(words) else "it ends"
    )
    if len(numbers) < 4 or (numbers[:2] % 1).any() or not numbers[[0, 1, 3]].all():
        raise InputError(f"it does not begin with a size and a capacity. {_LAYOUT}.")
    if numbers[0] > MAX_ITEMS or numbers[0] * numbers[1] > MAX_ITEM_PERIODS:
        raise InputError(
            f"the limits are {MAX_ITEMS:,} items and {MAX_ITEM_PERIODS:,} item-periods. Use fewer."
        )
    items, periods = map(int, numbers[:2])
    if len(numbers) != (needed := 4 + items * (4 + periods)):
        size = f"{items} items over {periods} periods need {needed:,} numbers, 0 or more"
        raise InputError(f"{size}. It has {len(numbers):,}, and then {ending}. {_LAYOUT}.")
    table, rest = numbers[4 : 4 + 4 * items].reshape(items, 4), numbers[4 + 4 * items :]
    if not table[:, 0].all():
        raise InputError(
            f"item {table[:, 0].argmin() + 1} has no unit time. Give a number above 0."
        )
    blocks = np.split(rest, range(_ITEMS_A_BLOCK * periods, len(rest), _ITEMS_A_BLOCK * periods))
    return Data._make(
        [float(numbers[3]), *table.T, np.hstack([block.reshape(periods, -1) for block in blocks]).T]
    )


class Generated(Instance):
    """Drawn at random, in the manner of those files."""

    kind = "generated"
    items: Annotated[int, PlainValidator(whole(1, 1_000).one)] = 10
    """The number of items."""
    periods: Annotated[int, PlainValidator(whole(1, 1_000).one)] = 20
    """The number of periods."""
    setup_cost: Amount = 200.0
    """The mean over items."""
    setup_time: Amount = 11.0
    """The mean over items."""
    utilisation: Positive = 0.85
    """The share of the capacity that lot for lot would take."""
    seed: Annotated[int, PlainValidator(whole(0, 2**32 - 1).one)] = 0
    """For the instance."""

    def numbers(self) -> Data:
        random = np.random.default_rng(self.seed)
        demand = random.integers(75, 126, (self.items, self.periods)).astype(float)
        # A slow start leaves time to build the stock that cycles need.
        early = demand[:, : min(4, self.periods // 3)]
        early *= random.random(early.shape) < np.linspace(0.2, 0.8, 4)[: early.shape[1]]
        holding_cost, *shares = random.uniform(
            [[0.8], [0.5], [0.5]], [[1.2], [1.5], [1.5]], (3, self.items)
        ).round(1)
        setup_time, setup_cost = self.setup_time * shares[0], self.setup_cost * shares[1]
        capacity = np.ceil(
            (demand + setup_time[:, None] * (demand > 0)).sum(axis=0).mean() / self.utilisation
        )
        return Data(
            float(capacity), np.ones(self.items), holding_cost, setup_time, setup_cost, demand
        )


INSTANCES: Kinds[Instance] = Kinds(Instance, "instance", __name__)
