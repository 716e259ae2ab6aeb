"""A compiled program, changed and solved again, against CVXPY's own solve of the changed model."""

import cvxpy as cp
import numpy as np
import pytest

from rollsim.solvers.cvxpy_calls import Choice
from rollsim.solvers.matrices import Effort
from rollsim.solvers.program import Compiled

WEIGHTS = np.array([[3.0, 4, 2], [5, 1, 6]])
WORTH = np.array([[4.0, 7, 3], [6, 2, 9]])


def knapsack(solver="HIGHS"):
    taken = cp.Variable((2, 3))
    room = cp.Parameter(value=9.0)
    compiled = Compiled(
        10 - cp.sum(cp.multiply(WORTH, taken)), [cp.sum(cp.multiply(WEIGHTS, taken)) <= room]
    )

    def program():
        loaded = compiled.program(Choice(solver, "CLARABEL"))
        loaded.lower[:] = 0
        loaded.upper[:] = 1
        return loaded

    return program, compiled.columns(taken), room


def best(room, more=lambda taken: []):
    taken = cp.Variable((2, 3), boolean=True)
    rules = [cp.sum(cp.multiply(WEIGHTS, taken)) <= room, *more(taken)]
    return cp.Problem(cp.Minimize(10 - cp.sum(cp.multiply(WORTH, taken))), rules).solve(cp.SCIP)


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_bounds_rows_and_parameters_change_what_is_solved(solver):
    load, taken, room = knapsack(solver)
    program = load()

    def optimum(**options):
        return program.solve(taken, **options).cost + program.constant

    assert optimum() == pytest.approx(best(9))
    assert optimum(within=(taken[1, 0], 1, 1)) == pytest.approx(best(9, lambda x: [x[1, 0] == 1]))
    assert optimum() == pytest.approx(best(9))  # that bound was for one solve
    program.add_rows([(1.0, taken[0]), (1.0, taken[1])], at_most=np.array([1.0, 1.0, 0.0]))
    assert optimum() == pytest.approx(best(9, lambda x: [x[0] + x[1] <= [1, 1, 0]]))
    assert program.solve(taken, (taken, 1, 1)).values is None
    room.value = 14.0
    program = load()
    assert optimum() == pytest.approx(best(14))


def test_a_linear_solve_has_its_own_time_after_a_long_search():
    # Four equations in large whole numbers, which no search solves in that time.
    weights = np.random.default_rng(0).integers(100, 999, (4, 60))
    taken = cp.Variable(60)
    missing = cp.Variable(4)
    compiled = Compiled(cp.sum(missing), [weights @ taken + missing == weights.sum(axis=1) // 2])
    program = compiled.program()
    program.lower[:] = 0
    program.upper[compiled.columns(taken)] = 1
    assert program.solve(compiled.columns(taken), effort=Effort(0.6)).timed_out
    assert program.solve(effort=Effort(0.5)).cost == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS"])
def test_cones_give_the_price_of_a_bound(solver):
    pytest.importorskip(solver.lower())
    amount = cp.Variable(2)
    square = cp.Variable()
    compiled = Compiled(square - 6 * amount[0], [cp.sum_squares(amount) <= square])
    program = compiled.program(Choice("HIGHS", solver))
    first, second = compiled.columns(amount)
    program.upper[first] = 2
    solved = program.solve(within=(second, 1, 1), with_cones=True)
    # The cost is x^2 + 1 - 6 x, whose slope at 2 is -2.
    assert (solved.cost, solved.reduced_costs[first]) == pytest.approx((-7, -2), rel=1e-4)
