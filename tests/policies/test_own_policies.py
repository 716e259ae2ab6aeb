import logging

import numpy as np
import pandas as pd
import pytest
from support import means, one_item, play

import rollsim as rs

SCENARIO = rs.Scenario(
    periods=8,
    items=[
        rs.Item(demand=rs.Poisson(mean=mean), lead_time=lead, holding_cost=1, backlog_cost=5)
        for mean, lead in [(5, 0), (9, 2)]
    ],
)


def rule(order, base=rs.Rule):
    return type("Mine", (base,), {"order": lambda self, now: order(now)})()


def test_if_else_and_arrays_give_the_built_in_rule():
    policies = [
        rs.SS(s=12, S=30),
        rule(lambda now: np.where(now.position <= 12, 30 - now.position, 0)),
        rule(lambda now: 30 - now.position if now.position <= 12 else 0, rs.PlainRule),
    ]
    built_in, *own = (play(SCENARIO, policy, 40).items for policy in policies)
    for table in own:
        pd.testing.assert_frame_equal(table, built_in, check_exact=True)


def test_a_plain_rule_sees_its_own_items_forecast():
    batched = rule(
        lambda now: (
            now.forecast.quantile(0.9, 2)[..., -1] + now.forecast.mean(1)[..., 0] + now.last_demand
        )
    )
    plain = rule(
        lambda now: now.forecast.quantile(0.9, 2)[-1] + now.forecast.mean(1)[0] + now.last_demand,
        rs.PlainRule,
    )
    pd.testing.assert_frame_equal(*(play(SCENARIO, policy, 5).items for policy in (batched, plain)))


@pytest.mark.parametrize(
    ("policy", "says"),
    [
        (
            rule(lambda now: 1 / (3 - now.period)),
            r"in period 1, ZeroDivisionError.*test_own_policies.py, line",
        ),
        (rule(lambda now: 5 if now.position < 3 else 0), "subclass rollsim.PlainRule"),
        (rule(lambda now: None), "returned None"),
        (rule(lambda now: now.position < 120), r"returned array\(\[\[ True"),
        (rule(lambda now: now.positon), "Did you mean 'position'"),
        (rule(lambda now: None, rs.PlainRule), "returned None"),
        (rule(lambda now: now.position[:, 0] * 0), r"returned shape \(2,\)"),
        (rule(lambda now: 2 - now.period), "the order planned for period 3 of 'item 1' is -1"),
        (rs.Rolling(lambda problem: [1, 2]), r"the lots have shape \(2,\)"),
    ],
)
def test_a_fault_is_explained(policy, says):
    with pytest.raises(rs.InputError, match=rf"policy\['p'\].*{says}"):
        play(SCENARIO, policy, 2)


def test_a_plans_own_charge_is_booked_and_reported():
    class Paying(rs.Policy):
        def plan(self, now):
            return rs.Plan([[[1]]], columns={"nervousness_cost": 2, "carbon_cost": 3, "water": 100})

    result = play(one_item(4, [1] * 4), Paying())
    assert (means(result).total_cost, means(result).nervousness_cost) == (20, 8)
    assert "'p' paid a nervousness_cost of its own: 4 times." in result.warnings
    assert result.trace().water.sum() == 400


def test_a_long_run_says_so_before_it_starts(caplog):
    class Stop(rs.Rule):
        def order(self, now):
            raise RuntimeError("far enough")

    scenario = one_item(50, rs.Poisson(mean=5), setup_cost=9, holding_cost=1)
    with caplog.at_level(logging.WARNING), pytest.raises(rs.InputError, match="far enough"):
        rs.compare(
            scenario, {"stop": Stop(), "slow": rs.Rolling("conic", horizon=4)}, replications=100_000
        )
    assert "This run will be long: 'slow'" in caplog.text


def test_a_rule_that_mixes_replications_is_pointed_out():
    mixing = rule(lambda now: np.maximum(30 - now.position.mean(axis=0, keepdims=True), 0))
    assert "mixes replications" in play(SCENARIO, mixing, 20).warnings[-1]


@pytest.mark.slow
def test_a_policy_file_can_import_its_neighbour_in_workers_too(tmp_path):
    for lot in (3, 4):
        (folder := tmp_path / str(lot)).mkdir()
        (folder / "sizes.py").write_text(f"def lot(): return {lot}")
        (folder / "mine.py").write_text(
            "import rollsim, sizes\nclass Mine(rollsim.Rule):\n def order(self, now): return"
            " sizes.lot()"
        )
        (folder / "s.toml").write_text(
            'periods = 1\n[[item]]\nunit_cost = 1\ndemand = { kind = "poisson", mean = 1 }\n'
            '[[policy]]\nkind = "mine.py:Mine"'
        )
        assert means(rs.run(folder / "s.toml", jobs=2), "Mine").total_cost == lot
