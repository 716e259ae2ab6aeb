"""The core of the model: lots, setups, stock and backlog, and the sums that blocks add to.

Equation numbers are those of Taş et al. (2017), Koca et al. (2015) and Kian (2016). docs/conic.md
has the whole model. Variables are by (item, period), in the units of the `Setting`.
"""

from enum import Enum
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.cones.mixes import Mix
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.mip.setting import Setting


class Breach(Enum):
    """What a plan does only if it must. Each search has its own way to keep it small."""

    SHORTFALL = "a requirement or a target is missed"
    OVERLOAD = "the lots do not fit the machine"
    CROWDING = "the load eats into the reserve for random times"


class Bounded(NamedTuple):
    variable: Any
    lower: Numbers
    upper: Numbers


class Breaching(NamedTuple):
    breach: Breach
    variable: Any
    weight: Numbers  # by how much a value of 1 breaches


def previous(table: Any) -> Any:
    """Each period gets the entry of the period before it, and the first gets 0."""
    return table @ sparse.eye_array(table.shape[1], k=1)


def total(price: Numbers, amount: Any) -> Any:
    return cp.sum(cp.multiply(price, amount))


def repeated(row: Any, times: int) -> Any:
    """A vector as so many equal rows."""
    return np.ones((times, 1)) @ cp.reshape(row, (1, row.size), order="C")


class Model:
    """What a block may read and add to.

    Attributes:
        lot, setup: What is started, and whether it is set up.
        good: The good units that a lot brings.
        most_by_setup: The largest lot if there is a setup, and else 0.
        surplus: Closing stock beyond `Setting.least_stock`. It is an expectation where shortages
            are weighed.
        short: The backlog, or the sales that are lost.
        inflow, outflow: The two sides of each item's balance, but for surplus and shortage.
        work: The time that the lots take without their setups, by period.
        making_time: A variable that equals `work` once all blocks have added to that.
        order_variance: The variance of `work`, where the size of a lot is not fixed in advance.
        available: The machine's time, by (sample of the setup times, period).
        cost: The objective, in money.
    """

    def __init__(self, items: "Items", machine: "MachineTime | None") -> None:
        self.shape = items.requirement.shape
        self.rules: list[Any] = []
        self.cost: Any = 0.0
        self.powers: list[Power] = []
        self.mixes: list[Mix] = []
        self.added: dict[type[Block], Any] = {}
        self.bounded: list[Bounded] = []
        self.whole: list[Any] = []  # the integer variables, with the setups first
        self.breaching: list[Breaching] = []
        self.smallest_lots: list[Numbers] = []

        self.setup = self.whole_variable(items.may_set_up)  # Taş (8)
        self.lot = self.variable(upper=items.largest_lot)  # Taş (6)
        self.surplus = self.variable()  # Taş (5)
        self.short = self.variable(upper=items.largest_shortage)
        self.requirement = items.requirement
        self.most_by_setup = cp.multiply(items.largest_lot, self.setup)
        self.good = cp.multiply(items.yield_rate, self.lot)
        self.inflow = previous(self.surplus) + self.good
        self.outflow = self.requirement + previous(cp.multiply(items.waits, self.short))
        # By item, the lot to the power of its production cost: what its inputs are in step with.
        self.lot_size = [self.lot[item] for item in range(self.shape[0])]
        # The items whose balance the core closes. A block that ties an item's lots to its demand
        # and setups in a way of its own takes the item out.
        self.balanced = set(range(self.shape[0]))
        self.in_perspective = items.in_perspective

        self._machine = machine
        items.add_to(self)
        if machine:
            by_period = self.shape[1:]
            self.running = self.variable(by_period, upper=1.0)
            self.making_time = self.variable(by_period)
            self.work = cp.sum(cp.multiply(machine.unit_time, self.lot), axis=0)
            self.order_variance: Any = np.zeros(by_period)
            self.setup_time = machine.of_setups(self.setup)
            regular = cp.multiply(machine.capacity, self.running)
            self.available = repeated(regular, self.setup_time.shape[0])

    def variable(
        self, shape: tuple[int, ...] | None = None, upper: Numbers = np.inf, lower: Numbers = 0.0
    ) -> Any:
        """A new variable, by (item, period) unless it is given a shape."""
        variable = cp.Variable(self.shape if shape is None else shape)
        self.bounded.append(Bounded(variable, lower, upper))
        return variable

    def whole_variable(self, upper: Numbers) -> Any:
        """A new integer variable by (item, period), which searches free and fix with the setups."""
        self.whole.append(self.variable(upper=upper))
        return self.whole[-1]

    def require(self, *rules: Any) -> None:
        self.rules += rules

    def require_lots_of(self, smallest: Numbers) -> None:
        """Let each setup make at least so much."""
        self.smallest_lots.append(smallest)
        self.require(self.lot >= cp.multiply(smallest, self.setup))

    def breach(self, breach: Breach, variable: Any, weight: Numbers = 1.0) -> Any:
        """Count a variable as a breach, and return it."""
        self.breaching.append(Breaching(breach, variable, weight))
        return variable

    def charge_power(
        self, price: Numbers, amount: Any, power: tuple[float, ...], switch: Any = None
    ) -> Any:
        """Charge price x amount^power by period, and return the variable for amount^power.

        The amount is a variable, or a row of one, that is 0 unless `switch` is 1.
        """
        raised = self.variable(amount.shape)
        switch = switch if self.in_perspective else None
        self.powers.append(Power(amount, np.array(power), price, switch, raised))
        self.cost += price @ raised
        return raised

    def close(self) -> None:
        """Write the balance and the capacity, now that every block has added to them."""
        if self.balanced:
            closing = self.inflow - self.outflow
            rows = sorted(self.balanced)
            self.require(
                closing[rows] == (self.surplus - self.short)[rows],  # Taş (2), Kian (4.1c)
                self.lot[rows] <= self.most_by_setup[rows],  # Taş (3), Kian (4.1d)
            )
        if self._machine:
            self._machine.add_to(self)
        for power in self.powers:
            self.require(*power.cones())
        for mix in self.mixes:
            self.require(*mix.cones())


