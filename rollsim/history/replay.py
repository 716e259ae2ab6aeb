"""A stretch of one item's record as demand: as it was, or as it might have been."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from pydantic import InstanceOf

from rollsim.history.forecasts.errors import PastErrors
from rollsim.history.forecasts.futures import resampled
from rollsim.history.forecasts.record import Record
from rollsim.inputs.values import Array
from rollsim.model.demand.law import Course, Demand, Outlook, Uniforms


class Replay(Demand):
    """The sales that came, from period `start` on.

    Past the end of the record nothing is sold, and only the first period has an outlook.
    """

    replayed = True
    record: InstanceOf[Record]
    start: int

    def draw(self, uniforms: Array) -> Array:
        sales = self.record.sales[self.start : self.start + len(uniforms)]
        padded = np.append(sales, np.zeros(len(uniforms) - len(sales)))
        return np.broadcast_to(padded[:, None], uniforms.shape)

    def outlook(self, period: int, periods: int) -> Outlook:
        return self.record.outlook(self.start + period, self.start)


class Resampling(Demand):
    """Other sales that might have come, from period `start` on."""

    record: InstanceOf[Record]
    start: int

    @property
    def random(self) -> bool:
        return True

    @cached_property
    def _opening(self) -> PastErrors:
        return self.record.outlook(self.start, self.start)

    def draw(self, uniforms: Array) -> Array:
        raise NotImplementedError("its forecasts differ by replication, so it is unfolded")

    def unfold(self, uniforms: Uniforms) -> Course:
        return resampled(self.record.seen(self.start), self._opening, uniforms)

    def outlook(self, period: int, periods: int) -> Outlook:
        return replace(self._opening, now=period)
