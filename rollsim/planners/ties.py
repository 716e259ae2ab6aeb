"""The rule for ties: of the plans that cost the least, an exact planner keeps the previous one.

It keeps the previous setups, in the periods that both plans cover. The recursions do that as they
solve, through `Problem.setup_weights`. The other planners solve a second time. If nothing was
learnt, the quantities stay too.

Among the plans that are left, each planner chooses by a fixed order, and takes costs within
`ROUNDING` as equal.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.planners.planner import Planner, Solution
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.remedies import TIE

Solve = Callable[[Problem], Solution]
Rows = NDArray[np.int64]


def solve_keeping_previous(problem: Problem, planner: Planner, solve: Solve) -> Solution:
    """A best plan, which is the previous one as far as that is among the best."""
    solution = solve(problem)
    if problem.previous is None:
        return solution
    if not planner.weighs_setups(problem):
        solution = _with_previous_setups(problem, solution, planner, solve)
    if problem.previous.foreseen.any() and planner.minimises_price(problem):
        solution = _with_previous_quantities(problem, solution)
    return solution


def _with_previous_setups(
    problem: Problem, solution: Solution, planner: Planner, solve: Solve
) -> Solution:
    """Solve again, at costs that hold the plan to its previous setups.

    If a best plan has those setups, then it is also the best at these costs, since no other plan
    gains more from them.
    """
    previous = problem.previous
    assert previous
    by_price = planner.minimises_price(problem)
    if planner.batched and not by_price:
        return solution
    had_setup = previous.lots > 0
    changed = _setups(problem, solution.lots)[..., : previous.periods] != had_setup
    # A solve for each pattern of setups would take far longer than the batch did.
    if planner.batched:
        changed &= previous.foreseen[..., None]

    for rows in _alike(had_setup, np.flatnonzero(changed.any(axis=(1, 2)))):
        part = problem.part(rows, slice(None))
        part = replace(part, sunk_cost=problem.sunk_cost[rows], previous=None)
        held = _held_to(had_setup[rows[0]], part)
        other = solve(held)
        if by_price:
            for items in _independent_items(problem):
                solution = _taken_if_no_dearer(problem, solution, rows, items, other.lots[:, items])
        elif other.cost is not None:
            inducement = (held.making.setup_cost - part.making.setup_cost) * _setups(
                part, other.lots
            )
            at_true_costs = replace(other, cost=other.cost - inducement.sum(axis=(1, 2)))
            solution = _taken_by_own_cost(solution, rows, at_true_costs)
    return solution


def _taken_by_own_cost(solution: Solution, rows: Rows, other: Solution) -> Solution:
    """The solution with the other's plans, in the rows where the planner finds them no dearer."""
    if solution.cost is None or other.cost is None:
        return solution
    kept = other.cost <= solution.cost[rows] + TIE * abs(solution.cost[rows])
    never = np.zeros(len(solution.lots), dtype=bool)
    for flag, raised in other.flags.items():  # such as a shortfall, which is no part of the cost
        kept &= ~raised | solution.flags.get(flag, never)[rows]
    return _with_plans(solution, rows, slice(None), other, kept)


def _with_plans(
    solution: Solution, rows: Rows, items: slice, other: Solution, kept: Mask
) -> Solution:
    """The solution with the other's lots and carbon prices, in those of the rows that are kept."""
    if not kept.any():
        return solution
    lots = solution.lots.copy()
    lots[rows[kept], items] = other.lots[kept]
    prices = solution.carbon_prices
    if prices is not None and other.carbon_prices is not None:
        prices = prices.copy()
        prices[rows[kept]] = other.carbon_prices[kept]
    return replace(solution, lots=lots, carbon_prices=prices)


def _alike(had_setup: Mask, rows: Rows) -> Iterator[Rows]:
    """The rows, in groups that had the same setups."""
    if not len(rows):
        return
    _, groups = np.unique(had_setup[rows].reshape(len(rows), -1), axis=0, return_inverse=True)
    for group in range(groups.max() + 1):
        yield rows[groups == group]


