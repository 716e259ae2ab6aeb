"""Each requirement is shared among the periods that make it: Taş et al. (2017), Model-TR."""

from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Breach, Model, total
from rollsim.planners.mip.setting import Setting


class Transportation(Block):
    """It takes the place of the balance, so it applies only where no feature needs the stock.

    A route leads from a period that makes an item to one that needs it.
    """

    stage = Stage.DEMAND
    needs_stock = False

    need: Numbers  # by route
    route_cost: Numbers  # of holding the whole need, or of its backlog, by route
    is_open: Numbers  # by route: 1 if there is a need
    has_need: Numbers  # by (item, period), as are the next two
    unserved_cost: Numbers
    unserved_shortfall: Numbers
    items: tuple[int, ...]
    may_be_late: tuple[bool, ...]  # for each of those

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        problem = setting.problem
        items = np.flatnonzero(~setting.has_cycles)
        if setting.job.formulation != "transportation" or setting.needs_stock or not len(items):
            return None
        may_be_late = (problem.may_run_short & ~problem.loses_sales)[items]
        item, made, needed = _routes(items, may_be_late, setting.periods)
        needs = setting.requirements / setting.unit

        unit = np.where(problem.reachable, setting.unit, 0.0)
        holding_cost = problem.keeping.linear_cost * unit
        shortage_cost = problem.keeping.shortage_cost * unit
        held = np.cumsum(holding_cost, axis=1) - holding_cost
        waited = np.cumsum(shortage_cost, axis=1) - shortage_cost
        holding = held[item, needed] - held[item, made]
        backlog = waited[item, made] - waited[item, needed]

        waiting_to_the_end = shortage_cost.sum(axis=1, keepdims=True) - waited
        never_served = np.where(problem.loses_sales[:, None], shortage_cost, waiting_to_the_end)
        must_serve = (~problem.may_run_short | problem.must_clear)[:, None]
        return cls(
            need=needs[item, needed],
            route_cost=np.maximum(holding, backlog) * needs[item, needed],
            is_open=(needs[item, needed] > 0).astype(float),
            has_need=(needs > 0).astype(float),
            unserved_cost=np.where(must_serve, 0.0, never_served * needs),
            unserved_shortfall=np.where(must_serve, 1 + needs, 0.0),
            items=tuple(items.tolist()),
            may_be_late=tuple(may_be_late.tolist()),
        )

    def add_to(self, model: Model) -> None:
        items = list(self.items)
        periods = model.shape[1]
        item, made, needed = _routes(np.array(items), np.array(self.may_be_late), periods)
        cells = sparse.eye_array(model.lot.size, format="csr")
        made_in = cells[item * periods + made]
        needed_in = cells[item * periods + needed]

        def on_grid(by_cell: Any) -> Any:
            return cp.reshape(by_cell, model.shape, order="C")

        share = model.variable(self.need.shape, upper=self.is_open)  # z over d, and (46)
        unserved = model.variable(upper=self.has_need)
        model.breach(Breach.SHORTFALL, unserved, self.unserved_shortfall)
        model.balanced -= set(items)
        model.cost += self.route_cost @ share + total(self.unserved_cost, unserved)  # (42)
        made_by_routes = on_grid(made_in.T @ cp.multiply(self.need, share))
        model.require(
            on_grid(needed_in.T @ share) + unserved == self.has_need,  # (43)
            share <= made_in @ cp.vec(model.setup, order="C"),  # (44)
            model.good[items] == made_by_routes[items],  # in (45)
        )


def _routes(items: Any, may_be_late: Any, periods: int) -> tuple[Any, Any, Any]:
    """Each route's item, the period that makes, and the period that needs."""
    in_time = np.triu(np.ones((periods, periods), dtype=bool))
    place, made, needed = np.nonzero(in_time | may_be_late[:, None, None])
    return items[place], made, needed
