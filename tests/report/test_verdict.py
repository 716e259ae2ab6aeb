import pytest
from support import one_item, play

import rollsim as rs

SCENARIO = one_item(6, rs.Normal(mean=100, sd=20), holding_cost=1, service={"alpha": 0.9})


def verdict(replications=2000, scenario=SCENARIO, **levels):
    policies = {name: rs.BaseStock(level=level) for name, level in levels.items()}
    return rs.compare(
        scenario, policies | {"oracle": rs.Hindsight()}, replications=replications
    ).verdict


def test_the_cheapest_that_keeps_the_target_wins_and_the_yardstick_does_not():
    text = verdict(lean=105, safe=135, fat=170)
    assert text.startswith("'safe' is the cheapest policy that keeps the service target")
    assert "Next comes 'fat'" in text
    assert "'lean' costs less but misses the target" in text


def test_when_none_keeps_the_target_the_closest_is_named():
    assert verdict(lean=105, closer=115).startswith(
        "No policy keeps the service target. 'closer' comes closest"
    )


def test_two_that_cannot_be_told_apart():
    # Either side of the newsvendor's optimum of 100, the expected costs are equal.
    scenario = one_item(6, rs.Normal(mean=100, sd=20), holding_cost=1, backlog_cost=1)
    text = verdict(scenario=scenario, below=95, above=105)
    assert "cannot be told apart" in text
    assert "more replications" in text
    assert "They cost the same" in verdict(one=135, twin=135)


def test_few_replications_leave_the_service_in_doubt():
    assert verdict(replications=5, lean=115).startswith("There are too few replications to tell")
    text = verdict(replications=5, lean=115, fat=190)
    assert text.startswith("'fat' is the only policy that is shown to keep the service target")
    assert "The service of 'fat' is only loosely measured" in text
    assert "'lean' costs less but needs more replications" in text


def test_every_items_target_counts():
    items = [
        rs.Item(name=name, demand=rs.Fixed(values=10), service={"fill_rate": 0.9})
        for name in ("a", "b")
    ]
    result = rs.compare(
        rs.Scenario(periods=1, items=items), {"p": rs.Static(quantities={"a": 50, "b": 8})}
    )
    assert "fill rate of 'b' is 80.0% against 90%" in result.verdict


def test_the_price_of_winning_is_named():
    text = verdict(safe=135, fat=170)
    assert "Beside 'fat', 'safe' has a lower fill rate" in text
    assert "about the same quantity nervousness" in text


def test_a_gap_that_two_futures_cannot_prove_is_not_called_the_same():
    policies = {"lean": rs.BaseStock(level=100), "fat": rs.BaseStock(level=200)}
    result = rs.compare(
        one_item(2, rs.Normal(mean=100, sd=30), holding_cost=1), policies, replications=2
    )
    assert "no clear difference in fill rate" in result.verdict
    assert result.figure("costs").data  # two costs make a histogram with no warning


@pytest.mark.parametrize(("measure", "reached"), [("fill_rate", 1 - 4 / 20), ("delta", 1 - 4 / 70)])
def test_a_target_applies_from_the_first_period_that_an_order_can_reach(measure, reached):
    result = play(
        one_item(4, [10] * 4, lead_time=2, service={measure: 0.75}),
        rs.Static(quantities=[30, 6, 0, 0]),
    )
    assert result.targets[["first_period", "mean", "standing"]].iloc[0].tolist() == [
        3,
        pytest.approx(reached),
        "kept",
    ]
    assert "initial_stock runs out" in result.warnings[0]


def test_a_target_that_no_order_can_reach_is_not_called_kept():
    result = play(one_item(2, [10] * 2, lead_time=2, service={"alpha": 0.9}), rs.Static())
    assert result.targets.empty
    assert " is the only policy, and costs " in result.verdict
