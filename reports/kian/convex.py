"""What chapters 3 and 5 share: the costs, the heuristics, and a run."""

import itertools

import rollsim as rs

SHARES = [0.02, 0.05, 0.1, 0.2]  # a: holding cost over the cost of a unit, in a lot of mean demand
RULES = {"SM": "silver-meal", "LUC": "least-unit-cost", "EOQ": "eoq", "WW": "wagner-whitin"}
PLANNERS = {
    **{name: {"planner": rule} for name, rule in RULES.items()},
    **{f"G{name}": {"planner": rule, "rebalance": True} for name, rule in RULES.items()},
    "psdWW": {"planner": "pseudo-wagner-whitin"},
    "inc.ex": {"planner": "inclusion-exclusion"},
    "exact": {"planner": "dp"},
}


def item(demand, mean, cycle, power, share):
    """The item of section 3.6.

    `cycle` is J, the periods that a lot would last at linear costs, and `power` is r.
    """
    production_cost = {"scale": mean ** (1 - power) / share, "power": power}
    return rs.Item(
        demand=demand,
        holding_cost=1,
        setup_cost=cycle**2 / 2 * mean,
        production_cost=production_cost,
    )


def quarter(cycles, powers, turn):
    """Every pair of cycle and power, at a share that rotates. Four turns give each setting once."""
    pairs = itertools.product(enumerate(cycles), enumerate(powers))
    return [(cycle, power, SHARES[(i + j + turn) % 4]) for (i, cycle), (j, power) in pairs]


def play(item, policies, periods, *, draws=1, seed=0, known_periods=None):
    """Total cost by draw and policy, with hindsight as `optimum`, and the notices' codes."""
    scenario = rs.Scenario(periods=periods, items=[item], known_periods=known_periods or periods)
    result = rs.compare(
        scenario, policies | {"optimum": rs.Hindsight("dp")}, replications=draws, seed=seed
    )
    served = result.summary.query("metric == 'fill_rate'")["mean"]
    assert (served > 1 - 1e-6).all(), "costs compare only if every policy serves all demand"
    costs = result.replications.pivot(index="replication", columns="policy", values="total_cost")
    return costs, list(result.notices.code)


def percent_above(costs, column):
    return 100 * (costs.div(costs[column], axis=0) - 1)


def unproven(codes):
    """How many of these notices are of a plan without a proof."""
    return sum(code in ("unproven", "no_plan_in_time", "time_limit") for code in codes)
