"""The lot-sizing model of Koca, Yaman and Aktürk (2015), in CVXPY. docs/conic.md gives the equations.

It is built once for a shape. Every number of a problem is a parameter, so that a new problem needs no
new compilation.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from rollsim.model.values import Array
from rollsim.planners.problem import Problem


class Shape(NamedTuple):
    periods: int
    production_powers: tuple[float, ...]  # by item
    holding_powers: tuple[float, ...]
    compression_power: float | None  # None without a machine

    @classmethod
    def of(cls, problem: Problem) -> "Shape":
        return cls(
            problem.full_horizon,
            tuple(problem.making.production_power[:, 0]),
            tuple(problem.keeping.holding_power[:, 0]),
            problem.capacity.compression_power[0, 0] if problem.capacity else None,
        )

    @property
    def has_cones(self) -> bool:
        return max(*self.production_powers, *self.holding_powers, self.compression_power or 1) > 1


class ConicModel:
    """Three problems on the same variables, which are by (item, period)."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.size = shape, (len(shape.production_powers), shape.periods)
        self.parameters: dict[str, cp.Parameter] = {}
        self.lot = cp.Variable(self.size, nonneg=True)
        self.setup = cp.Variable(self.size, boolean=True)
        self.fixed_setup = cp.Parameter(self.size)
        self.allowed_shortfall = cp.Parameter()

        cost, shortfall, flows, cones = self._formulate(self.setup, strengthen=True)
        self.cheapest = cp.Problem(cp.Minimize(cost), [*flows, *cones, shortfall <= self.allowed_shortfall])
        self.least_shortfall = cp.Problem(cp.Minimize(shortfall), flows)

        setup = cp.Variable(self.size)
        cost, shortfall, flows, cones = self._formulate(setup, strengthen=False)
        fixed = [setup == self.fixed_setup, shortfall <= self.allowed_shortfall]
        self.best_quantities = cp.Problem(cp.Minimize(cost), [*flows, *cones, *fixed])

    def load(self, numbers: dict[str, Array]) -> None:
        """Set the parameters. Periods after the end of the run are all zero, so nothing happens in them."""
        for name, parameter in self.parameters.items():
            value = np.zeros(parameter.shape)
            value[..., : numbers[name].shape[-1]] = numbers[name]
            parameter.value = np.where(abs(value) < 1e-9, 0.0, value)  # HiGHS rejects smaller coefficients

    def _formulate(self, setup: Any, strengthen: bool) -> tuple[Any, Any, list[Any], list[Any]]:
        items, periods = self.size
        lot, cones = self.lot, []

        def given(name: str, shape: tuple[int, ...] = self.size) -> Any:
            return self.parameters.setdefault(name, cp.Parameter(shape, name=name))

        def times(name: str, variable: Any) -> Any:
            return cp.multiply(given(name, variable.shape), variable)

        def raised(amount: Any, power: float, switch: Any = None) -> Any:
            """At least amount^power, for an amount that is 0 unless `switch` is 1."""
            if power == 1:
                return amount
            bound = cp.Variable(periods, nonneg=True)
            if switch is None or not strengthen:
                cones.append(cp.power(amount, power) <= bound)
            else:
                # amount^power <= bound x switch^(power - 1), the paper's inequality (15): the same for a
                # binary switch, and the tightest that a relaxation can be.
                cones.append(amount <= cp.geo_mean(cp.vstack([bound, switch]), [1, power - 1], axis=0))
            return bound

        def previous(variable: Any) -> Any:
            return variable @ np.eye(periods, k=1)

        surplus = cp.Variable(self.size, nonneg=True)  # stock beyond the least that any plan holds
        short = cp.Variable(self.size, nonneg=True)
        opening = previous(times("survival", surplus) - times("waits", short))
        flows = [
            opening + times("yield_rate", lot) - given("requirement") == surplus - short,
            lot <= times("largest_lot", setup),
            short <= given("largest_shortage"),
        ]
        cost = cp.sum(
            times("setup_cost", setup)
            + times("unit_cost", lot)
            + times("holding_cost", surplus)
            + times("shortage_cost", short)
        )
        for item in range(items):
            if (power := self.shape.production_powers[item]) > 1:
                cost += given("convex_production_cost")[item] @ raised(lot[item], power, setup[item])
            if (power := self.shape.holding_powers[item]) > 1:
                stock = given("least_stock")[item] + surplus[item]
                cost += given("convex_holding_cost")[item] @ raised(stock, power)

        if self.shape.compression_power is not None:
            speed_up, overtime, running = (cp.Variable(periods, nonneg=True) for _ in range(3))
            saved = times("compression_unit", speed_up)
            load = cp.sum(times("setup_time", setup) + times("unit_time", lot), axis=0)
            flows += [
                load - saved - overtime <= times("capacity", running),
                saved <= cp.sum(times("compression_limit", lot), axis=0),
                saved <= given("compression_cap", (periods,)),
                overtime <= given("overtime_limit", (periods,)),
                running <= cp.sum(setup, axis=0),
                running <= 1,
            ]
            compressed = raised(speed_up, self.shape.compression_power, running)
            cost += cp.sum(times("overtime_cost", overtime) + times("compression_cost", compressed))
        return cost, cp.sum(times("shortfall_weight", short)), flows, cones
