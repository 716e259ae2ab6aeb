"""The expected overtime of random setup times: Taş et al. (2017), Model-SST.

For any event, overtime is at least the load beyond the capacity when that event happens. That is
linear in lots and setups. docs/setup-times.md derives the rows.
"""

from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import special

from rollsim.inputs.values import Array
from rollsim.planners.mip.block import Block, Numbers, Stage
from rollsim.planners.mip.core import Breach, Model, repeated
from rollsim.planners.mip.setting import Setting

RESERVE = 3.0  # standard deviations of the load, below the time at which lots are cut
# The events are that the load is so many standard deviations above its mean, or more.
SCORES = np.array([-2, -1.3, -0.7, -0.2, 0.2, 0.55, 0.9, 1.2, 1.5, 1.8, 2.1, 2.4, 2.8, 3.3])
_CHANCES = special.ndtr(-SCORES)
_MOST_SKEWED_SHAPE = 0.5  # of the gamma law that stands for the load
_NORMAL_SHAPE = 1e6
_LEAST_SHARE_OF_VARIANCE = 1 / 9  # of the mean period's, or the root's tangent would be too steep
_LEAST_VARIANCE = 1e-12


class ExpectedOvertime(Block):
    """It estimates the overtime from the load's variance, unless a search is to add exact cuts."""

    stage = Stage.ON_DEMAND  # under (R,S), the cycles add to the variance
    needs_stock = False

    price: Numbers  # by period
    capacity: Numbers  # by period
    limit: Numbers  # by period: the time at which lots are cut, or 0 where there is none
    variance: Numbers  # of each setup, by (item, period)
    # The load's standard deviation is the tangent to the root of its variance, at the first plan.
    intercept: Numbers  # by period
    slope: Numbers  # by period
    overrun: Numbers  # E[load - its mean; event] in standard deviations, by (event, period)
    limited_periods: tuple[int, ...]
    estimates: bool

    @classmethod
    def of(cls, setting: Setting) -> Self | None:
        job = setting.job
        machine = setting.machine
        times = job.timing.random
        if not (machine and times):
            return None
        time_unit = setting.time_unit
        variance = times.variances / time_unit**2
        usual = _usual_deviation(setting, variance)
        # The intercept is due only where there is some variance, which needs a setup.
        varies = job.first_setups.any(axis=0) | job.adapts
        mean = (times.means * job.first_setups).sum(axis=0) / time_unit
        shape = np.clip((mean / usual) ** 2, _MOST_SKEWED_SHAPE, _NORMAL_SHAPE)
        if job.adapts:
            shape = np.full(setting.periods, _NORMAL_SHAPE)
        chances = _CHANCES[:, None]
        upper_tails = special.gammaincc(shape + 1, special.gammainccinv(shape, chances))
        is_limited = machine.overtime_limit < np.inf
        return cls(
            price=machine.overtime_cost * time_unit,
            capacity=machine.regular / time_unit,
            limit=np.where(is_limited, machine.regular + machine.overtime_limit, 0.0) / time_unit,
            variance=variance,
            intercept=np.where(varies, usual / 2, 0.0),
            slope=1 / (2 * usual),
            overrun=np.sqrt(shape) * (upper_tails - chances),
            limited_periods=tuple(np.flatnonzero(is_limited).tolist()),
            estimates=not job.timing.by_cuts,
        )

    def add_to(self, model: Model) -> Any:
        """Return the expected overtime by period."""
        by_period = model.shape[1:]
        overtime = model.variable(by_period)
        model.available += repeated(overtime, 1)  # the event that is sure, and (21)
        model.cost += self.price @ overtime  # (9)
        if not (self.estimates or self.limited_periods):
            return overtime

        load = model.variable(by_period)
        variance = model.variable(by_period)
        deviation = model.variable(by_period)
        of_setups = cp.sum(cp.multiply(self.variance, model.setup), axis=0)  # (16), (17)
        model.require(
            load == model.making_time + model.setup_time[0],
            variance == of_setups + model.order_variance,
            deviation == self.intercept + cp.multiply(self.slope, variance),
        )
        if self.estimates:
            events = len(_CHANCES)
            mean_overrun = np.diag(_CHANCES) @ repeated(load - self.capacity, events)
            random_overrun = cp.multiply(self.overrun, repeated(deviation, events))
            model.require(repeated(overtime, events) >= mean_overrun + random_overrun)  # (20)
        if self.limited_periods:
            periods = list(self.limited_periods)
            crowding = model.breach(Breach.CROWDING, model.variable((len(periods),)))
            overload = model.breach(Breach.OVERLOAD, model.variable((len(periods),)))
            model.require(
                (load + RESERVE * deviation)[periods] <= self.limit[periods] + crowding,
                load[periods] <= self.limit[periods] + overload,
            )
        return overtime


def _usual_deviation(setting: Setting, variance: Array) -> Array:
    """The standard deviation of the first plan's load by period, or of lot for lot under (R,S)."""
    job = setting.job
    usual = (variance * job.first_setups).sum(axis=0)
    if job.adapts:
        unit_time = setting.problem.making.unit_time / setting.time_unit
        for item, cycles in job.cycles.items():
            for period in range(1, cycles.periods):
                spread = unit_time[item, period] * cycles.order_deviation(period - 1, period)
                usual[period] += spread**2
    least = max(usual.mean() * _LEAST_SHARE_OF_VARIANCE, variance.mean(), _LEAST_VARIANCE)
    return np.sqrt(np.maximum(usual, least))
