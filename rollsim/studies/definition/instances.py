"""Test instances that stand in for periods, items and machine: Trigeiro's, and generated ones."""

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

# A file has a head (items, periods, unit cost, capacity), then a row for each item (unit time,
# holding cost, setup time, setup cost), then the demand by period for one block of items at a time.
_HEAD = 4
_NUMBERS_AN_ITEM = 4
_ITEMS_A_BLOCK = 15
_LAYOUT = (
    "Give a file of Trigeiro et al. (1989): items, periods, unit cost, capacity, four numbers an"
    " item, then demand"
)

# Of generated instances:
_DEMAND = (75, 125)  # the least and the most
_EARLY_CHANCES = np.linspace(0.2, 0.8, 4)  # that an item has demand, in each of the first periods
_HOLDING_COST = (0.8, 1.2)
_SETUP_SPREAD = (0.5, 1.5)  # an item's setup time or cost, as a share of the mean


class Data(NamedTuple):
    capacity: float
    unit_time: Array  # by item
    holding_cost: Array  # by item
    setup_time: Array  # by item
    setup_cost: Array  # by item
    demand: Array  # by (item, period)


class Instance(Spec):
    """A test instance of the CLSP with setup times. The defaults are those of Taş et al. (2017)."""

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
        """The instance as a scenario.

        Args:
            **keys: The scenario's other keys, such as its `name`. Those of a `machine` are added
                to the instance's.
        """
        for key in ("items", "periods"):
            if key in keys:
                raise InputError("the instance stands in for it. Remove one of the two.", key)
        data = self.numbers()
        items = tuple(self._item(data, place) for place in range(len(data.demand)))
        with under("machine"):
            machine = self._machine(data, items, keys.pop("machine", {}))
        return Scenario(periods=data.demand.shape[1], items=items, machine=machine, **keys)

    def _item(self, data: Data, place: int) -> Item:
        keys: dict[str, Any] = {}
        if self.demand_cv:
            keys["demand"] = Normal(mean=data.demand[place], cv=self.demand_cv)
        else:
            keys["demand"] = Fixed(values=data.demand[place])
        setup_time = data.setup_time[place]
        if self.setup_time_scale:
            setup_time = {"kind": "gamma", "mean": setup_time, "scale": self.setup_time_scale}
        keys["setup_time"] = setup_time
        keys["unit_time"] = data.unit_time[place]
        keys["holding_cost"] = data.holding_cost[place]
        keys["setup_cost"] = data.setup_cost[place]
        with under("instance.item"):
            return Item(**keys | (self.item or {}))

    def _machine(self, data: Data, items: tuple[Item, ...], given: Any) -> Machine:
        if isinstance(given, Machine):
            given = given.given()
        if not isinstance(given, Mapping):
            raise InputError(f"{shown(given)} is not a table. Put its keys under a line [machine].")
        # Equation (40): what setups and stock cost a period at the economic order quantities, per
        # unit of time.
        products = [np.mean(item.setup_cost) * np.mean(item.holding_cost) for item in items]
        usual_cost = np.sqrt(2 * data.demand.mean(axis=1) * products).sum() / data.capacity
        if self.overtime_factor and not usual_cost and "overtime_cost" not in given:
            raise InputError(
                "with no cost of setups or of stock, overtime would be free. Give it.",
                "overtime_cost",
            )
        keys = {"capacity": data.capacity, "overtime_cost": self.overtime_factor * usual_cost}
        return Machine(**keys | dict(given))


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
    items, periods, capacity = _head(numbers)
    demand_start = _HEAD + items * _NUMBERS_AN_ITEM
    needed = demand_start + items * periods
    if len(numbers) != needed:
        others = words[len(numbers) :]
        ending = f"{shown(others[0])} follows them" if others else "it ends"
        size = f"{items} items over {periods} periods need {needed:,} numbers, 0 or more"
        raise InputError(f"{size}. It has {len(numbers):,}, and then {ending}. {_LAYOUT}.")

    by_item = numbers[_HEAD:demand_start].reshape(items, _NUMBERS_AN_ITEM)
    unit_time, holding_cost, setup_time, setup_cost = by_item.T
    if not unit_time.all():
        raise InputError(f"item {unit_time.argmin() + 1} has no unit time. Give a number above 0.")

    in_blocks = numbers[demand_start:]
    block_size = _ITEMS_A_BLOCK * periods
    blocks = np.split(in_blocks, range(block_size, len(in_blocks), block_size))
    demand = np.hstack([block.reshape(periods, -1) for block in blocks]).T
    return Data(capacity, unit_time, holding_cost, setup_time, setup_cost, demand)


def _head(numbers: Array) -> tuple[int, int, float]:
    """The number of items, the number of periods and the capacity."""
    no_head = InputError(f"it does not begin with a size and a capacity. {_LAYOUT}.")
    if len(numbers) < _HEAD:
        raise no_head
    items, periods, _, capacity = numbers[:_HEAD]
    if items % 1 or periods % 1 or not (items and periods and capacity):
        raise no_head
    if items > MAX_ITEMS or items * periods > MAX_ITEM_PERIODS:
        raise InputError(
            f"the limits are {MAX_ITEMS:,} items and {MAX_ITEM_PERIODS:,} item-periods. Use fewer."
        )
    return int(items), int(periods), float(capacity)


class Generated(Instance):
    """An instance drawn at random, in the manner of Trigeiro's files."""

    kind = "generated"
    items: Annotated[int, PlainValidator(whole(1, 1_000).one)] = 10
    """The number of items."""
    periods: Annotated[int, PlainValidator(whole(1, 1_000).one)] = 20
    """The number of periods."""
    setup_cost: Amount = 200.0
    """The mean over items of the cost of a setup."""
    setup_time: Amount = 11.0
    """The mean over items of the time of a setup."""
    utilisation: Positive = 0.85
    """The share of the capacity that lot for lot would take."""
    seed: Annotated[int, PlainValidator(whole(0, 2**32 - 1).one)] = 0
    """Another seed gives another instance."""

    def numbers(self) -> Data:
        random = np.random.default_rng(self.seed)
        shape = (self.items, self.periods)
        demand = random.integers(*_DEMAND, shape, endpoint=True).astype(float)
        # A slow start leaves time to build the stock that cycles need.
        early = min(len(_EARLY_CHANCES), self.periods // 3)
        has_demand = random.random((self.items, early)) < _EARLY_CHANCES[:early]
        demand[:, :early] = np.where(has_demand, demand[:, :early], 0.0)

        holding_cost = random.uniform(*_HOLDING_COST, self.items).round(1)
        setup_time = self.setup_time * random.uniform(*_SETUP_SPREAD, self.items).round(1)
        setup_cost = self.setup_cost * random.uniform(*_SETUP_SPREAD, self.items).round(1)

        lot_for_lot = np.where(demand > 0, demand + setup_time[:, None], 0.0)
        capacity = float(np.ceil(lot_for_lot.sum(axis=0).mean() / self.utilisation))
        unit_time = np.ones(self.items)
        return Data(capacity, unit_time, holding_cost, setup_time, setup_cost, demand)


INSTANCES: Kinds[Instance] = Kinds(Instance, "instance", __name__)
