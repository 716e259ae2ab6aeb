"""Mixes of the model's blocks, against the engine and against brute force."""

import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from support import examples, means, one_item, plan, play, tomatoes

import rollsim as rs
from rollsim.planners.mip import instance
from rollsim.planners.mip.block import Block, Numbers

SEASON = [60, 110, 130, 50, 90]
GAMMA_TIME = {"kind": "gamma", "mean": 20, "scale": 4}
SIZES = st.sampled_from(
    [{}, {"minimum_order": 6}, {"pack_size": 4}, {"minimum_order": 5, "pack_size": 3}]
)
EMISSIONS = {"setup_emission": 3, "unit_emission": 0.5, "holding_emission": 1}


def codes(opening):
    return set(opening.notices.code)


@st.composite
def known_plants(draw):
    items = [
        rs.Item(
            demand=rs.Fixed(values=draw(strategies.by_period([0, 2, 5, 9], 4))),
            setup_time=2,
            **draw(strategies.items(4, convex=True, decay=True)),
            **draw(SIZES),
            **EMISSIONS,
        )
        for _ in range(2)
    ]
    carbon = draw(st.sampled_from([None, {"cap": 90}, {"cap": 30, "scheme": "periodic"}]))
    return rs.Scenario(periods=4, items=items, machine=draw(strategies.machines(4)), carbon=carbon)


@pytest.mark.slow
@examples(12)
@given(known_plants(), st.sampled_from([{}, {"formulation": "standard"}, {"solver": "SCIP"}]))
def test_under_known_demand_each_preset_predicts_the_engines_cost(scenario, options):
    try:
        best = rs.plan(scenario, rs.Static("conic"))
    except rs.InputError:
        with pytest.raises(rs.InputError, match="no plan"):
            rs.plan(scenario, rs.Static("mip", **options))
        return
    assert best.status == "optimal"
    for planner in ("conic", "mip", "relax-and-fix", "fix-and-optimize"):
        result = play(scenario, rs.Static(planner, **({} if planner == "conic" else options)))
        (solve,) = result.solves.itertuples()
        assert means(result).cut_quantity == 0
        assert solve.objective == pytest.approx(means(result).total_cost, rel=1e-5, abs=1e-4)
        # So few setups make one window, and the heuristics are exact too.
        assert solve.objective == pytest.approx(best.objective, rel=3e-4, abs=1e-4)
        assert solve.bound <= best.objective * (1 + 1e-6) + 1e-4
        assert planner != "mip" or solve.status == "optimal"


@pytest.mark.slow
@examples(15)
@given(
    strategies.items(7),
    strategies.by_period([0, 2, 5.5, 8.001, 9], 7),
    st.sampled_from([{"pack_size": 4}, {"minimum_order": 9, "pack_size": 2.5}]),
    st.sampled_from([None, {"kind": "binomial", "p": 0.8}]),
)
def test_the_cuts_on_whole_packs_take_no_plan_away(item, demand, sizes, lot_yield):
    scenario = one_item(7, demand, lot_yield=lot_yield, **item, **sizes)
    with_cuts, without = (plan(scenario, rs.Static("conic", cuts=cuts)) for cuts in (True, False))
    assert with_cuts["objective"] == pytest.approx(without["objective"], rel=1e-4, abs=1e-6)
    assert (with_cuts["bound"] or 0) <= without["objective"] + 1e-6


def simulated(scenario, policy, replications=20_000):
    return play(scenario, policy, replications).summary.set_index("metric")


def random_plant(item, machine, carbon=None, setup_time=GAMMA_TIME):
    keys = {"setup_cost": 300, "holding_cost": 1, "setup_time": setup_time} | item
    demands = [rs.Normal(mean=SEASON, cv=0.2), rs.Gamma(mean=SEASON[::-1], cv=0.3)]
    machine = {"capacity": 300, "overtime_cost": 4} | machine
    items = [rs.Item(demand=demand, **keys) for demand in demands]
    return rs.Scenario(periods=5, items=items, machine=machine, carbon=carbon)


CONVEX = {"production_cost": {"scale": 0.01, "power": 2}}
COMPRESSION = {"compression": {"limit": 0.3, "scale": 0.05, "power": 2}}
CAPPED = {"setup_emission": 40, "unit_emission": 1}
APPROXIMATIONS = {
    "decay": "decay_of_expected_stock",
    "holding_power": "holding_of_expected_stock",
    "compression": "compression_fixed_in_advance",
    "holding_emission": "cap_on_expected_emissions",
}


