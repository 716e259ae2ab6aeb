"""The machine's period: compression, overtime, and the cutting of lots that still do not fit."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rollsim.inputs.values import Array, Varying, between, read_only
from rollsim.model.costs import Table, convex
from rollsim.model.machine import Compression, Machine
from rollsim.model.order_sizes import SPECK, OrderSizes

_ROUNDING = 1e-9  # the share by which rounding alone can make lots seem not to fit
_TINY = 1e-300  # keeps a divisor above zero


class Shift(NamedTuple):
    """What the machine did.

    Its own time and costs are shared among items by the time that they took.
    """

    started: Array
    columns: dict[str, Array]


@dataclass(frozen=True)
class Capacity(Table):
    """The machine's numbers by (period, 1), so that they broadcast over items."""

    regular: Array
    overtime_limit: Array
    overtime_cost: Array
    compression_limit: Array  # per unit made
    compression_cap: Array  # the saving at which overtime becomes the cheaper way
    compression_scale: Array
    compression_power: Array

    @classmethod
    def of(cls, machine: Machine, periods: int) -> Self:
        compression = machine.compression or Compression(limit=0, scale=0, power=1)
        scale = between(compression.scale, 0, periods)
        power = between(compression.power, 0, periods)
        overtime_cost = between(machine.overtime_cost or 0.0, 0, periods)
        overtime_limit = between(_most_overtime(machine), 0, periods)

        # Where the marginal cost of compression, scale x power x saved^(power - 1), meets overtime.
        with np.errstate(all="ignore"):
            convex_cap = (overtime_cost / (scale * power)) ** (1 / (power - 1))
        linear_cap = np.where(scale < overtime_cost, np.inf, 0.0)
        cap = np.where(power > 1, convex_cap, linear_cap)
        cap = np.where((overtime_limit > 0) & (scale > 0), cap, np.inf)
        return cls(
            regular=_column(between(machine.capacity, 0, periods)),
            overtime_limit=_column(overtime_limit),
            overtime_cost=_column(overtime_cost),
            compression_limit=_column(between(compression.limit, 0, periods)),
            compression_cap=_column(cap),
            compression_scale=_column(scale),
            compression_power=_column(power),
        )

    def room(self, time_used: Array, units_made: Array, unit_time: Array) -> Array:
        """The largest lot that fits after so many units and so much time, its setup included."""
        left = self.regular + self.overtime_limit - time_used
        fastest_unit_time = unit_time - self.compression_limit
        fully_compressed = (left + self.compression_limit * units_made) / fastest_unit_time
        within_cap = (left + self.compression_cap) / unit_time
        return np.minimum(fully_compressed, within_cap)

    def fair_lots(self, ordered: Array, setup_time: Array, unit_time: Array, dust: Array) -> Array:
        """Every lot is cut by the same share. If the setups alone take all the time, none is."""
        left = self.regular + self.overtime_limit - _total(_setups(ordered, setup_time))
        time = np.maximum(_total(ordered * unit_time), _TINY)
        with np.errstate(over="ignore"):
            fastest = np.maximum(time - self.compression_limit * _total(ordered), _TINY)
            share = np.minimum(left / fastest, (left + self.compression_cap) / time)
        lots = ordered * np.where((share > 0) & (share < 1 - _ROUNDING), share, 1.0)
        return np.where(lots >= dust, lots, 0.0)

    def in_whole_packs(
        self, ordered: Array, started: Array, setup_time: Array, unit_time: Array, sizes: OrderSizes
    ) -> Array:
        """Lots that were cut are rounded down.

        The time that this frees goes to them again, in item order.
        """
        lots = np.where(started < ordered, sizes.down(started), started)
        time_was_freed = (lots != started).any(axis=-1, keepdims=True)
        waiting = time_was_freed & (lots < ordered)
        setup_time = np.broadcast_to(setup_time, lots.shape)
        times = _setups(lots, setup_time) + lots * unit_time
        time = _total(times)
        units = _total(lots)
        for item in np.flatnonzero(waiting.any(axis=0)):
            own = np.s_[..., item : item + 1]
            time_used = time - times[own] + setup_time[own]
            room = self.room(time_used, units - lots[own], unit_time[own])
            room = np.where(room > sizes.dust[own], room, 0.0)
            most = sizes[own].down(np.minimum(ordered[own], room))
            lot = np.where(waiting[own], np.clip(most, lots[own], ordered[own]), lots[own])

            lot_time = _setups(lot, setup_time[own]) + lot * unit_time[own]
            time = time + (lot_time - times[own])
            units = units + (lot - lots[own])
            lots[own] = lot
        return lots

    def run(
        self,
        ordered: Array,
        setup_time: Array,
        unit_time: Array,
        dust: Array,
        fair: bool = False,
        sizes: OrderSizes | None = None,
    ) -> Shift:
        """Run the lots in item order, along the last axis, until time is up."""
        lots = self.fair_lots(ordered, setup_time, unit_time, dust) if fair else ordered
        planned = _setups(lots, setup_time) + lots * unit_time
        room = self.room(_before(planned) + setup_time, _before(lots), unit_time)
        fits = lots <= room + dust * SPECK
        started = np.where(fits, lots, np.where(room > dust, room, 0.0))
        if sizes:
            started = self.in_whole_packs(ordered, started, setup_time, unit_time, sizes)
        columns = {"cut_quantity": ordered - started}
        return Shift(started, columns | self._charges(started, setup_time, unit_time))

    def _charges(self, started: Array, setup_time: Array, unit_time: Array) -> dict[str, Array]:
        """The time that lots take, and the compression and overtime that make them fit."""
        setups = _setups(started, setup_time)
        time = setups + started * unit_time
        load = _total(time)
        over = load - self.regular
        over = np.where(over > _ROUNDING * load, over, 0.0)

        most_saved = np.minimum(self.compression_cap, self.compression_limit * _total(started))
        saved = np.minimum(over, most_saved)
        compression_cost = convex(self.compression_scale, saved, self.compression_power)
        overtime = np.minimum(over - saved, self.overtime_limit)

        share = time / np.where(load > 0, load, 1.0)
        return {
            "machine_time": time,
            "setup_time": setups,
            "compression": share * saved,
            "compression_cost": share * compression_cost,
            "overtime": share * overtime,
            "overtime_cost": share * self.overtime_cost * overtime,
        }


def _most_overtime(machine: Machine) -> Varying:
    if machine.overtime_cost is None:
        return 0.0
    return np.inf if machine.overtime_limit is None else machine.overtime_limit


def _column(by_period: Array) -> Array:
    return read_only(by_period[:, None])


def _setups(lots: Array, setup_time: Array) -> Array:
    """The setup time that each lot takes."""
    return (lots > 0) * setup_time  # quicker than np.where


def _before(values: Array) -> Array:
    """For each item, the sum over the items before it."""
    return np.cumsum(values, axis=-1) - values


def _total(values: Array) -> Array:
    """The sum over items, which a running sum takes in the same order for any batch size."""
    return np.cumsum(values, axis=-1)[..., -1:]
