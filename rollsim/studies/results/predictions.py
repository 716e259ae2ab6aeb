"""Sets what an optimiser predicts for a run against what the run costs."""

import math
from collections.abc import Iterator, Mapping

from rollsim.metrics.tally import Tally
from rollsim.model.notices import Notice
from rollsim.model.policy import Briefing, Policy
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.policies.periodic_review import RS
from rollsim.policies.reorder_rules import SQ, SS, BaseStock
from rollsim.policies.static import Static
from rollsim.policies.tree import TreePolicy
from rollsim.studies.definition.study import Study

# A prediction is contradicted if it lies outside the simulated cost's interval by this share.
_SHARE = 0.05
_RISK = 0.001  # of the simulated cost's interval
# With fewer replications, an interval may have seen nothing of a rare and dear shortage.
_FEWEST_REPLICATIONS = 100


def contradictions(
    study: Study, briefings: Mapping[str, Briefing], tally: Tally
) -> Iterator[Notice]:
    """A notice for each policy whose run cost clearly more or less than its objective.

    `briefings` are of the tally's policies, in its order.
    """
    scenario = study.scenario
    if scenario.random and tally.count < _FEWEST_REPLICATIONS:
        return
    shop = tally.shop
    costs = tally.of("total_cost", _RISK)[0]
    for place, (name, briefing) in enumerate(briefings.items()):
        objective = briefing.solve.objective if briefing.solve else math.nan
        policy = study.policies[name]
        if math.isnan(objective) or not _minimises_the_run(policy, briefing, scenario, shop):
            continue
        # The objective covers the warm-up and the run's cost does not, so then only a dearer run
        # contradicts it.
        predicted = objective - shop.accounts.allowance_worth(shop.warm_up)
        slack = _SHARE * abs(objective)
        is_dearer = costs.low[place, 0] > predicted + slack
        is_cheaper = costs.high[place, 0] < predicted - slack and not shop.warm_up
        if not ((is_dearer or is_cheaper) and slack):
            continue
        simulated = costs.mean[place, 0]
        if predicts_cost(policy, briefing, scenario, shop):
            yield Notice("prediction_contradicted", name, predicted=predicted, simulated=simulated)
        else:
            yield Notice("objective_on_net_stock", name, predicted=predicted, simulated=simulated)


def predicts_cost(policy: Policy, briefing: Briefing, scenario: Scenario, shop: Shop) -> bool:
    """Whether the policy's objective is meant to be the expected total cost of the run."""
    is_of_cycles = type(policy) in (RS, Static)
    if is_of_cycles and _holds_net_stock(scenario, shop):
        return False
    return _minimises_the_run(policy, briefing, scenario, shop)


def _minimises_the_run(policy: Policy, briefing: Briefing, scenario: Scenario, shop: Shop) -> bool:
    """Whether the policy's model is of the whole run, with its true demand."""
    if shop.inexact_forecast or shop.replayed_demand:
        return False
    if type(policy) in (SS, SQ, BaseStock):
        return True
    if type(policy) is RS:
        return not policy.replan
    known_periods = scenario.known_periods if policy.known_periods is None else policy.known_periods
    if known_periods and shop.random_demand:  # the opening plan is that of one future
        return False
    if type(policy) is Static:
        return briefing.planner == "expected-cost" or not scenario.random
    if type(policy) is TreePolicy:  # other demand gets one small tree after another
        return all(item.demand.kind == "tree" for item in scenario.items)
    return False


def _holds_net_stock(scenario: Scenario, shop: Shop) -> bool:
    """Whether the model of cycles charges an item's holding on the net stock.

    The papers do so for an alpha target.
    """
    for place, item in enumerate(scenario.items):
        target = shop.targets[place]
        expects_no_shortage = target is None or target[0] == "alpha"
        has_shortage_cost = shop.keeping.shortage_cost[:, place].any()
        if item.demand.random and expects_no_shortage and not has_shortage_cost:
            return True
    return False
