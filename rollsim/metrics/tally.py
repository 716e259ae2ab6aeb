"""Gathers batches into estimates. What it keeps does not grow with the replications."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rollsim.engine.ledger import Ledger
from rollsim.metrics import cycle_fill_rate, machine_load, targets, worst_alpha
from rollsim.metrics.metric import Measure, Ratio, metrics_of
from rollsim.metrics.moments import Estimate, Moments, chance_interval
from rollsim.model.shop import Shop
from rollsim.model.values import Array

Values = dict[str, Array]  # by metric, then (policy, side of the ratio, item, replication)


@dataclass(frozen=True)
class Scores:
    """All that is kept of a batch."""

    values: Values
    served_together: NDArray[np.int32]
    machine: Array | None  # by (policy, measure, period, replication)

    @classmethod
    def of(cls, ledgers: Iterable[Ledger]) -> Self:
        """One ledger for each policy; only one need be in memory at a time."""
        values: dict[str, list[list[Array]]] = {}
        served, machine = [], []
        for ledger in ledgers:
            measures: dict[str, Measure] = {each.name: each.measure for each in metrics_of(ledger.shop)}
            measures[targets.NAME] = targets.service_reached
            by_cycle = cycle_fill_rate.MEASURES if cycle_fill_rate.items_of(ledger.shop) else {}
            for name, measure in (measures | by_cycle).items():
                measured = measure(ledger)
                values.setdefault(name, []).append(
                    [side.T for side in (measured if isinstance(measured, Ratio) else [measured])]
                )
            served.append(worst_alpha.served(ledger))
            machine += [machine_load.by_period(ledger)] if ledger.shop.capacity else []
        tables = {name: np.array(rows) for name, rows in values.items()}
        return cls(tables, worst_alpha.count_together(served), np.array(machine) if machine else None)


class Tally:
    def __init__(self, shop: Shop, random: bool, replayed: bool) -> None:
        self.shop, self.random, self.replayed = shop, random, replayed
        self.count = 0
        self._moments: dict[str, Moments] = {}
        self.machine_sums: Array = np.zeros(())
        self._served_together: NDArray[np.int32] = np.zeros((), np.int32)

    def gather(self, batches: Iterable[Scores]) -> Iterator[Values]:
        """Take in batches, in order. Yields the whole system's values, by (policy, side, replication)."""
        for block in self._blocks(batches):
            system = {name: np.cumsum(values, axis=2)[:, :, -1:] for name, values in block.items()}
            for name, values in block.items():
                scopes = np.concatenate([system[name], values], axis=2)
                if name not in self._moments:
                    self._moments[name] = Moments(scopes[..., 0].copy())
                self._moments[name].add(scopes)
            self.count += scopes.shape[-1]
            yield {
                name: values[:, :, 0]
                for name, values in system.items()
                if name not in (targets.NAME, *cycle_fill_rate.MEASURES)
            }

    def _blocks(self, batches: Iterable[Scores]) -> Iterator[Values]:
        """Regroup into blocks of a fixed size, so that no digit of a sum depends on the batches."""
        size = max(8192 // (len(self.shop.names) + len(cycle_fill_rate.items_of(self.shop)) * self.shop.periods), 1)
        waiting: list[Values] = []
        count = 0

        def joined() -> Values:
            return {name: np.concatenate([each[name] for each in waiting], axis=-1) for name in waiting[0]}

        for batch in batches:
            self._served_together = self._served_together + batch.served_together
            if batch.machine is not None:  # one replication after another, whatever the batches
                batch.machine[..., 0] += self.machine_sums
                self.machine_sums = np.cumsum(batch.machine, axis=-1)[..., -1]
            waiting.append(batch.values)
            count += batch.values["total_cost"].shape[-1]
            while count >= size:
                values = joined()
                yield {name: array[..., :size] for name, array in values.items()}
                waiting, count = [{name: array[..., size:] for name, array in values.items()}], count - size
        if count:
            yield joined()

    def estimates(self) -> dict[str, tuple[Estimate, Estimate]]:
        """For each metric, estimates by (policy, scope) and differences by (policy, baseline, scope)."""
        found, risk = {}, 0.05
        for each in metrics_of(self.shop):
            (mean, low, high), differences = self._moments[each.name].estimates(risk, each.is_conditional)
            if each.is_chance:
                low, high = chance_interval(mean, self.count, risk)
            limits = np.minimum(each.lowest, mean), np.maximum(each.highest, mean)
            found[each.name] = Estimate(mean, low.clip(*limits), high.clip(*limits)), differences
            if each.name == "alpha":
                found[worst_alpha.NAME] = worst_alpha.estimates(self._served_together, self.count, self.shop, risk)
            if each.name == "fill_rate" and cycle_fill_rate.items_of(self.shop):
                found[cycle_fill_rate.NAME] = cycle_fill_rate.estimates(self._moments, self.shop, risk)
        return {name: (self._honest(own), self._honest(paired)) for name, (own, paired) in found.items()}

    def against_targets(self) -> tuple[Estimate, dict[str, Estimate]]:
        """The service that targets are judged by, and the metrics that stand in for it, by name."""
        risk = targets.risk_of_each(self.shop)
        reached, _ = self._moments[targets.NAME].estimates(risk)
        worst = {}
        if not self.replayed:  # one history is too little to judge each period or cycle by
            worst[worst_alpha.NAME] = worst_alpha.estimates(self._served_together, self.count, self.shop, risk)[0]
            if cycle_fill_rate.items_of(self.shop):
                worst[cycle_fill_rate.NAME] = cycle_fill_rate.estimates(self._moments, self.shop, risk)[0]
        return self._honest(reached), {name: self._honest(each) for name, each in worst.items()}

    def _honest(self, estimate: Estimate) -> Estimate:
        """One sample has no interval, and a run without chance has no error."""
        mean = estimate.mean
        if (self.count == 1) if self.random else self.replayed:
            return Estimate(mean, mean * np.nan, mean * np.nan)
        return estimate if self.random else Estimate(mean, mean, mean)
