"""The whole model first. If that is not proven in time, its best plan is improved in parts."""

import math

from rollsim.inputs.values import Array
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.mip.job import Answer, Job
from rollsim.planners.mip.search import overtime_cuts
from rollsim.planners.mip.search.answers import answer_of, flagged, gap_of
from rollsim.planners.mip.search.at_once import MISFITS, at_once, without_slight_breach
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.fix_and_optimize import SEARCH_SHARE, SETUPS_AT_ONCE, improved
from rollsim.planners.mip.search.penalised import Penalised
from rollsim.planners.mip.search.sizing import sized
from rollsim.planners.planner import FELL_SHORT
from rollsim.solvers.matrices import Effort

# Shares of the time limit, at which each of these ends.
_WHOLE_SHARE = 0.35  # the whole model, if it is large enough to have parts
_ESTIMATE_SHARE = 0.8  # the search on the estimate of overtime, if a proof follows
_PROOF_SHARE = 0.98


def search(job: Job) -> Answer:
    clock = Clock(job.time_limit)
    model = Penalised(job, clock)
    proves_overtime = job.expects_overtime and not job.cycles
    share = _ESTIMATE_SHARE if proves_overtime else SEARCH_SHARE
    has_parts = job.first_setups.size > SETUPS_AT_ONCE
    found = at_once(model, model.first_plan(), clock, _WHOLE_SHARE if has_parts else share)
    if found.timed_out:
        found = improved(model, found, clock, share, widening=True)
    found = without_slight_breach(model, found, clock, share)
    if proves_overtime:
        return _outer_approximation(job, model.instance.pattern(found.values), clock)
    return answer_of(model, found, clock)


def _outer_approximation(job: Job, pattern: Array, clock: Clock) -> Answer:
    """Cuts hold for every plan, so the model's optimum is a bound. Each plan found adds its own."""
    best = sized(job, pattern, {}, clock)
    model = Penalised(
        job._replace(start=pattern[0], timing=job.timing._replace(by_cuts=True)), clock
    )
    instance = model.instance
    overtime_cuts.cut_at_scores(instance, pattern[0] > 0)
    bound = -math.inf
    while clock.until(_PROOF_SHARE) > 0 and gap_of(best.penalised_cost, bound) > OPTIMALITY_GAP:
        start = model.with_pattern(best.pattern)
        effort = Effort(clock.until(_PROOF_SHARE))
        solved = instance.solve(pattern, True, effort, start.values if start else None)
        if solved.bound < math.inf:
            bound = max(bound, instance.money(solved.bound))
        if solved.values is None:
            break
        pattern = instance.pattern(solved.values)
        other = sized(job, pattern, {}, clock)
        if FELL_SHORT in other.answer.flags and FELL_SHORT not in best.answer.flags:
            instance.forbid(*MISFITS)  # the penalty on a sliver is too small to rule it out
        elif other.penalised_cost < best.penalised_cost:
            best = other

        setups = pattern[0] > 0
        overtime_cuts.cut_at_scores(instance, setups)
        for making_time in (model.making_time(solved.values), other.answer.making_time):
            assert making_time is not None
            overtime_cuts.cut_at_making_time(instance, setups, making_time)
        if instance.has_curves:
            model.refine(solved)
            model.with_pattern(pattern)  # for the tangents that it adds

    gap = gap_of(best.penalised_cost, bound)
    assert instance.setting.machine
    # The reserve below a limit on overtime is no part of the problem, so nothing is proven.
    keeps_reserve = (instance.setting.machine.overtime_limit < math.inf).any()
    # The rounds end only with a proof or with the time.
    return flagged(best.answer, math.nan if keeps_reserve else bound, gap, True, clock)
