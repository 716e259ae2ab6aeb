"""Keeps every plan to its end, for a user's metric. The ledger keeps only the first periods."""

from dataclasses import replace

import numpy as np

from rollsim.engine.release import released
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan, Policy
from rollsim.model.shop import Shop


class KeepingPlans(Policy):
    """Stands between the engine and a policy, and changes no order."""

    def __init__(self, policy: Policy, shop: Shop, replications: range) -> None:
        self.known_periods = policy.known_periods
        measured = shop.periods - shop.warm_up
        # By (replication, item, planned in, planned for), after the warm-up.
        self.plans = np.full((len(replications), len(shop.names), measured, measured), np.nan)
        self._policy = policy
        self._replications = replications
        # A rule looks ahead as far as nervousness is measured; here, to the end.
        self._far_sighted = replace(shop, nervousness_window=shop.periods)

    def plan(self, now: Observation) -> Plan:
        place = now.elapsed - now.shop.warm_up
        if place < 0:
            return self._policy.plan(now)
        now = replace(now, shop=self._far_sighted)
        plan = self._policy.plan(now)
        quantities = released(plan, now, self._replications)
        self.plans[:, :, place, place : place + quantities.shape[2]] = quantities
        return plan
