"""Slips in a user's own planner, law or limits, which must not pass for plausible numbers."""

import numpy as np
import pytest
from scipy import stats
from support import means, one_item, play

import rollsim as rs

DEMAND = [20, 50, 10, 50]
KNOWN = one_item(4, DEMAND, setup_cost=100, holding_cost=1)


def uses_up_demand(problem):
    lots = problem.requirements.copy()
    problem.demand[:] = 0
    return lots


def clears_setup_costs(problem):
    problem.making.setup_cost[:] = 0
    return rs.Answer(problem.requirements, bound=np.zeros(len(problem.demand)))


@pytest.mark.parametrize("planner", [uses_up_demand, clears_setup_costs])
def test_a_planner_that_changes_its_problem_is_priced_on_the_true_one(planner):
    result = play(KNOWN, rs.Static(planner))
    assert result.solves.objective[0] == means(result).total_cost == 4 * 100
    assert result.solves.status[0] == "feasible"


def test_a_family_of_distributions_is_refused_and_a_law_without_parameters_is_not():
    with pytest.raises(rs.InputError, match="expon is a family"):
        rs.Item(demand=stats.expon)
    listed = stats.rv_discrete(name="norm", values=([0, 10], [0.5, 0.5]))
    assert rs.Item(demand=listed).demand.means(0, 1).tolist() == [5]


def test_masked_paths_are_refused():
    paths = np.array([[1, 2], [3, 999]])
    with pytest.raises(rs.InputError, match="masked"):
        rs.Item(demand=np.ma.masked_equal(paths, 999))
    assert rs.Item(demand=np.ma.masked_equal(paths, 0)).demand.most_replications == 2


def test_a_law_with_an_if_is_given_a_remedy_for_laws():
    class Lumpy(rs.DemandLaw):
        def inverse_cdf(self, level, period):
            return 0 if level < 0.5 else 9

    with pytest.raises(rs.InputError, match="Use np.where"):
        rs.Scenario(periods=2, items=[rs.Item(demand=Lumpy())])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"minimum_order": 200}, [{"lot": 200, "limit": 30}]),
        ({"minimum_order": 25, "pack_size": 20}, [{"lot": 40, "limit": 30}]),
        ({"pack_size": 30}, []),
        ({}, []),
    ],
)
def test_results_say_when_the_smallest_lot_is_over_the_storage_limit(keys, expected):
    scenario = one_item(4, DEMAND, backlog_cost=100, storage_limit=[90, 30, 90, 90], **keys)
    notices = play(scenario, rs.Static("lot-for-lot")).notices
    assert notices[notices.code == "lot_over_storage_limit"]["values"].tolist() == expected
