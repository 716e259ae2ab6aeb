"""Plans that are made again as the horizon moves on."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from rollsim.model.errors import InputError
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.model.values import Array, Periods, SomePeriods
from rollsim.policies.planned import Planned


class Rolling(Planned):
    """Every `replan_every` periods, plan the next `horizon` orders and keep the first `frozen` as they were."""

    kind = "rolling"
    horizon: SomePeriods | None = None  # to the end of the run
    frozen: Periods = 0
    replan_every: SomePeriods = 1
    _lots: Array

    @model_validator(mode="after")
    def _plan_lasts_until_the_next(self) -> Self:
        if self.horizon and self.horizon < (needed := self.frozen + self.replan_every):
            raise InputError(
                f"{self.horizon} is too short for frozen = {self.frozen} and replan_every = "
                f"{self.replan_every}. Give at least their sum, {needed}.",
                "horizon",
            )
        return self

    def prepare(self, opening: Observation) -> Briefing:
        periods = opening.shop.periods
        return self._prepare(opening, self.horizon or periods, plans=math.ceil(periods / self.replan_every))

    def plan(self, now: Observation) -> Plan:
        if now.elapsed:
            self._lots = self._lots[..., 1:]
            if now.elapsed % self.replan_every or self.frozen >= now.remaining:
                return Plan(self._lots)
        firm = self._lots[..., : self.frozen] if now.elapsed and self.frozen else None
        solution = self._replan(now, firm)
        self._lots = solution.lots
        if firm is not None:
            firm = np.broadcast_to(firm, (*now.net_stock.shape, self.frozen))
            self._lots = np.concatenate([firm, self._lots], axis=-1)
        return Plan(self._lots, flags=solution.flags)
