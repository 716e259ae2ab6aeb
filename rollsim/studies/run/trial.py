"""A scenario and a seed, against which policies are prepared and played."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rollsim.engine.ledger import FLOWS, Ledger
from rollsim.engine.simulation import Phase, Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import blaming
from rollsim.inputs.values import read_only
from rollsim.metrics import course
from rollsim.metrics.own_metrics import OwnMetric
from rollsim.metrics.scores import Arrays, Scores
from rollsim.metrics.tally import Tally
from rollsim.model.costs import is_cost, money
from rollsim.model.demand.law import Demand
from rollsim.model.notices import Notice
from rollsim.model.policy import Briefing, Policy
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.policies.built_in import BuiltIn
from rollsim.solvers.child import sign_of_life
from rollsim.studies.run.whole_plans import KeepingPlans

AtClose = Callable[[int], None]  # called with each period as it ends

UNREPEATABLE = Notice("unrepeatable")


class Trial:
    def __init__(self, scenario: Scenario, seed: int, metrics: tuple[OwnMetric, ...] = ()) -> None:
        self.scenario = scenario
        self.seed = seed
        self.metrics = metrics
        self.shop = Shop.of(scenario)
        self.keeps_plans = any(each.sees_plans for each in metrics)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trial, (self.scenario, self.seed, self.metrics)

    def tally(self, policies: int) -> Tally:
        """An empty tally for so many policies."""
        names = [each.name for each in self.metrics]
        return Tally(self.shop, self.scenario.random, self.scenario.replayed, policies, names)

    @cached_property
    def provenance(self) -> dict[str, dict[str, str]]:
        records = {
            str(item.name): item.demand.provenance(self.shop.periods)
            for item in self.scenario.items
        }
        return {name: record for name, record in records.items() if record}

    def opening(self, name: str, policy: Policy) -> Simulation:
        """Of the first replication."""
        return Simulation(self.shop, Futures(self.scenario, self.seed, range(1)), policy, name)

    def prepare(self, name: str, policy: Policy) -> tuple[Policy, Briefing]:
        """Returns a copy that has made its opening plan."""
        with blaming(name, "before the first period"):
            policy = deepcopy(policy)
            return policy, policy.prepare(self.opening(name, policy).observe()) or Briefing()

    def ledger(
        self, name: str, prepared: Policy, replications: range, at_close: AtClose | None = None
    ) -> Ledger:
        return self._played(name, deepcopy(prepared), replications, at_close)

    def _played(
        self, name: str, policy: Policy, replications: range, at_close: AtClose | None
    ) -> Ledger:
        simulation = Simulation(self.shop, _futures(self, replications), policy, name)
        simulation.every_period(Phase.CLOSE, lambda _: sign_of_life())
        if at_close:
            simulation.every_period(Phase.CLOSE, at_close)
        return simulation.run()

    def play(
        self,
        name: str,
        prepared: Policy,
        replications: range,
        traced: bool,
        at_close: AtClose | None = None,
    ) -> Scores:
        plans = None
        if self.keeps_plans:
            keeping = KeepingPlans(deepcopy(prepared), self.shop, replications)
            ledger = self._played(name, keeping, replications, at_close)
            plans = read_only(keeping.plans)
        else:
            ledger = self.ledger(name, prepared, replications, at_close)
        if 0 in replications and not isinstance(prepared, BuiltIn):
            together, alone = (
                _first(each, "ordered") for each in (ledger, self.ledger(name, prepared, range(1)))
            )
            ledger.flags[UNREPEATABLE][0] = not np.allclose(together, alone)
        scores = Scores.of(ledger)
        if self.metrics:
            own = {each.name: each.measure(ledger, plans, name)[:, None] for each in self.metrics}
            scores = replace(scores, values={**scores.values, **own})
        if not traced:
            return scores
        sample = {**trace(ledger), course.PLANS: course.plans(ledger)} if 0 in replications else {}
        return replace(
            scores,
            periods={**scores.periods, course.STOCK: course.net_stock(ledger)},
            sample=sample,
        )

    def trace_table(self, traces: list[tuple[str, int, Arrays]]) -> Any:
        """From each one's policy, replication and columns, a row for each period and item."""
        import pandas as pd

        names = list(self.shop.names)
        periods = self.shop.periods
        labels = {"period": np.repeat(np.arange(periods) + 1, len(names)), "item": names * periods}
        tables = [
            pd.DataFrame({"policy": name, "replication": at, **labels, **trace})
            for name, at, trace in traces
        ]
        return pd.concat(tables, ignore_index=True).fillna(0.0)


@lru_cache(maxsize=1)
def _futures(trial: Trial, replications: range) -> Futures:
    """Drawn once for the policies that meet them one after another."""
    return Futures(trial.scenario, trial.seed, replications)


def with_demand(scenario: Scenario, change: Callable[[Demand], Demand]) -> Scenario:
    """A copy in which each item's law is changed."""
    items = [item.model_copy(update={"demand": change(item.demand)}) for item in scenario.items]
    return scenario.model_copy(update={"items": tuple(items)})


def _first(ledger: Ledger, column: str) -> Any:
    return np.concatenate([values[0] for values in ledger.rows(column, range(ledger.shop.periods))])


def trace(ledger: Ledger) -> Arrays:
    """The first replication of a ledger, by period and then item."""
    further = sorted(ledger.columns, key=lambda name: (is_cost(name), name))
    columns = {
        name: _first(ledger, name) for name in dict.fromkeys([*FLOWS, *further]) if name != "short"
    }
    columns["forecast"] = np.concatenate([forecast[0, :, 0] for forecast in ledger.forecasts])
    return columns | {"total_cost": money(columns)}
