"""Relax and fix: a window's setups are whole, earlier ones are fixed, and later ones relaxed."""

import numpy as np

from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.mip.job import Answer, Job
from rollsim.planners.mip.search.answers import answer_of
from rollsim.planners.mip.search.at_once import without_slight_breach
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.fix_and_optimize import SEARCH_SHARE, SETUPS_AT_ONCE, windows
from rollsim.planners.mip.search.penalised import Penalised
from rollsim.solvers.matrices import Effort

_FEWEST_PERIODS = 2  # in a window
_TIMES_FAIR_SHARE = 2  # of the time that is left, which a window may take: most need far less
_FRACTION_OF_NOTE = 1e-3  # above which a relaxed integer is rounded up


def search(job: Job) -> Answer:
    clock = Clock(job.time_limit)
    model = Penalised(job, clock)
    instance = model.instance
    found = model.first_plan()
    pattern = instance.pattern(found.values)
    items, periods = instance.lot.shape
    width = job.window or max(SETUPS_AT_ONCE // items, _FEWEST_PERIODS)
    firsts = windows(periods, width)
    for done, first in enumerate(firsts):
        share = min(_TIMES_FAIR_SHARE / (len(firsts) - done), 1)
        stop = periods if first == firsts[-1] else first + width
        decided = pattern[..., :first]
        solved = instance.program.solve(
            integers=instance.whole[..., first:stop],
            within=(instance.whole[..., :first], decided, decided),
            effort=Effort(clock.until(SEARCH_SHARE) * share, OPTIMALITY_GAP),
        )
        if not first:
            found = found._replace(bound=solved.bound)
        found = found._replace(timed_out=found.timed_out or solved.timed_out)
        if solved.values is not None:
            # Rounded up, so that the relaxed ones can stand in if time runs out.
            pattern = np.ceil(solved.values[instance.whole] - _FRACTION_OF_NOTE)
    found = model.better_of(found, instance.solve(pattern))
    found = without_slight_breach(model, found, clock, SEARCH_SHARE)
    return answer_of(model, found, clock)
