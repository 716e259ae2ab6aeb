"""From the end of a search to its answer: the sized lots, the bound, and what to tell the user."""

import math

from rollsim.model.solves import OPTIMALITY_GAP, time_limit
from rollsim.planners.mip.job import Answer
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.penalised import Found, Penalised
from rollsim.planners.mip.search.sizing import sized
from rollsim.planners.planner import FELL_SHORT, NO_FIT, OVER_BUDGET

_SURE_SHORTFALL = 0.01  # the gap within which a shortfall counts as proven, given its penalty


def answer_of(model: Penalised, found: Found, clock: Clock) -> Answer:
    job = model.job
    pattern = model.instance.pattern(found.values)
    answer = sized(job, pattern, model.supplies(found.values), clock).answer
    # Knots and the estimate of overtime may lie above the truth, so their optimum is no bound.
    is_bound = not (job.cycles or job.expects_overtime)
    bound = model.instance.money(found.bound) if is_bound else math.nan
    return flagged(answer, bound, gap_of(found.cost, found.bound), found.timed_out, clock)


def gap_of(cost: float, bound: float) -> float:
    return (cost - bound) / (abs(cost) or 1.0)


def flagged(answer: Answer, bound: float, gap: float, timed_out: bool, clock: Clock) -> Answer:
    """The answer with its bound, if that holds. `gap` is the search's own, and may be NaN."""
    is_sure = gap <= _SURE_SHORTFALL
    flags = [NO_FIT if flag == FELL_SHORT and not is_sure else flag for flag in answer.flags]
    if timed_out and not gap <= OPTIMALITY_GAP:
        flags.append(time_limit(gap))
    holds = math.isfinite(bound) and not {FELL_SHORT, OVER_BUDGET} & set(answer.flags)
    return answer._replace(
        bound=min(bound, answer.cost) if holds else math.nan,
        flags=tuple(flags),
        overhead=clock.compiling,
    )
