"""The machine's period: compression, overtime, and the cutting of lots that still do not fit."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rollsim.inputs.values import Array, between, read_only
from rollsim.model.costs import Table, convex
from rollsim.model.machine import Compression, Machine
from rollsim.model.order_sizes import OrderSizes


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
        scale, power = (
            between(compression.scale, 0, periods),
            between(compression.power, 0, periods),
        )
        overtime_cost = between(machine.overtime_cost or 0.0, 0, periods)
        if machine.overtime_cost is None:
            limit = between(0.0, 0, periods)
        else:
            limit = between(
                np.inf if machine.overtime_limit is None else machine.overtime_limit, 0, periods
            )
        with np.errstate(all="ignore"):
            cap = (overtime_cost / (scale * power)) ** (1 / (power - 1))
        cap = np.where(power > 1, cap, np.where(scale < overtime_cost, np.inf, 0.0))
        columns = (
            between(machine.capacity, 0, periods),
            limit,
            overtime_cost,
            between(compression.limit, 0, periods),
            np.where((limit > 0) & (scale > 0), cap, np.inf),
            scale,
            power,
        )
        return cls(*(read_only(column[:, None]) for column in columns))

    def room(self, time_used: Array, units_made: Array, unit_time: Array) -> Array:
        """The largest lot that fits after so much planned time, its own setup included,
        and so many units.
        """
        left = self.regular + self.overtime_limit - time_used
        return np.minimum(
            (left + self.compression_limit * units_made) / (unit_time - self.compression_limit),
            (left + self.compression_cap) / unit_time,
        )

    def fair_lots(self, ordered: Array, setup_time: Array, unit_time: Array, dust: Array) -> Array:
        """Every lot is cut by the same share. If the setups alone take all the time, none is."""
        left = self.regular + self.overtime_limit - _total((ordered > 0) * setup_time)
        time = np.maximum(_total(ordered * unit_time), 1e-300)
        with np.errstate(over="ignore"):
            fastest = np.maximum(time - self.compression_limit * _total(ordered), 1e-300)
            share = np.minimum(left / fastest, (left + self.compression_cap) / time)
        lots = ordered * np.where((share > 0) & (share < 1 - 1e-9), share, 1.0)
        return lots * (lots >= dust)

    def in_whole_packs(
        self, ordered: Array, started: Array, setup_time: Array, unit_time: Array, sizes: OrderSizes
    ) -> Array:
        """Lots that were cut are rounded down.

        The time that this frees goes to them again, in item order.
        """
        lots = np.where(started < ordered, sizes.down(started), started)
        waiting = (lots != started).any(axis=-1, keepdims=True) & (lots < ordered)
        setup_time = np.broadcast_to(setup_time, lots.shape)
        times = (lots > 0) * setup_time + lots * unit_time
        time, units = _total(times), _total(lots)
        for item in np.flatnonzero(waiting.any(axis=0)):
            own = np.s_[..., item : item + 1]
            room = self.room(time - times[own] + setup_time[own], units - lots[own], unit_time[own])
            most = sizes[own].down(
                np.minimum(ordered[own], np.where(room > sizes.dust[own], room, 0.0))
            )
            lot = np.where(waiting[own], np.clip(most, lots[own], ordered[own]), lots[own])
            time = time + ((lot > 0) * setup_time[own] + lot * unit_time[own] - times[own])
            units, lots[own] = units + (lot - lots[own]), lot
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
        planned = (lots > 0) * setup_time + lots * unit_time
        room = self.room(_before(planned) + setup_time, _before(lots), unit_time)
        fits = lots <= room + dust * 1e-3  # rounding alone cuts nothing
        started = np.where(fits, lots, np.where(room > dust, room, 0.0))
        if sizes:
            started = self.in_whole_packs(ordered, started, setup_time, unit_time, sizes)

        setups = (started > 0) * setup_time
        time = setups + started * unit_time
        load = _total(time)
        over = load - self.regular
        over = np.where(over > 1e-9 * load, over, 0.0)
        saved = np.minimum(
            np.minimum(over, self.compression_cap), self.compression_limit * _total(started)
        )
        overtime = np.minimum(over - saved, self.overtime_limit)
        share = time / np.where(load > 0, load, 1.0)
        return Shift(
            started,
            {
                "cut_quantity": ordered - started,
                "machine_time": time,
                "setup_time": setups,
                "compression": share * saved,
                "compression_cost": share
                * convex(self.compression_scale, saved, self.compression_power),
                "overtime": share * overtime,
                "overtime_cost": share * self.overtime_cost * overtime,
            },
        )


def _before(values: Array) -> Array:
    return np.cumsum(values, axis=-1) - values


def _total(values: Array) -> Array:
    # A running sum adds in item order whatever the array's layout, so batch size cannot change a
    # digit.
    return np.cumsum(values, axis=-1)[..., -1:]
