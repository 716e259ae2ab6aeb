"""The lot-sizing model of Koca, Yaman and Aktürk (2015) and Kian (2016),
in CVXPY. docs/conic.md gives the equations.

It is built once for a shape. Every number of a problem is a parameter, so that a new problem needs
no new compilation.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.mip.cones import formulations
from rollsim.planners.mip.cones.carbon_rules import CapRules, CarbonShape, Mix, cap_rules
from rollsim.planners.mip.cones.formulations import previous
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.problem.closing_stock import MOST_COVER
from rollsim.planners.problem.level import Problem

ByPeriod = tuple[float, ...]


class Shape(NamedTuple):
    periods: int
    formulation: str
    cuts: bool
    production_powers: tuple[ByPeriod, ...]  # by item
    holding_powers: tuple[ByPeriod, ...]
    compression_power: ByPeriod | None  # None without a machine
    revises: bool
    values_closing_stock: bool
    would_hold_back: bool  # stock, for a period in which a lost sale is dearer
    carbon: CarbonShape | None

    @classmethod
    def of(cls, problem: Problem, formulation: str, cuts: bool) -> "Shape":
        def padded(powers: Array) -> ByPeriod:
            return tuple(np.pad(powers, (0, problem.full_horizon - len(powers)), "edge").tolist())

        lost_sale_cost = (problem.keeping.shortage_cost * problem.reachable)[problem.loses_sales]
        return cls(
            problem.full_horizon,
            formulation,
            cuts,
            tuple(map(padded, problem.making.production_power)),
            tuple(map(padded, problem.keeping.holding_power)),
            padded(problem.capacity.compression_power[:, 0]) if problem.capacity else None,
            revises=problem.revision is not None,
            values_closing_stock=bool(problem.closing_value and problem.closing_value.worth.any()),
            would_hold_back=bool((np.diff(lost_sale_cost) > 0).any()),
            carbon=CarbonShape.of(problem),
        )


class Formula(NamedTuple):
    """The model but for its powers and mixes, which become cones or tangents."""

    switches: Any
    cost: Any
    shortfall: Any
    rules: list[Any]
    powers: list[Power]
    cap: CapRules | None

    @property
    def mixes(self) -> list[Mix]:
        return self.cap.mixes if self.cap else []

    @property
    def curves(self) -> list[Power | Mix]:
        return [*self.powers, *self.mixes]

    @property
    def cones(self) -> list[Any]:
        return [cone for curve in self.curves for cone in curve.cones()]


class ConicModel:
    """Several problems on the same lots, which are by (item, period).

    Each is built when it is first needed.
    """

    def __init__(self, shape: Shape) -> None:
        self.shape, self.size = shape, (len(shape.production_powers), shape.periods)
        self.parameters: dict[str, cp.Parameter] = {}
        self.lot = cp.Variable(self.size, nonneg=True)
        # A row of setups for each item, and then, where needed, one of the periods in which it runs
        # out.
        self.switches = cp.Variable(
            (self.size[0] * (1 + shape.would_hold_back), shape.periods), boolean=True
        )
        self.fixed_switches = cp.Parameter(self.switches.shape)
        self.allowed_shortfall = cp.Parameter()
        self.integer = self._formulate(self.switches, shape.formulation, shape.cuts)
        self.sized = self._formulate(cp.Variable(self.switches.shape), "plain", cuts=False)
        self._linearised: dict[tuple[int, int], Any] = {}

    def _minimise(self, formula: Formula, more: list[Any]) -> Any:
        rules = [*formula.rules, formula.shortfall <= self.allowed_shortfall, *more]
        return cp.Problem(cp.Minimize(formula.cost), rules)

    @cached_property
    def cheapest(self) -> Any:
        return self._minimise(self.integer, self.integer.cones)

    def linearised(self, tangents: tuple[int, int]) -> Any:
        """The same, with room for so many tangents in place of each power, and of each mix."""
        if tangents not in self._linearised:
            below = [power.tangents(tangents[0]) for power in self.integer.powers]
            below += [mix.tangents(tangents[1]) for mix in self.integer.mixes]
            self._linearised[tangents] = self._minimise(self.integer, below)
        return self._linearised[tangents]

    @cached_property
    def least_shortfall(self) -> Any:
        return cp.Problem(cp.Minimize(self.integer.shortfall), self.integer.rules)

    @cached_property
    def best_quantities(self) -> Any:
        return self._minimise(
            self.sized, [*self.sized.cones, self.sized.switches == self.fixed_switches]
        )

    @cached_property
    def relaxation(self) -> Any:
        switches = cp.Variable(self.switches.shape, nonneg=True)
        formula = self._formulate(switches, self.shape.formulation, self.shape.cuts)
        return self._minimise(
            formula,
            [*formula.cones, switches <= 1, *([formula.cap.excess == 0] if formula.cap else [])],
        )

    def load(self, numbers: dict[str, Array]) -> None:
        """Set the parameters.

        Periods after the end of the run are all zero, so nothing happens in them.
        """
        for name, parameter in self.parameters.items():
            value = np.zeros(parameter.shape)
            value[tuple(map(slice, numbers[name].shape))] = numbers[name]
            # HiGHS rejects smaller coefficients.
            parameter.value = np.where(abs(value) < 1e-9, 0.0, value)

    def given(self, name: str, shape: tuple[int, ...] | None = None) -> Any:
        return self.parameters.setdefault(name, cp.Parameter(shape or self.size, name=name))

    def times(self, name: str, variable: Any) -> Any:
        return cp.multiply(self.given(name, variable.shape), variable)

    def _formulate(self, switches: Any, formulation: str, cuts: bool) -> Formula:
        shape, lot, given, times = self.shape, self.lot, self.given, self.times
        setup, powers = switches[: self.size[0]], list[Power]()

        def raised(amount: Any, power: ByPeriod, price: Any, switch: Any = None) -> Any:
            """The cost price x amount^power, for an amount that is 0 unless `switch` is 1."""
            powers.append(
                Power(amount, np.array(power), price, None if formulation == "plain" else switch)
            )
            return price @ powers[-1].bound

        surplus = cp.Variable(self.size, nonneg=True)  # stock beyond the least that any plan holds
        short = cp.Variable(self.size, nonneg=True)
        carried, good = previous(times("survival", surplus)), times("yield_rate", lot)
        rules = [
            carried - previous(times("waits", short)) + good - given("requirement")
            == surplus - short,
            lot <= times("largest_lot", setup),
            short <= given("largest_shortage"),
        ]
        cost = cp.sum(
            times("setup_cost", setup)
            + times("unit_cost", lot)
            + times("holding_cost", surplus)
            + times("shortage_cost", short)
        )
        sizes = [lot[item] for item in range(self.size[0])]
        for item, (making, holding) in enumerate(
            zip(shape.production_powers, shape.holding_powers, strict=True)
        ):
            if max(making) > 1:
                cost += raised(
                    lot[item], making, given("convex_production_cost")[item], setup[item]
                )
                sizes[item] = powers[-1].bound
            if max(holding) > 1:
                stock = cp.Variable(shape.periods, nonneg=True)
                rules.append(stock == (given("least_stock") + times("stock_unit", surplus))[item])
                cost += raised(stock, holding, given("convex_holding_cost")[item])

        if shape.compression_power:
            cost += self._machine(setup, rules, raised)
        if shape.would_hold_back:
            runs_out = switches[self.size[0] :]
            rules += [
                short <= times("largest_shortage", runs_out),
                surplus <= times("largest_surplus", 1 - runs_out),
            ]
        if shape.revises:
            change = cp.Variable(self.size)
            rules += [change >= lot - given("previous_lot"), change >= given("previous_lot") - lot]
            rules += [lot >= times("token_lot", setup)]
            cost += cp.sum(times("change_cost", change))
        if shape.values_closing_stock:
            steps = cp.Variable((self.size[0], MOST_COVER), nonneg=True)
            closing = cp.sum(times("closes", surplus), axis=1)
            rules += [steps <= given("step_size", steps.shape), cp.sum(steps, axis=1) <= closing]
            cost -= cp.sum(times("step_worth", steps))
        cap = shape.carbon and cap_rules(shape.carbon, setup, lot, surplus, sizes, given)
        if cap:
            cost += cap.cost
            rules.append(cap.rule)

        flows = formulations.Flows(setup, good, carried, short, given("requirement"), given)
        rules += formulations.strengthening(formulation, cuts, flows)
        return Formula(switches, cost, cp.sum(times("shortfall_weight", short)), rules, powers, cap)

    def _machine(self, setup: Any, rules: list[Any], raised: Callable[..., Any]) -> Any:
        """Add its rules, and return its cost."""
        given, times, by_period = self.given, self.times, (self.shape.periods,)
        speed_up, overtime, running = (cp.Variable(by_period, nonneg=True) for _ in range(3))
        saved = times("compression_unit", speed_up)
        load = cp.sum(times("setup_time", setup) + times("unit_time", self.lot), axis=0)
        rules += [
            load - saved - overtime <= times("capacity", running),
            saved <= cp.sum(times("compression_limit", self.lot), axis=0),
            saved <= given("compression_cap", by_period),
            overtime <= given("overtime_limit", by_period),
            running <= cp.sum(setup, axis=0),
            running <= 1,
        ]
        power, price = self.shape.compression_power or (), given("compression_cost", by_period)
        compression = (
            raised(speed_up, power, price, running) if max(power) > 1 else price @ speed_up
        )
        return compression + cp.sum(times("overtime_cost", overtime))
