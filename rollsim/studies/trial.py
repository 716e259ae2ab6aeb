"""A study that is ready to run: its policies have made their opening plans."""

from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollsim.engine.ledger import FLOWS, Ledger
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.metrics.tally import Scores
from rollsim.model.costs import is_cost, money
from rollsim.model.errors import blaming
from rollsim.model.policy import Briefing, Policy
from rollsim.model.shop import Shop
from rollsim.model.values import Array
from rollsim.studies.study import Study


@dataclass(frozen=True)
class Batch:
    size: int
    scores: Scores
    flags: dict[str, Counter[str]]  # by policy
    sample_run: Any  # the trace of the first replication, if it is in this batch


class Trial:
    def __init__(self, study: Study) -> None:
        self.scenario, self.seed = study.scenario, study.seed
        self.shop = Shop.of(study.scenario)
        records = {item.name: item.demand.provenance(self.shop.periods) for item in self.scenario.items}
        self.provenance = {name: record for name, record in records.items() if record}
        self.policies: dict[str, Policy] = {}
        self.briefings: dict[str, Briefing] = {}

    def enter(self, name: str, policy: Policy) -> Simulation:
        """Prepare a copy of a policy. Returns the first replication, at its opening."""
        with blaming(name, "before the first period"):
            policy = self.policies[name] = deepcopy(policy)
            simulation = Simulation(self.shop, Futures(self.scenario, self.seed, range(1)), policy, name)
            self.briefings[name] = policy.prepare(simulation.observe()) or Briefing()
        return simulation

    def ledgers(self, replications: range) -> Iterator[tuple[str, Ledger]]:
        futures = Futures(self.scenario, self.seed, replications)
        for name in self.policies:
            yield name, self._ledger(name, futures)

    def _ledger(self, name: str, futures: Futures) -> Ledger:
        return Simulation(self.shop, futures, deepcopy(self.policies[name]), name).run()

    def play(self, replications: range) -> Batch:
        flags, traces = {}, []

        def ledgers() -> Iterator[Ledger]:
            for name, ledger in self.ledgers(replications):
                flags[name] = ledger.flags
                if 0 in replications:
                    traces.append(trace(name, ledger))
                yield ledger

        scores = Scores.of(ledgers())
        return Batch(len(replications), scores, flags, join_traces(traces) if traces else None)

    def orders_alone(self, name: str) -> Array:
        """A policy's orders in the first replication, when it is played as a batch of one."""
        ledger = self._ledger(name, Futures(self.scenario, self.seed, range(1)))
        return np.concatenate(ledger.rows("ordered", range(self.shop.periods)), axis=None)


def trace(policy: str, ledger: Ledger) -> Any:
    """The first replication of a ledger, with a row for each period and item."""
    shop, periods = ledger.shop, range(ledger.shop.periods)
    labels = {
        "policy": policy,
        "replication": ledger.replications[0] + 1,
        "period": np.repeat(np.array(periods) + 1, len(shop.names)),
        "item": list(shop.names) * shop.periods,
    }
    further = sorted(ledger.columns, key=lambda name: (is_cost(name), name))
    names = [name for name in dict.fromkeys([*FLOWS, *further]) if name != "short"]
    columns = {name: np.concatenate([values[0] for values in ledger.rows(name, periods)]) for name in names}
    columns["forecast"] = np.concatenate([forecast[0, :, 0] for forecast in ledger.forecasts])
    columns["total_cost"] = money(columns)
    return pd.DataFrame(labels | columns)


def join_traces(traces: list[Any]) -> Any:
    return pd.concat(traces, ignore_index=True).fillna(0.0)
