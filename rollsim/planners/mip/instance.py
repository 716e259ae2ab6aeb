"""Puts a job's blocks together, compiles them or recalls that it has, and loads their numbers."""

import importlib
import inspect
import pkgutil
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip import blocks, formulations
from rollsim.planners.mip.block import Block, Numbers
from rollsim.planners.mip.core import Breach, Items, MachineTime, Model
from rollsim.planners.mip.job import Job
from rollsim.planners.mip.setting import LOW_QUANTILE, Setting
from rollsim.solvers import cvxpy_calls
from rollsim.solvers.matrices import Columns, Effort, Solved
from rollsim.solvers.program import Compiled
from rollsim.solvers.stopwatch import Stopwatch

_MODELS_KEPT = 64
# The time to compile grows with the square of the parameters. A model with more numbers takes them
# as constants, and then compiles for each problem in a small share of the time to solve it.
_MOST_PARAMETERS = 4_000
_LEEWAY = 1e-5  # of a given lot, in the model's units: it was sized by another method
_REAL_LOT = 1e-8  # in the model's units: more than a solver's rounding
_TO_THE_END = Effort()


@cache
def kinds_of_blocks() -> list[type[Block]]:
    """Every block of the two packages, in the order of adding."""
    kinds = []
    for package in (blocks, formulations):
        for file in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            members = inspect.getmembers(importlib.import_module(file.name), inspect.isclass)
            kinds += [
                kind
                for _, kind in members
                if issubclass(kind, Block) and kind.__module__ == file.name
            ]
    return sorted(kinds, key=lambda kind: kind.stage)


def blocks_of(setting: Setting) -> Iterator[Block]:
    """The blocks that apply, beside the core's own."""
    for kind in kinds_of_blocks():
        if block := kind.of(setting):
            setting.needs_stock |= block.needs_stock
            yield block


class _Formula:
    """A model with its blocks added, and compiled."""

    def __init__(self, parts: list[Any], with_parameters: bool) -> None:
        self._parameters = [
            {name: cp.Parameter(value.shape) for name, value in _numbers(part).items()}
            if with_parameters
            else {}
            for part in parts
        ]
        self.load(parts)
        items, machine, *others = (
            part and replace(part, **parameters)
            for part, parameters in zip(parts, self._parameters, strict=True)
        )
        self.model = Model(items, machine)
        for block in others:
            self.model.added[type(block)] = block.add_to(self.model)
        self.model.close()
        self.compiled = Compiled(self.model.cost, self.model.rules)

    def load(self, parts: list[Any]) -> None:
        for part, parameters in zip(parts, self._parameters, strict=True):
            for name, parameter in parameters.items():
                parameter.save_value(getattr(part, name))


FORMULAS: OrderedDict[Hashable, _Formula] = OrderedDict()  # by shape, the latest used last


def _numbers(part: Block | None) -> dict[str, Array]:
    fields = vars(part) if part else {}
    return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}


def _shape(part: Block | None) -> tuple[Any, ...]:
    fields = vars(part) if part else {}
    shapes = [value.shape if isinstance(value, np.ndarray) else value for value in fields.values()]
    return type(part), *shapes


def _formula(parts: list[Any], compiling: Stopwatch) -> _Formula:
    """The compiled model of these blocks, with their numbers in its parameters."""
    count = sum(value.size for part in parts for value in _numbers(part).values())
    if count > _MOST_PARAMETERS:
        return _Formula(parts, with_parameters=False)
    shape = tuple(map(_shape, parts))
    if formula := FORMULAS.pop(shape, None):
        formula.load(parts)
    else:
        with compiling:
            formula = _Formula(parts, with_parameters=True)
    FORMULAS[shape] = formula
    if len(FORMULAS) > _MODELS_KEPT:
        FORMULAS.popitem(last=False)
    return formula


def _value(numbers: Numbers) -> Array:
    return np.asarray(numbers.value if isinstance(numbers, cp.Expression) else numbers)


