"""Policies that say only what to order now.

Their plan is what they would order if demand came as forecast.
"""

from abc import abstractmethod
from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rollsim.inputs.errors import PolicyError, shown
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan, Policy


class Rule(Policy):
    """Subclass this and write `order`."""

    # Looking ahead calls `order` on a copy, so that it leaves no mark. False saves the copying.
    remembers: ClassVar[bool] = True

    @abstractmethod
    def order(self, now: Observation) -> ArrayLike:
        """This period's order, by (replication, item)."""

    def plan(self, now: Observation) -> Plan:
        periods = min(now.shop.nervousness_window + 1, now.remaining)
        orders = np.empty((periods, *now.net_stock.shape))
        orders[0] = now.shop.orderable(_shaped(self.order(now), now))
        rule = deepcopy(self) if self.remembers else self
        for ahead in range(1, len(orders)):
            now = now.after(orders[ahead - 1])
            orders[ahead] = now.shop.orderable(_shaped(rule.order(now), now))
        return Plan(orders.transpose(1, 2, 0))


def _shaped(order: Any, now: Observation) -> Any:
    replications, items = now.net_stock.shape
    array = np.asarray(order)
    if items == 1 and array.shape == (replications,):
        array = array[:, None]
    # NumPy would take a row of replications for one of items whenever their numbers agree.
    shapes = ((), (1,), (1, items), (replications, 1), (replications, items))
    is_numeric = array.dtype.kind in "iuf"
    if is_numeric and array.shape in shapes:
        return array
    found = f"shape {array.shape}" if is_numeric else shown(order)
    raise PolicyError(
        f"in period {now.period}, order() returned {found}. Return one number, or numbers by "
        f"(replications, items), here ({replications} or 1, {items})."
    )
