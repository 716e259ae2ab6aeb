"""A cap on emissions, and the choice of inputs under it: Kian (2016), model 6.15."""

from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.cones.mixes import Mix
from rollsim.planners.mip.core import Model, repeated
from rollsim.planners.mip.setting import Setting


class CapVariables(NamedTuple):
    """What a search reads of the cap."""

    allowance: Any  # by window. Its upper bound is the room, so its reduced cost is carbon's price
    excess: Any  # by window, and last the excess that all windows share


class CarbonCap(Block):
    """A plan may pass the cap at a fine, which is so high that it then has the least excess."""

    stage = Stage.ON_FEATURES  # inputs are in step with the power of the lot

    setup_emission: Numbers
    unit_emission: Numbers
    holding_emission: Numbers
    input_emission: Numbers  # by (input of any item, period)
    input_cost: Numbers  # of the cheapest mix
    room: Numbers  # by window, less what the least stock emits
    fine: Numbers  # as `CapVariables.excess`
    emission_unit: Numbers  # one number
    windows: tuple[tuple[int, int], ...]  # the first period of each, and the first after it
    lead_times: tuple[int, ...]  # by item
    shares: tuple[tuple[float, ...], ...]  # by item: each input's part of the sum of elasticities

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        budget = problem.budget
        if not budget:
            return None
        making = problem.making
        unit = setting.unit
        size = unit**making.production_power
        held = np.where(problem.reachable, problem.keeping.holding_emission, 0.0)
        of_a_lot = making.setup_emission + (making.unit_emission + held) * unit
        emission_unit = float((of_a_lot + making.input_emission * size).mean()) or 1.0

        shares: list[tuple[float, ...]] = [()] * setting.items
        input_emission = np.zeros((1, setting.periods))  # CVXPY takes no empty parameter
        if inputs := budget.inputs:
            elasticity = inputs.elasticity[:, 0]
            shares = [tuple((row[row > 0] / (row.sum() or 1.0)).tolist()) for row in elasticity]
            by_input = inputs.unit_use(inputs.mix(0.0)) * inputs.emission * size[..., None]
            input_emission = np.vstack([by_input.swapaxes(1, 2)[elasticity > 0], input_emission])

        nothing = np.zeros_like(problem.demand)
        room = budget.room - budget.by_window(nothing, held * setting.least_stock[None])
        # The shared excess stands for the largest, or else is too dear to be used.
        windows = len(budget.start)
        fines = np.append(np.ones(windows), 1 if budget.evenly else windows + 1)
        return cls(
            setup_emission=making.setup_emission / emission_unit,
            unit_emission=making.unit_emission * unit / emission_unit,
            holding_emission=held * unit / emission_unit,
            input_emission=input_emission / emission_unit,
            input_cost=making.production_scale * size,
            room=room[0] / emission_unit,
            fine=fines * budget.penalty * emission_unit,
            emission_unit=np.array(emission_unit),
            windows=tuple(zip(budget.start.tolist(), budget.stop.tolist(), strict=True)),
            lead_times=tuple(budget.lead_time.tolist()),
            shares=tuple(shares),
        )

    def add_to(self, model: Model) -> CapVariables:
        periods = model.shape[1]
        of_setups = cp.multiply(self.setup_emission, model.setup)
        of_lots = cp.multiply(self.unit_emission, model.lot)
        made = cp.sum(of_setups + of_lots, axis=0) + self._add_inputs(model)
        held = cp.multiply(self.holding_emission, model.surplus)
        emissions = self.members(periods) @ made
        for item, lead_time in enumerate(self.lead_times):
            emissions += self.members(periods, lead_time) @ held[item]

        allowance = model.variable(self.room.shape, lower=-np.inf, upper=self.room)
        excess = model.variable(self.fine.shape)
        model.require(emissions <= allowance + excess[:-1] + excess[-1])  # (6.15f)
        model.cost += self.fine @ excess
        return CapVariables(allowance, excess)

    def _add_inputs(self, model: Model) -> Any:
        """Charge what a mix costs beyond the cheapest, and return its emissions by period."""
        emissions = np.zeros(model.shape[1])
        first_row = 0
        for item, shares in enumerate(self.shares):
            size = model.lot_size[item]
            if not shares:
                continue
            if len(shares) == 1:
                use = repeated(size, 1)
            else:
                use = model.variable((len(shares), size.size))  # (6.15i)
                model.mixes.append(Mix(item, size, use, np.array(shares)))  # (6.15e)
                model.cost += self.input_cost[item] @ (np.array(shares) @ use - size)  # (6.15a)
            rates = self.input_emission[first_row : first_row + len(shares)]
            emissions = emissions + cp.sum(cp.multiply(rates, use), axis=0)
            first_row += len(shares)
        return emissions

    def members(self, periods: int, lead_time: int = 0) -> Any:
        """By (window, period): whether what happens a lead time after the period counts."""
        spans = [
            range(max(start - lead_time, 0), min(stop - lead_time, periods))
            for start, stop in self.windows
        ]
        columns = [period for span in spans for period in span]
        ends = np.cumsum([0, *map(len, spans)])
        return sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(spans), periods))