class Instance:
    """The model with one job's numbers, as a program whose costs are in `cost_unit`.

    A pattern is a value for every integer, by (kind, item, period). Its first kind is the setups.
    """

    def __init__(self, job: Job, cost_quantile: float = LOW_QUANTILE) -> None:
        self.job = job
        self.setting = Setting(job)
        self.blocks = list(blocks_of(self.setting))
        self.compiling = Stopwatch()
        core = [Items.of(self.setting), MachineTime.of(self.setting)]
        formula = _formula([*core, *self.blocks], self.compiling)
        self.model = formula.model
        self.columns = formula.compiled.columns

        self.cost_unit = self.setting.cost_unit(cost_quantile)
        self.program = formula.compiled.program(cvxpy_calls.chosen(job.solver))
        self.program.costs /= self.cost_unit
        for variable, lower, upper in self.model.bounded:
            self.program.lower[self.columns(variable)] = _value(lower)
            self.program.upper[self.columns(variable)] = _value(upper)

        # The parameters will hold another job's numbers later, so all are read now.
        self.breaches = {breach: np.zeros_like(self.program.costs) for breach in Breach}
        for breach, variable, weight in self.model.breaching:
            self.breaches[breach][self.columns(variable)] = _value(weight)
        self.power_prices = [_value(power.price) for power in self.model.powers]
        smallest = [np.zeros(self.model.shape), *map(_value, self.model.smallest_lots)]
        self._smallest_lot = np.max(smallest, axis=0)

        self.whole: Columns = np.array([self.columns(each) for each in self.model.whole])
        self.lot = self.columns(self.model.lot)

    @property
    def has_curves(self) -> bool:
        return bool(self.model.powers or self.model.mixes)

    def money(self, cost: float) -> float:
        """A cost or a bound of the program, with what every plan pays."""
        return cost * self.cost_unit + self.program.constant

    def forbid(self, *breaches: Breach) -> None:
        for breach in breaches:
            self.program.upper[self.breaches[breach] > 0] = 0.0

    def pattern(self, values: Array) -> Array:
        return values[self.whole].round()

    def pattern_for_every_lot(self, values: Array) -> Array:
        """The pattern with a setup wherever there is a lot: one of 1e-6 can carry a real lot."""
        pattern = self.pattern(values)
        pattern[0] = np.maximum(pattern[0], values[self.lot] > _REAL_LOT)
        return pattern

    def lots(self, values: Array) -> Array:
        """The lots in the scenario's units, without what is only the solver's rounding."""
        problem = self.job.problem
        is_set_up = values[self.whole[0]] > 0.5
        lots = np.clip(values[self.lot], self._smallest_lot, self.program.upper[self.lot])
        lots = np.where(is_set_up, lots * self.setting.unit, 0.0)
        lots = np.where(lots >= problem.dust[:, None], lots, 0.0)
        sizes = problem.order_sizes
        if not sizes:
            return lots
        # The model's packs are whole already, and a solver's error must not add one.
        for item in np.flatnonzero(sizes.pack >= sizes.dust):
            lots[item] = sizes.pack[item] * (lots[item] / sizes.pack[item]).round()
        return sizes.up(lots.T).T

    def amounts(self, values: Array) -> list[Array]:
        """What each power is raised on, by period."""
        return [values[self.columns(power.amount)] for power in self.model.powers]

    def solve(
        self,
        pattern: Array,
        free: Mask | bool = False,
        effort: Effort = _TO_THE_END,
        start: Array | None = None,
        with_cones: bool = False,
    ) -> Solved:
        """Search among the integers that are `free`. The others stay as in the pattern."""
        free = np.broadcast_to(free, self.whole.shape)
        fixed = (self.whole[~free], pattern[~free], pattern[~free])
        return self.program.solve(self.whole[free], fixed, effort, start, with_cones)

    def with_lots(self, lots: Array) -> Solved:
        """The other variables' values for a given plan, if the model allows that plan."""
        scaled = lots / self.setting.unit
        setups = (lots > 0).astype(float)
        within = (
            np.array([self.whole[0], self.lot]),
            np.array([setups, scaled - _LEEWAY]),
            np.array([setups, scaled + _LEEWAY]),
        )
        return self.program.solve(self.whole[1:], within)
