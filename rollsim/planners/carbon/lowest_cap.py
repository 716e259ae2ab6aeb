"""Refuses a cap that no plan keeps."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rollsim.inputs.errors import InputError, shown
from rollsim.model.carbon import Cap
from rollsim.model.solves import hit_time_limit
from rollsim.planners.planner import FELL_SHORT, OVER_BUDGET, Solution
from rollsim.planners.problem.level import Problem

_DIGITS = 6  # of the lowest cap, in the message
_SLACK = 1e-6  # of the last digit, so that rounding error does not raise it


def refuse_if_too_low(
    problem: Problem, cap: Cap, solve: Callable[[Problem], Solution], premise: str
) -> None:
    """Raise an error that names the lowest cap, if `solve` finds no plan that keeps this one.

    `problem` is that of the whole run. `premise` says in the message what was assumed.
    """
    assert problem.budget
    problem = replace(problem, budget=replace(problem.budget, evenly=True))
    solution = solve(problem)
    if OVER_BUDGET not in solution.flags:
        return
    excess = float(problem.price(solution.lots, solution.carbon_prices).excess[0])
    if np.ptp(cap.limit):  # the windows have different caps
        given = shown(cap.limit.tolist())
        remedy = f"Raising each by {_rounded_up(excess)} is the least that"
    else:
        given = f"{cap.limit[0]:,.10g}"
        remedy = f"{_rounded_up(cap.limit[0] + excess)} is the lowest cap that"
    if solution.flags.keys() - {OVER_BUDGET, FELL_SHORT}:
        timed_out = hit_time_limit(solution.flags)
        cause = "hit its time limit" if timed_out else "could not finish its search"
        raise InputError(
            f"found no plan that keeps carbon.cap = {given}{premise}, as it {cause}. "
            f"{remedy} it found a plan for. Raise the cap or time_limit."
        )
    raise InputError(
        f"no plan keeps carbon.cap = {given}{premise}. {remedy} can be kept. Raise the cap, let"
        " demand go unserved at a lost_sale_cost, or give the policy a cap_penalty."
    )


def _rounded_up(amount: float) -> str:
    step = 10.0 ** (math.floor(math.log10(amount)) - (_DIGITS - 1))
    return f"{math.ceil(amount / step - _SLACK) * step:.10g}"
