"""The engine, the look-ahead, the projection and the price are one transition, and so agree."""

from dataclasses import replace

import numpy as np
import pytest
import reference
import strategies
from hypothesis import given
from hypothesis import strategies as st
from support import TOMATO_INPUTS, examples

import rollsim as rs
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.values import Amounts
from rollsim.model import transition
from rollsim.model.costs import money
from rollsim.model.shop import Shop
from rollsim.model.steps import step as steps
from rollsim.model.steps.step import Phase, Step
from rollsim.planners.features import Feature
from rollsim.planners.problem.build import build_problem

PERIODS = 7
EMISSIONS = {"setup_emission": 5, "unit_emission": 0.5, "holding_emission": 0.1}
SURE_YIELD = {"kind": "proportional", "mean": 0.8, "sd": 0}


def close_to(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


@st.composite
def studies(draw, has_reference=False):
    """Keys of items, machine and carbon, then demand and lots by (item, period)."""
    some_items = strategies.items(PERIODS, convex=True, decay=True)
    items = draw(st.lists(some_items, min_size=1, max_size=3))
    for item in items:
        item["setup_time"] = draw(st.sampled_from([0, 2.3]))
        if draw(st.booleans()):
            item |= EMISSIONS
        if not has_reference and draw(st.booleans()):
            item["lot_yield"] = SURE_YIELD
        if not has_reference and draw(st.booleans()):
            del item["production_cost"]
            item["inputs"] = TOMATO_INPUTS
    machine = draw(st.none() | strategies.machines(PERIODS))
    carbon = None
    if not has_reference and draw(st.booleans()):
        carbon = {"price": draw(strategies.varying([0, 0.4, 2], PERIODS))}

    demand = [draw(strategies.by_period([0, 1, 3.7, 9], PERIODS)) for _ in items]
    lots = np.array([draw(strategies.by_period([0, 0, 2.5, 8, 21], PERIODS)) for _ in items], float)
    for item, row in zip(items, lots, strict=True):
        row[PERIODS - item["lead_time"] :] = 0  # no plan orders what arrives after the end
    return items, machine, carbon, demand, lots


def scenario_of(items, machine, carbon, demand):
    keys = [
        item | {"demand": rs.Fixed(values=row)} for item, row in zip(items, demand, strict=True)
    ]
    return rs.Scenario(periods=PERIODS, items=keys, machine=machine, carbon=carbon)


def engine(scenario, lots):
    """The observation at the start of each period, and the ledger."""
    simulation = Simulation(Shop.of(scenario), Futures(scenario, 0, range(1)))
    seen = []
    for orders in lots.T:
        seen.append(simulation.observe())
        simulation.step(orders)
    return seen, simulation.ledger


def column(ledger, name):
    """By (item, period)."""
    return np.array(ledger.rows(name))[:, 0].T


def cost_from(ledger, period):
    return money({name: column(ledger, name)[:, period:].sum() for name in ledger.columns})


def problem_at(now, firm=None):
    """A problem that charges every shortage, as the engine does."""
    problem = build_problem(now, PERIODS, frozenset(Feature), firm)
    everything = np.ones(len(now.shop.names), dtype=bool)
    return replace(problem, may_run_short=everything, loses_sales=now.shop.loses_sales)


def assert_all_agree(scenario, lots, start, firm_periods):
    seen, ledger = engine(scenario, lots)
    started = column(ledger, "started")
    lead_time = seen[0].shop.lead_time

    ahead = seen[start]
    for period in range(start + 1, PERIODS):
        ahead = ahead.after(started[None, :, period - 1])
        assert ahead.net_stock == close_to(seen[period].net_stock)
        assert ahead.position == close_to(seen[period].position)
        assert np.array(ahead.arrivals) == close_to(np.array(seen[period].arrivals))
        assert np.array(ahead.emissions) == close_to(np.array(seen[period].emissions))

    first_free = start + firm_periods
    projected = problem_at(seen[start], started[None, :, start:first_free])
    for item, lead in enumerate(lead_time):
        assert projected.opening_stock[0, item] == close_to(
            seen[first_free + lead].net_stock[0, item]
        )

    problem = problem_at(seen[start])
    price = problem.price(lots[None, :, start:])
    assert price.cost[0] == close_to(cost_from(ledger, start))
    assert price.cut[0] == close_to(column(ledger, "cut_quantity")[:, start:])
    closing = column(ledger, "stock") - column(ledger, "short")
    for item, row in enumerate(problem.closing_stock(started[None, :, start:])[0]):
        reached = row[problem.reachable[item]]
        assert reached == close_to(closing[item, start + lead_time[item] :])
    return ledger


@examples(80)
@given(studies(), st.integers(0, 2), st.integers(0, 2))
def test_engine_look_ahead_projection_and_price_agree(study, start, firm_periods):
    *keys, lots = study
    assert_all_agree(scenario_of(*keys), lots, start, firm_periods)


@examples(40)
@given(studies(has_reference=True))
def test_the_price_is_the_cost_of_a_plain_simulation(study):
    items, machine, carbon, demand, lots = study
    seen, _ = engine(scenario_of(items, machine, carbon, demand), lots)
    plain = reference.simulate(items, demand, lambda item, period, _: lots[item, period], machine)
    assert problem_at(seen[0]).price(lots[None]).cost[0] == pytest.approx(plain["total_cost"])


def names_of_steps(scenario):
    shop = Shop.of(scenario)
    return [each.action.__name__ for each in steps.all_steps() if each.applies_to(shop)]


def test_a_scenario_has_only_the_steps_that_it_needs():
    demand = [[1] * PERIODS]
    always = ["yield_good_units", "charge_lots", "receive", "serve", "charge_stock"]
    assert names_of_steps(scenario_of([{}], None, None, demand)) == always
    full = scenario_of([{"decay": 0.1, "lost_sale_cost": 2}], {"capacity": 5}, None, demand)
    assert names_of_steps(full) == ["run_machine", *always, "lose_sales", "spoil"]


def test_two_steps_cannot_have_one_place():
    taken = steps.all_steps()[0]
    with pytest.raises(ValueError, match=taken.action.__name__):
        steps.step(taken.phase, taken.place)(steal)


class Exposed(rs.Item):
    theft: Amounts | None = None
    """The units that are stolen from each period's closing stock."""


def steal(network, state, chance):
    stolen = np.clip(state.net_stock, 0.0, network.item_keys["theft"][state.period])
    state.net_stock = state.net_stock - stolen
    state.book({"stolen": stolen, "theft_cost": 7 * stolen})


def test_everything_follows_a_new_step_and_its_key(monkeypatch):
    theft = Step(
        steal, Phase.CLOSE, 99, when=None, keys={"theft": 0.0}, totals={}, keeps_count=False
    )
    monkeypatch.setattr(transition, "all_steps", lambda: (*steps.all_steps(), theft))
    keys = {"demand": rs.Fixed(values=2), "initial_stock": 12, "holding_cost": 1}
    items = [
        Exposed(name="exposed", theft=[1, 2, 3, 0, 1, 9, 1], lead_time=2, **keys),
        Exposed(name="safe", **keys),
    ]
    scenario = rs.Scenario(periods=PERIODS, items=items)
    lots = np.array([[0, 10, 0, 0, 4, 0, 0], [0, 0, 0, 0, 0, 5, 0]], dtype=float)

    ledger = assert_all_agree(scenario, lots, start=0, firm_periods=1)
    assert column(ledger, "stolen").tolist() == [[1, 2, 3, 0, 1, 3, 1], [0] * PERIODS]
    assert not ledger.shop.keeps_count
    problem = problem_at(engine(scenario, lots)[0][0])
    assert problem.item_keys["theft"][0, :5].tolist() == [3, 0, 1, 9, 1]
    assert problem.requirements[0, 0, :5].tolist() == [0, 2, 2, 2, 2]
    assert problem.part(0, slice(1, 2)).item_keys["theft"].tolist() == [[0] * PERIODS]
