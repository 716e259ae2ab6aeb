import os
from pathlib import Path

import pytest
from hypothesis import settings

import rollsim as rs
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.model.shop import Shop
from rollsim.planners.features import Feature
from rollsim.planners.problem.build import build_problem
from rollsim.studies.definition.study import Study
from rollsim.studies.results.opening_plan import opening_plan

ROOT = Path(__file__).parents[1]
SALES = ROOT.parent / "shared" / "data" / "sales"
needs_sales = pytest.mark.skipif(
    not SALES.is_dir(), reason="the public sales files are not beside the checkout"
)
TRIGEIRO = SALES.parent / "trigeiro"
needs_trigeiro = pytest.mark.skipif(
    not TRIGEIRO.is_dir(), reason="the public instances are not beside the checkout"
)
THOROUGH = bool(os.environ.get("THOROUGH"))


def examples(count):
    """How many examples a property test gets. THOROUGH=1 triples them."""
    return settings(max_examples=count * (3 if THOROUGH else 1))


def one_item(
    periods,
    demand,
    machine=None,
    warm_up=0,
    known_periods=0,
    nervousness_window=4,
    carbon=None,
    **item,
):
    """A list for `demand` is known demand."""
    demand = rs.Fixed(values=demand) if isinstance(demand, list) else demand
    return rs.Scenario(
        periods=periods,
        items=[rs.Item(name="widget", demand=demand, **item)],
        machine=machine,
        carbon=carbon,
        warm_up=warm_up,
        known_periods=known_periods,
        nervousness_window=nervousness_window,
    )


def play(scenario, policy, replications=1, **options):
    return rs.compare(scenario, {"p": policy}, replications=replications, **options)


def means(result, policy="p"):
    return result.summary.query("policy == @policy").set_index("metric")["mean"]


def plan(scenario, policy):
    return opening_plan(Study(scenario, {"p": policy}), "p").to_dict()


def opening_problem(scenario):
    """Of a frozen plan, for a planner that models everything."""
    opening = Simulation(Shop.of(scenario), Futures(scenario, 0, range(1))).observe()
    return build_problem(opening, scenario.periods, frozenset(Feature))


def lots(scenario, policy):
    return [row["quantity"] for row in plan(scenario, policy)["rows"]]


def kian(periods=12, setup_cost=100, **keys):
    """The worked example of Kian (2016), chapter 3."""
    demand = [50, 100, 0, 70, 80, 40, 45, 30, 80, 35, 250, 75][:periods]
    costs = {
        "setup_cost": setup_cost,
        "holding_cost": 0.1,
        "production_cost": {"scale": 0.01, "power": 2},
    }
    return one_item(periods, demand, **costs | keys)


KIAN = kian()
TOMATO_INPUTS = [
    {"elasticity": 0.24, "cost": 0.1278, "emission": 0.0197},
    {"elasticity": 0.19, "cost": 0.5929, "emission": 0.0504},
    {"elasticity": 0.15, "cost": 1.7172, "emission": 0.0398},
    {"elasticity": 0.23, "cost": 0.2689, "emission": 0.2951},
]


def tomatoes(lost_sale_cost=None, **carbon):
    """The costs of Kian (2016), table 6.2."""
    keys = {"setup_cost": 400, "holding_cost": 1, "setup_emission": 60, "holding_emission": 0.1}
    keys |= {"inputs": TOMATO_INPUTS, "lost_sale_cost": lost_sale_cost}
    return one_item(8, [62, 18, 95, 40, 7, 71, 55, 33], carbon=carbon or None, **keys)
