"""A whole scenario, and the checks that its parts fit together."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.spec import Spec, check_lengths
from rollsim.inputs.values import Name, Periods, SomePeriods, between, whole
from rollsim.model.carbon import Carbon
from rollsim.model.durations import Duration
from rollsim.model.item import Item
from rollsim.model.machine import Machine
from rollsim.model.process import PROCESSES, Process

MAX_ITEMS = 10_000
MAX_ITEM_PERIODS = 1_000_000


def _items(tables: Any) -> tuple[Item, ...]:
    if not isinstance(tables, list | tuple) or not tables:
        raise InputError(
            f"{shown(tables)} is no list of items. Give at least one, each as [[item]]."
        )
    if len(tables) > MAX_ITEMS:
        raise InputError(
            f"{len(tables):,} items are too many. The limit is {MAX_ITEMS:,}: split the study."
        )
    items = []
    for place, table in enumerate(tables, start=1):
        if not isinstance(table, Item | Mapping):
            raise InputError(
                f"{shown(table)} is no item. Give each as an [[item]] table or an Item."
            )
        item = table if isinstance(table, Item) else Item(**table)
        items.append(item if item.name else item.model_copy(update={"name": f"item {place}"}))
    return tuple(items)


def _processes(tables: Any) -> tuple[Process, ...]:
    if not isinstance(tables, list | tuple):
        tables = [tables]
    return tuple(PROCESSES.build(table) for table in tables)


class Scenario(Spec):
    """Everything that is simulated except the policy."""

    name: Name = "Study"
    """The report's title; by default the file's name."""
    periods: SomePeriods
    """The length of a run. Required, unless there is an `instance`."""
    items: Annotated[tuple[Item, ...], PlainValidator(_items)]
    """The products."""
    machine: Machine | None = None
    """The time that all items share. Without it there is no limit on production."""
    carbon: Carbon | None = None
    """A cap or a price on emissions."""
    processes: Annotated[tuple[Process, ...], PlainValidator(_processes)] = ()
    """Your own processes, each under `[[processes]]`."""
    warm_up: Periods = 0
    """Periods at the start that no metric counts."""
    known_periods: Periods = 0
    """For how many periods, the current one included, demand is known when a policy decides."""
    nervousness_window: Annotated[int, PlainValidator(whole(1, 100).one)] = 4
    """How many periods of each plan are compared with the plan before."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.periods * len(self.items) > MAX_ITEM_PERIODS:
            size = f"{self.periods:,} periods of {len(self.items):,} items"
            raise InputError(
                f"{size} pass the limit of {MAX_ITEM_PERIODS:,} item-periods. Use fewer.", "periods"
            )
        if self.warm_up >= self.periods:
            raise InputError(
                f"{self.warm_up} leaves nothing to measure. Give less than {self.periods}.",
                "warm_up",
            )
        if self.processes and not self.machine:
            raise InputError(
                "they take time from the machine, and there is none. Add a [machine].", "processes"
            )
        with under("machine"):
            check_lengths(self.machine, self.periods)
        if self.carbon:
            with under("carbon"):
                check_lengths(self.carbon, self.periods)
                self.carbon.windows(self.periods)
        names = set()
        for item in self.items:
            with under(f"item[{item.name!r}]"):
                if item.name in names:
                    raise InputError("two items have this name. Rename one.", "name")
                names.add(item.name)
                self._check_lengths(item)
            self._check_compression(item)
        return self

    def _check_lengths(self, item: Item) -> None:
        check_lengths(item, self.periods)
        for each in item.inputs:
            with under(f"inputs.{shown(each.name)}"):
                check_lengths(each, self.periods)
        with under("demand"):
            item.demand.check(self.periods)
        if item.believed_demand:
            with under("believed_demand"):
                item.believed_demand.check(self.periods)

    def _check_compression(self, item: Item) -> None:
        if self.machine and self.machine.compression:
            limit = self.machine.compression.limit
            if (between(limit, 0, self.periods) >= between(item.unit_time, 0, self.periods)).any():
                raise InputError(
                    f"{shown(limit)} would make {item.name!r} in no time. "
                    f"Give less than its unit_time, {shown(item.unit_time)}.",
                    "machine.compression.limit",
                )

    @property
    def random(self) -> bool:
        """Whether replications differ."""
        if self.loses_time or any(item.demand.random or item.lot_yield for item in self.items):
            return True
        has_random_setups = any(isinstance(item.setup_time, Duration) for item in self.items)
        return self.machine is not None and has_random_setups

    @property
    def loses_time(self) -> bool:
        """Whether anything takes time from the machine."""
        return bool(self.processes or (self.machine and self.machine.breakdowns))

    @property
    def replayed(self) -> bool:
        """Whether any demand is real history."""
        return any(item.demand.replayed for item in self.items)