class Items(Block):
    """The numbers of the balance, and the linear costs of making and keeping."""

    requirement: Numbers
    yield_rate: Numbers
    largest_lot: Numbers
    may_set_up: Numbers
    largest_shortage: Numbers
    waits: Numbers  # 1 where a shortage is carried into a next period
    must_cover: Numbers  # 1 where a shortage is a shortfall
    setup_cost: Numbers
    unit_cost: Numbers
    holding_cost: Numbers
    shortage_cost: Numbers
    cost_of_least_stock: Numbers
    in_perspective: bool

    @classmethod
    def of(cls, setting: Setting) -> Self:
        problem = setting.problem
        unit = setting.unit
        keeping = problem.keeping
        reachable = problem.reachable
        has_next_period = np.pad(reachable[:, 1:], ((0, 0), (0, 1)))
        is_charged = reachable & problem.may_run_short[:, None]
        return cls(
            requirement=setting.requirements / unit,
            yield_rate=np.where(reachable, problem.yield_rate[:, None], 0.0),
            largest_lot=setting.largest_lot / unit,
            may_set_up=(setting.largest_lot > 0).astype(float),
            largest_shortage=setting.most_shortage / unit,
            waits=(has_next_period & ~problem.loses_sales[:, None]).astype(float),
            must_cover=problem.must_cover.astype(float),
            setup_cost=problem.making.setup_cost,
            unit_cost=problem.making.linear_cost * unit,
            holding_cost=np.where(reachable, keeping.linear_cost * unit, 0.0),
            shortage_cost=np.where(is_charged, keeping.shortage_cost * unit, 0.0),
            cost_of_least_stock=np.array((keeping.linear_cost * setting.least_stock).sum()),
            in_perspective=setting.job.formulation != "plain",
        )

    def add_to(self, model: Model) -> None:
        model.cost += (  # Taş (1), Kian (6.15a)
            total(self.setup_cost, model.setup)
            + total(self.unit_cost, model.lot)
            + total(self.holding_cost, model.surplus)
            + total(self.shortage_cost, model.short)
            + self.cost_of_least_stock
        )
        model.breach(Breach.SHORTFALL, model.short, self.must_cover)


class MachineTime(Block):
    """The capacity, which every sample of the setup times must fit."""

    capacity: Numbers  # by period
    unit_time: Numbers
    setup_times: Numbers  # by (sample, item and then period)
    idles: bool  # whether to say that a period without a setup has no capacity

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        if not setting.machine:
            return None
        job = setting.job
        compresses = bool(setting.machine.compression_limit.any())
        planned = setting.machine.regular * (1 - job.timing.buffer)
        return cls(
            capacity=np.minimum(planned, setting.most_load) / setting.time_unit,
            unit_time=setting.problem.making.unit_time * setting.unit / setting.time_unit,
            setup_times=job.setup_times.reshape(len(job.setup_times), -1) / setting.time_unit,
            # That tightens the relaxation, but beside the routes of Model-TR it only costs time.
            idles=job.formulation != "transportation" or compresses,
        )

    def of_setups(self, setup: Any) -> Any:
        """The time of these setups, by (sample, period)."""
        items, periods = setup.shape
        setups = repeated(cp.vec(setup, order="C"), self.setup_times.shape[0])
        over_items = sparse.vstack([sparse.eye_array(periods)] * items)
        return cp.multiply(self.setup_times, setups) @ over_items

    def add_to(self, model: Model) -> None:
        samples, periods = model.setup_time.shape
        overload = model.breach(Breach.OVERLOAD, model.variable((periods,)))
        load = repeated(model.making_time - overload, samples) + model.setup_time
        model.require(
            model.making_time == model.work,
            load <= model.available,  # Taş (32), which for one sample is (4); Koca (4)
        )
        if self.idles:
            model.require(model.running <= cp.sum(model.setup, axis=0))  # y in Koca (4)
