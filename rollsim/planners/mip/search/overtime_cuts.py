"""Cuts that hold for every plan, and make the expected overtime exact for one plan's setups."""

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip.blocks.expected_overtime import SCORES, ExpectedOvertime
from rollsim.planners.mip.instance import Instance

FINE_SCORES = np.linspace(-3, 6, 91)
_LEAST_CHANCE = 1e-7  # of an event whose cut a solver could still feel


def cut_at_scores(instance: Instance, setups: Mask, scores: Array = SCORES) -> None:
    """Cut where the setups take so many standard deviations more than their mean."""
    times = instance.job.timing.random
    assert times
    means = (times.means * setups).sum(axis=0)
    deviations = np.sqrt((times.variances * setups).sum(axis=0))
    _cut(instance, setups, means[:, None] + deviations[:, None] * scores)


def cut_at_making_time(instance: Instance, setups: Mask, making_time: Array) -> None:
    """Cut where the setups overrun what this making time, by period, leaves of the capacity."""
    assert instance.setting.machine
    _cut(instance, setups, (instance.setting.machine.regular - making_time)[:, None])


def _cut(instance: Instance, setups: Mask, thresholds: Array) -> None:
    """The event A of each cut is that the setups take longer than a threshold, by (period, cut).

    overtime >= P(A) x (making time - capacity) + the sum of E[setup time; A] x setup
    """
    times = instance.job.timing.random
    machine = instance.setting.machine
    assert times
    assert machine
    random_periods = np.flatnonzero((times.variances * setups).any(axis=0)).tolist()
    if not random_periods:
        return
    tails = [
        times.tails(period, setups[:, period], thresholds[period]) for period in random_periods
    ]
    chance = np.concatenate([chances for chances, _ in tails])
    matters = chance > _LEAST_CHANCE
    chance = chance[matters]
    setup_time = np.concatenate([within for _, within in tails])[matters]
    period = np.repeat(random_periods, thresholds.shape[1])[matters]

    time_unit = instance.setting.time_unit
    terms = [
        (chance, instance.columns(instance.model.making_time)[period]),
        (setup_time.T / time_unit, instance.whole[0][:, period]),
        (-1.0, instance.columns(instance.model.added[ExpectedOvertime])[period]),
    ]
    instance.program.add_rows(terms, at_most=chance * machine.regular[period] / time_unit)
