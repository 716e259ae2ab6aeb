"""A user's planner says what it models, and returns a bound that is checked."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import examples, means, one_item, play

import rollsim as rs

DEMAND = [20, 50, 10, 50]
SHOP = one_item(4, DEMAND, setup_cost=100, holding_cost=1)  # whose best plan costs 270
BEST = [80, 0, 0, 50]


class Enumerating(rs.Planner):
    """Tries every set of setups of one item, with each lot as late as the capacity allows."""

    can_model = ("capacity",)

    def solve(self, problem):
        found = [self._best(problem, needs[0]) for needs in problem.requirements]
        costs, lots = zip(*found, strict=True)
        return rs.Answer(np.array(lots)[:, None], np.array(costs) + problem.unavoidable_cost)

    def _best(self, problem, needs):
        room = problem.capacity.regular[:, 0] if problem.capacity else np.full(len(needs), np.inf)
        plans = []
        for setups in itertools.product([0, 1], repeat=len(needs)):
            lots = np.zeros(len(needs))
            owed = 0.0
            for period in reversed(range(len(needs))):
                owed += needs[period]
                if setups[period] and problem.reachable[0, period]:
                    lots[period] = min(owed, room[period])
                    owed -= lots[period]
            if owed < 1e-9:
                cost = problem.making.setup_cost[0] @ (lots > 0)
                cost += (problem.keeping.holding_cost * problem.reachable)[0] @ np.cumsum(
                    lots - needs
                )
                plans.append((cost, lots.tolist()))
        return min(plans)


def answering(lots, bound, words=()):
    class Mine(rs.Planner):
        can_model = words

        def solve(self, problem):
            return rs.Answer([[lots]], bound)

    return rs.Static(Mine)


@examples(25)
@given(
    demand=st.lists(st.integers(1, 40), min_size=3, max_size=5),
    capacity=st.integers(40, 90),
    setup_cost=st.integers(1, 200),
    lead_time=st.integers(0, 1),
    spare=st.integers(0, 30),
)
def test_a_proven_plan_is_optimal_and_costs_its_bound_in_the_engine(
    demand, capacity, setup_cost, lead_time, spare
):
    scenario = one_item(
        len(demand),
        demand,
        machine={"capacity": capacity},
        setup_cost=setup_cost,
        holding_cost=1,
        lead_time=lead_time,
        initial_stock=lead_time * demand[0] + spare,
    )
    opening = rs.plan(scenario, rs.Static(Enumerating))
    assert (opening.status, opening.planner) == ("optimal", "Enumerating")
    assert opening.notices.empty
    played = means(play(scenario, rs.Static(Enumerating)))
    assert played.total_cost == pytest.approx(opening.bound)
    assert (played.cut_quantity, played.fill_rate) == (0, 1)


def test_solves_during_the_run_are_proven_too():
    scenario = one_item(5, rs.Poisson(mean=9), known_periods=5, setup_cost=30, holding_cost=1)
    policies = {"mine": rs.Rolling(Enumerating), "exact": rs.Static("wagner-whitin")}
    result = rs.compare(scenario, policies, replications=6)
    assert set(result.solves.query("policy == 'mine'").status) == {"optimal"}
    assert means(result, "mine").total_cost == pytest.approx(means(result, "exact").total_cost)


@pytest.mark.parametrize(
    ("bound", "status", "reported"),
    [
        (270, "optimal", 270),
        (270.001, "optimal", 270),  # a solver's rounding
        (250, "feasible", 250),
        (np.nan, "feasible", None),
        (-np.inf, "feasible", None),
        (None, "feasible", None),
    ],
)
def test_the_status_follows_from_the_bound(bound, status, reported):
    opening = rs.plan(SHOP, answering([80, 1e-9, -1e-9, 50], bound))
    assert (opening.status, opening.objective, opening.bound) == (status, 270, reported)


def test_a_function_may_return_a_bound():
    def by_heart(problem):
        return rs.Answer([[BEST]], bound=[270])

    opening = rs.plan(SHOP, rs.Static(by_heart))
    assert (opening.status, opening.planner) == ("optimal", "by_heart")


@pytest.mark.parametrize(
    ("lots", "machine"), [([0, 0, 0, 0], None), (BEST, {"capacity": 60})], ids=["short", "cut"]
)
def test_lots_that_do_not_fit_are_never_optimal(lots, machine):
    scenario = one_item(4, DEMAND, machine=machine, setup_cost=100, holding_cost=1)
    opening = rs.plan(scenario, answering(lots, 0, ["capacity"]))
    assert (opening.status, opening.bound) == ("feasible", None)
    assert "no_fit_found" in set(opening.notices.code)


def test_a_bound_proves_nothing_of_what_the_planner_does_not_model():
    scenario = one_item(4, DEMAND, machine={"capacity": 60}, setup_cost=100, holding_cost=1)
    opening = rs.plan(scenario, answering(BEST, 270))
    assert (opening.status, opening.bound) == ("feasible", None)
    assert "planner_may_ignore" in set(opening.notices.code)


@pytest.mark.parametrize(
    ("policy", "says"),
    [
        (answering(BEST, 271), "bound of 271 is above the cost of its own lots, 270"),
        (answering([1000, 0, 0, 0], 3000), "above the cost of lot for lot, 400"),
        (answering(BEST, np.inf), "no lower bound"),
        (answering(BEST, [1, 2]), r"the bound has shape \(2,\)"),
        (answering(BEST, "low"), "it gave 'low' as its bound"),
        (answering([1, 2], 5), "the lots have shape"),
        (answering([80, -5, 0, 50], 5), "is -5"),
        (answering(BEST, 270, ["capasity"]), "Did you mean 'capacity'"),
        (answering(BEST, 270, "capacity"), "Give a list of words"),
        (answering(BEST, 270, ["compression"]), "Add 'capacity'"),
        (rs.Static(lambda problem: (problem.requirements, 5)), r"rollsim.Answer\(lots, bound\)"),
    ],
)
def test_a_mistake_is_named(policy, says):
    with pytest.raises(rs.InputError, match=says):
        rs.plan(SHOP, policy)


def test_words_under_the_internal_name_are_refused():
    class Mine(Enumerating):
        models = frozenset({"capacity"})

    with pytest.raises(rs.InputError, match="Rename it can_model"):
        rs.plan(SHOP, rs.Static(Mine))


@pytest.mark.parametrize(
    ("word", "holds"),
    [
        ("capacity", lambda problem: problem.capacity is not None),
        ("decay", lambda problem: problem.keeping.decay.any()),
        ("planned_shortages", lambda problem: problem.may_run_short.any()),
        ("change_costs", lambda problem: problem.revision is not None),
        ("previous_plan", lambda problem: problem.previous is not None),
    ],
)
@pytest.mark.parametrize("is_said", [False, True])
def test_the_problem_holds_what_the_planner_says_it_models(word, holds, is_said):
    seen = []

    class Mine(rs.Planner):
        can_model = (word,) if is_said else ()

        def solve(self, problem):
            seen.append(holds(problem))
            return problem.requirements

    scenario = one_item(4, DEMAND, machine={"capacity": 60}, decay=0.1, backlog_cost=3)
    play(scenario, rs.Rolling(Mine, change_cost={"setup": 5}))
    assert any(seen) == is_said


def test_a_planner_that_repeats_its_previous_plan_is_a_frozen_one():
    class Stubborn(rs.Planner):
        can_model = ("previous_plan",)

        def solve(self, problem):
            return problem.previous.lots if problem.previous else problem.requirements + 1

    scenario = one_item(5, rs.Poisson(mean=9), setup_cost=30, holding_cost=1)
    frozen = play(scenario, rs.Static(quantities=10), 20).summary
    pd.testing.assert_frame_equal(play(scenario, rs.Rolling(Stubborn), 20).summary, frozen)


def test_a_model_of_change_costs_and_shortages_proves_every_plan():
    """Its own objective, written from the manual, is what rollsim prices."""

    class Linear(rs.Planner):
        can_model = ("change_costs", "planned_shortages", "changing_unit_costs")
        batched = False

        def solve(self, problem):
            found = [self._one(problem, row) for row in range(len(problem.demand))]
            return rs.Answer(*zip(*found, strict=True))

        def _one(self, problem, row):
            lots = cp.Variable(problem.demand.shape[2], nonneg=True)
            net = problem.opening_stock[row, 0] + cp.cumsum(lots - problem.demand[row, 0])
            cost = problem.making.unit_cost[0] @ lots + problem.keeping.holding_cost[0] @ cp.pos(
                net
            )
            cost += problem.keeping.shortage_cost[0] @ cp.neg(net)
            if problem.revision:
                change = cp.abs(lots - problem.revision.previous[row, 0])
                cost += problem.revision.quantity_price[row, 0] @ change
            rules = [net[-1] >= 0] if problem.must_clear[0] else []
            model = cp.Problem(cp.Minimize(cost), rules)
            model.solve(solver="HIGHS")
            return [lots.value], model.value + problem.sunk_cost[row]

    scenario = one_item(
        5, [9, 3, 8, 4, 7], unit_cost=[5, 9, 1, 9, 2], holding_cost=1, backlog_cost=2
    )
    result = play(scenario, rs.Rolling(Linear, horizon=3, change_cost={"quantity": 0.5}))
    assert set(result.solves.status) == {"optimal"}
    assert means(result).nervousness_cost > 0