def _held_to(had_setup: Mask, problem: Problem) -> Problem:
    """The problem in which the previous setups are free, and any other in those periods is dear."""
    setup_cost = problem.making.setup_cost.copy()
    compared = setup_cost[:, : had_setup.shape[1]]
    usual = problem.usual_demand + np.zeros(setup_cost.shape)
    lot_cost = setup_cost + (problem.making.linear_cost + problem.holding_rate) * usual
    dear = lot_cost.sum(axis=1, keepdims=True)
    compared[:] = np.where(had_setup, 0.0, compared + dear)
    return replace(problem, making=replace(problem.making, setup_cost=setup_cost))


def _with_previous_quantities(problem: Problem, solution: Solution) -> Solution:
    """Where nothing was learnt, try the previous lots.

    Failing that, let the last of them change.
    """
    previous = problem.previous
    assert previous
    for items in _independent_items(problem):
        for complete in (_last_lot_adjusted, _made_up_later):
            change = abs(solution.lots[:, items, : previous.periods] - previous.lots[:, items])
            differs = (change >= problem.dust[items, None]).any(axis=(1, 2))
            rows = np.flatnonzero(differs & previous.foreseen[:, items].all(axis=1))
            if len(rows):
                lots = complete(problem.part(rows, items), solution.lots[rows, items])
                solution = _taken_if_no_dearer(problem, solution, rows, items, lots)
    return solution


def _last_lot_adjusted(problem: Problem, best_lots: Array) -> Array:
    """The previous lots and then the new ones.

    Each item's last previous lot makes up the difference.
    """
    assert problem.previous
    lots = _spliced(problem, best_lots)
    had_setup = problem.previous.lots > 0
    last = problem.previous.periods - 1 - had_setup[..., ::-1].argmax(axis=2)
    rows, items = np.indices(last.shape)
    lots[rows, items, last] += np.cumsum(best_lots - lots, axis=2)[..., -1]
    return lots


def _made_up_later(problem: Problem, best_lots: Array) -> Array:
    """The previous lots and then the new ones. The first new period makes up the difference."""
    assert problem.previous
    lots = _spliced(problem, best_lots)
    first_new = problem.previous.periods
    if first_new < lots.shape[2]:
        lacking = problem.closing_stock(best_lots) - problem.closing_stock(lots)
        lots[..., first_new] += lacking[..., first_new] / problem.yield_rate
    return lots


def _spliced(problem: Problem, best_lots: Array) -> Array:
    assert problem.previous
    return np.concatenate(
        [problem.previous.lots, best_lots[..., problem.previous.periods :]], axis=2
    )


def _taken_if_no_dearer(
    problem: Problem, solution: Solution, rows: Rows, items: slice, lots: Array
) -> Solution:
    """The solution with these lots, in the rows where they cost no more and fit no worse."""
    part = problem.part(rows, items)
    lots = np.where(_setups(part, lots) & part.reachable, lots, 0.0)
    best_prices = None if solution.carbon_prices is None else solution.carbon_prices[rows]
    prices = None if best_prices is None else part.fitted_prices(lots, best_prices)
    best = part.price(solution.lots[rows, items], best_prices).fined()
    other = part.price(lots, prices).fined()

    kept = other.cost <= best.cost + TIE * (best.gross - best.fine)
    kept &= (other.cut <= best.cut).all(axis=(1, 2))
    kept &= ((other.shortfall - best.shortfall).sum(axis=2) < part.dust).all(axis=1)
    kept &= (other.excess > 0) <= (best.excess > 0)
    if part.order_sizes:
        orderable = part.order_sizes.up(lots.swapaxes(1, 2)).swapaxes(1, 2)
        kept &= (abs(orderable - lots) < part.dust[:, None]).all(axis=(1, 2))
    return _with_plans(solution, rows, items, Solution(lots, carbon_prices=prices), kept)


def _setups(problem: Problem, lots: Array) -> Mask:
    return lots >= problem.dust[:, None]


def _independent_items(problem: Problem) -> list[slice]:
    """Only the machine and a carbon cap bind items together."""
    if problem.capacity or problem.budget:
        return [slice(None)]
    return [slice(item, item + 1) for item in range(len(problem.dust))]