@pytest.mark.slow
@examples(10)
@given(
    st.lists(
        st.sampled_from(
            [
                CONVEX,
                {"decay": 0.1, "decay_cost": 2},
                {"holding_power": 1.2},
                {"pack_size": 25},
                {"minimum_order": 150},
                {"holding_emission": 0.05},
            ]
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([{"backlog_cost": 8}, {"service": {"fill_rate": 0.95}}]),
    st.sampled_from([{}, {}, COMPRESSION]),
)
def test_under_random_demand_and_setup_times_the_prediction_is_simulated(features, aim, machine):
    item = aim | CAPPED | {key: value for each in features for key, value in each.items()}
    scenario = random_plant(item, machine, carbon={"cap": 1400})
    opening = rs.plan(scenario, rs.Static())
    found = simulated(scenario, rs.Static(quantities=quantities_of(opening)))
    expected = {APPROXIMATIONS[key] for key in (item | machine).keys() & APPROXIMATIONS.keys()}
    assert (opening.planner, codes(opening)) == ("expected-overtime", expected)

    cost = found.loc["total_cost"]
    is_exact = expected <= {"cap_on_expected_emissions"}
    error = cost.high - cost.low + (0.001 if is_exact else 0.05) * cost["mean"]
    assert opening.objective == pytest.approx(cost["mean"], abs=error)
    assert found.loc["emissions"].low <= 1400 * (1.001 if is_exact else 1.01)
    if "service" in aim:
        assert found.loc["fill_rate"].high >= 0.95 - 0.002


def quantities_of(opening):
    return {item: rows.quantity.tolist() for item, rows in opening.rows.groupby("item")}


@pytest.mark.slow
def test_a_cap_binds_the_expected_emissions_of_a_plan_that_weighs_shortages():
    item = {"backlog_cost": 8, "holding_emission": 1} | CAPPED
    free = simulated(random_plant(item, {}), rs.Static())["mean"]
    cap = 0.85 * free.emissions
    capped = simulated(random_plant(item, {}, carbon={"cap": cap}), rs.Static())["mean"]
    assert capped.emissions == pytest.approx(cap, rel=0.005)
    assert capped.total_cost > free.total_cost


def test_weighing_decay_and_shortages_together_beats_the_rule_of_thumb():
    scenario = random_plant({"backlog_cost": 8, "decay": 0.15, "decay_cost": 3}, {})
    weighed = simulated(scenario, rs.Static()).loc["total_cost"]
    assert weighed.high < simulated(scenario, rs.Static("conic")).loc["total_cost"].low


@pytest.mark.slow
@pytest.mark.parametrize("planner", ["expected-overtime", "saa", "relax-and-fix"])
def test_random_setup_times_combine_exactly_with_decay_convex_costs_and_packs(planner):
    keys = {"setup_cost": 300, "holding_cost": 1, "setup_time": GAMMA_TIME, "decay": 0.1} | CONVEX
    items = [
        rs.Item(demand=rs.Fixed(values=SEASON[:3]), pack_size=20, **keys),
        rs.Item(demand=rs.Fixed(values=SEASON[2:]), holding_power=1.2, **keys),
    ]
    scenario = rs.Scenario(periods=3, items=items, machine={"capacity": 240, "overtime_cost": 6})
    best = rs.plan(scenario, rs.Static())
    assert (best.planner, best.status, codes(best)) == ("expected-overtime", "optimal", set())
    # `expected_cost` is a formula that knows nothing of the model.
    assert best.objective == pytest.approx(best.expected_cost, rel=1e-5)
    other = rs.plan(scenario, rs.Static(planner)).expected_cost
    assert best.bound <= other * (1 + 1e-6) <= 1.02 * best.objective
    assert rs.plan(scenario, rs.Static("conic")).expected_cost >= best.bound


@pytest.mark.parametrize("planner", ["mip", "fix-and-optimize"])
def test_a_preset_chooses_its_inputs_under_a_cap_as_dp_does(planner):
    scenario = tomatoes(cap=600)
    result = play(scenario, rs.Static(planner))
    best = plan(scenario, rs.Static("dp"))["objective"]
    assert means(result).emissions <= 600 * (1 + 1e-6)
    assert means(result).total_cost == pytest.approx(best, rel=2e-4)
    assert result.solves.objective[0] == pytest.approx(best, rel=2e-4)


def test_a_rolling_preset_weighs_change_costs_as_conic_does():
    demand = [20, 50, 10, 50, 50, 10, 20]
    scenario = one_item(7, demand, {"capacity": 90}, setup_cost=101, holding_cost=1.03)
    options = {"horizon": 4, "change_cost": {"setup": 30, "quantity": 0.5}, "closing_value": 2}
    conic, mip = (means(play(scenario, rs.Rolling(name, **options))) for name in ("conic", "mip"))
    assert mip.total_cost == pytest.approx(conic.total_cost, rel=1e-5)


@pytest.mark.slow
def test_change_costs_calm_a_rolling_plan_that_weighs_shortages_and_setup_times():
    scenario = random_plant({"backlog_cost": 8}, {})
    results = [
        play(scenario, rs.Rolling("expected-overtime", change_cost={"quantity": price}), 3)
        for price in (1e-3, 1e3)
    ]
    free, calm = map(means, results)
    assert free.quantity_nervousness > 0.01
    assert calm.quantity_nervousness == pytest.approx(0, abs=1e-5)
    assert "newsvendor_safety_stock" not in set(results[0].notices.code)
    # At the opening there is no plan to change, so the model is that of a frozen plan.
    frozen = rs.plan(scenario, rs.Static("expected-overtime"))
    assert results[0].solves.objective[0] == pytest.approx(frozen.objective, rel=1e-3)


@pytest.mark.parametrize("planner", ["conic", "mip"])
def test_a_new_block_needs_only_to_say_when_it_applies(planner, in_process, monkeypatch):
    class SmallStore(Block):
        room: Numbers

        @classmethod
        def of(cls, setting):
            return cls(room=(15 - setting.least_stock) / setting.unit)

        def add_to(self, model):
            model.require(model.surplus <= self.room)

    kinds = [SmallStore, *instance.kinds_of_blocks()]
    monkeypatch.setattr(instance, "kinds_of_blocks", lambda: kinds)
    scenario = one_item(4, [10] * 4, setup_cost=100, holding_cost=1)
    opening = rs.plan(scenario, rs.Static(planner))
    assert (opening.status, opening.rows.quantity.tolist()) == (
        "optimal",
        pytest.approx([20, 0, 20, 0]),
    )
