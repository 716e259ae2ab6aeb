"""All that is kept of one policy's ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics import cycle_fill_rate, machine_load, own_costs, targets, warm_up, worst_alpha
from rollsim.metrics.metric import Measure, Ratio, metrics_of

Arrays = Mapping[str, NDArray[Any]]
JOIN = "|"  # between the names of metrics that share an array


@dataclass(frozen=True)
class Scores:
    """The last axis of each array is the replication, so that scores can be cut and joined.

    The sample is apart.
    """

    replications: range
    # By (side of the ratio, metric, item, replication). Stacked metrics are summed at one stroke.
    values: Arrays
    periods: Arrays  # who was served, and the machine's load
    flags: Arrays  # how often each was raised, by its notice's key
    own_costs: Arrays  # by (item, replication). Only those that this batch booked
    sample: Arrays = field(default_factory=dict)  # the trace of the run's first replication

    @classmethod
    def of(cls, ledger: Ledger) -> Self:
        shop = ledger.shop
        measures: dict[str, Measure] = {each.name: each.measure for each in metrics_of(shop)}
        measures[targets.NAME] = targets.service_reached
        if shop.warm_up:
            measures |= warm_up.MEASURES
        # Measures with as many sides share an array. Those of cycles have a shape of their own.
        groups: dict[int | str, dict[str, list[Array]]] = {}
        for name, measure in measures.items():
            sides = _sides(measure(ledger))
            groups.setdefault(len(sides), {})[name] = sides
        if cycle_fill_rate.items_of(shop):
            for name, measure in cycle_fill_rate.MEASURES.items():
                groups[name] = {name: _sides(measure(ledger))}
        values = {
            JOIN.join(group): np.array(list(zip(*group.values(), strict=True)))
            for group in groups.values()
        }
        machine = {"machine": machine_load.by_period(ledger)} if shop.capacity else {}
        flags = {flag.key: counts for flag, counts in ledger.flags.items() if counts.any()}
        periods = {"served": worst_alpha.served(ledger), **machine}
        return cls(ledger.replications, values, periods, flags, own_costs.totals(ledger))

    def within(self, wanted: range) -> Self:
        if wanted == self.replications:
            return self
        columns = slice(
            wanted.start - self.replications.start, wanted.stop - self.replications.start
        )
        parts = (
            {name: array[..., columns] for name, array in part.items()}
            for part in self._by_replication
        )
        return type(self)(wanted, *parts, sample={} if wanted.start else self.sample)  # type: ignore[misc]

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """The pieces follow one another."""
        if len(pieces) == 1:
            return pieces[0]
        sizes = [len(piece.replications) for piece in pieces]
        by_kind = zip(*(piece._by_replication for piece in pieces), strict=True)
        values, periods, flags, costs = (_joined(parts, sizes) for parts in by_kind)
        whole = range(pieces[0].replications.start, pieces[-1].replications.stop)
        return cls(whole, values, periods, flags, costs, pieces[0].sample)

    @property
    def _by_replication(self) -> tuple[Arrays, Arrays, Arrays, Arrays]:
        return self.values, self.periods, self.flags, self.own_costs


def _sides(measured: Array | Ratio) -> list[Array]:
    """A measure's one or two arrays, by (item, replication)."""
    sides = measured if isinstance(measured, Ratio) else (measured,)
    return [side.T for side in sides]


def _joined(parts: Sequence[Arrays], sizes: Sequence[int]) -> Arrays:
    """The arrays end to end. A part has zeros for a flag or a cost that it never had."""
    examples = {name: array for part in parts for name, array in part.items()}
    joined = {}
    for name, example in examples.items():
        arrays = [
            part[name] if name in part else np.zeros((*example.shape[:-1], size), example.dtype)
            for part, size in zip(parts, sizes, strict=True)
        ]
        joined[name] = np.concatenate(arrays, axis=-1)
    return joined
