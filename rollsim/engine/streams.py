"""Random numbers by address, so that no draw depends on batches, workers,
policies or other items.
"""

import hashlib
import json
import operator
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from rollsim.inputs.values import Array, at, read_only
from rollsim.model.demand.law import Distribution, Expected, Outlook
from rollsim.model.demand.tree import Tree
from rollsim.model.durations import Duration
from rollsim.model.forecast import Branch, Forecast, Revised
from rollsim.model.scenario import Scenario
from rollsim.model.scenario_tree import Nodes, ScenarioTree


class Stream:
    """The uniform numbers of one source of chance for one item.

    Philox is a counter-based generator: its key is the stream's name, and its counter the rest of
    the address. Each step of the counter gives four numbers, which go to four consecutive
    replications.
    """

    def __init__(self, seed: int, source: str, item: str) -> None:
        digest = hashlib.sha256(json.dumps([seed, source, item]).encode()).digest()
        self._bits = np.random.Philox(key=int.from_bytes(digest[:16], "little"))
        self._state = self._bits.state

    def uniform(self, replications: range, period: int, draw: int = 0) -> Array:
        """One number for each replication, strictly between 0 and 1."""
        return self.uniforms(replications, range(period, period + 1), draw)[0]

    def uniforms(self, replications: range, periods: range, draw: int = 0) -> Array:
        """The same by (period, replication)."""
        step, skipped = divmod(replications.start, 4)
        counter, bits = (
            self._state["state"]["counter"],
            np.empty((len(periods), len(replications)), np.uint64),
        )
        counter[:] = step, 0, draw, 0
        for row, period in enumerate(periods):
            counter[1] = period
            self._bits.state = self._state
            bits[row] = self._bits.random_raw(skipped + len(replications))[skipped:]
        bits >>= 12
        uniforms = bits.view(np.int64) + 0.5
        uniforms *= 2.0**-52
        return uniforms


class Futures:
    """What chance has in store for a batch of replications. All policies share it."""

    def __init__(self, scenario: Scenario, seed: int, replications: range) -> None:
        self.scenario, self.seed, self.replications = scenario, seed, replications
        self._streams: dict[tuple[str, int], Stream] = {}
        self._shared: dict[tuple[str, str, int], Array] = {}
        bias = read_only(np.array([item.forecast_bias for item in scenario.items]))
        self._bias = bias if bias.any() else None
        self._outlooks: tuple[Outlook, ...] = ()
        self._means = np.empty((0, len(scenario.items)))

    def uniform(self, source: str, item: int, period: int) -> Array:
        if (source, item) not in self._streams:
            self._streams[source, item] = Stream(
                self.seed, source, str(self.scenario.items[item].name)
            )
        return self._streams[source, item].uniform(self.replications, period)

    def _blank(self) -> Array:
        return np.empty((self.scenario.periods, len(self.replications), len(self.scenario.items)))

    @cached_property
    def demand(self) -> Array:
        """By (period, replication, item)."""
        return self._courses[0]

    @cached_property
    def _courses(self) -> tuple[Array, dict[int, Callable[[int], Expected]]]:
        """All demand, and by item the forecasts that differ by replication."""
        demand, forecasts = self._blank(), {}
        for index, item in enumerate(self.scenario.items):
            demand[..., index], expected = item.demand.unfold(partial(self._demand_uniforms, index))
            if item.believed_demand:
                expected = item.believed_demand.forecasts_from(demand[..., index])
            if expected:
                forecasts[index] = expected
        return read_only(demand), forecasts

    def _demand_uniforms(self, item: int, draw: int = 0, shared: str | None = None) -> Array:
        if shared is not None:
            return self._shared_uniforms("shared demand", shared, draw)
        stream = Stream(self.seed, "demand", str(self.scenario.items[item].name))
        own = stream.uniforms(self.replications, range(self.scenario.periods), draw)
        if not (loading := self.scenario.items[item].factor_loading):
            return own
        # A Gaussian copula with one factor: the result is uniform again, so the item's own law is
        # untouched.
        scores = loading * ndtri(self._shared_uniforms("common factor", "", draw)) + (
            1 - loading**2
        ) ** 0.5 * ndtri(own)
        return ndtr(scores).clip(2.0**-53, 1 - 2.0**-53)

    def _shared_uniforms(self, source: str, name: str, draw: int) -> Array:
        if (address := (source, name, draw)) not in self._shared:
            uniforms = Stream(self.seed, source, name).uniforms(
                self.replications, range(self.scenario.periods), draw
            )
            self._shared[address] = read_only(uniforms)
        return self._shared[address]

    @cached_property
    def _paths(self) -> dict[int, tuple[ScenarioTree, Nodes]]:
        """For each item with tree demand, the tree and its nodes by (period, replication)."""
        return {
            index: (
                item.demand.tree.first(self.scenario.periods),
                item.demand.tree.walk(self._demand_uniforms(index)),
            )
            for index, item in enumerate(self.scenario.items)
            if isinstance(item.demand, Tree) and not item.believed_demand
        }

    @cached_property
    def setup_time(self) -> Array:
        """What a setup would take, by (period, replication, item)."""
        times = self._blank()
        for index, item in enumerate(self.scenario.items):
            for period in range(self.scenario.periods):
                if isinstance(item.setup_time, Duration):
                    times[period, :, index] = item.setup_time.draw(
                        self.uniform("setup", index, period), period
                    )
                else:
                    times[period, :, index] = at(item.setup_time, period)
        return read_only(times)

    @cached_property
    def _steady_outlooks(self) -> tuple[Outlook, ...]:
        """If nothing is learned on the way."""
        laws = [item.belief for item in self.scenario.items]
        is_steady = all(isinstance(law, Distribution) for law in laws)
        return tuple(law.outlook(0, self.scenario.periods) for law in laws if is_steady)

    def forecast(self, period: int, known_periods: int) -> Forecast:
        """What may be known of demand at the start of a period."""
        periods = self.scenario.periods
        outlooks = self._steady_outlooks or tuple(
            item.belief.outlook(period, periods) for item in self.scenario.items
        )
        if len(self._means) < periods - period or not all(
            map(operator.is_, outlooks, self._outlooks)
        ):
            self._outlooks = outlooks
            self._means = read_only(
                np.stack([each.means(period, periods) for each in outlooks], axis=1)
            )
        # A copy, since a view would lead back to all demand, the future's too.
        known = read_only(self.demand[period : period + known_periods].copy())
        expected = {item: at_start_of(period) for item, at_start_of in self._courses[1].items()}
        usual_stop = min(period + self.scenario.nervousness_window + 1, periods)
        revised = (
            Revised(period, expected, len(self.replications), usual_stop) if expected else None
        )
        forecast = Forecast(
            outlooks, period, self._means[period - periods :], known, periods, revised, self._bias
        )
        seen = period + len(known) - 1
        branches = {
            item: Branch(
                tree, seen, read_only(paths[seen] * (seen >= 0)), tree.expected_after(seen)
            )
            for item, (tree, paths) in self._paths.items()
        }
        return forecast.along(branches) if branches else forecast

    def good(self, started: Array, period: int) -> Array:
        """The good units of the lots started in a period."""
        good = started.copy()
        for index, item in enumerate(self.scenario.items):
            if item.lot_yield and (made := started[:, index] > 0).any():
                uniform = self.uniform("yield", index, period)
                good[made, index] = item.lot_yield.good(started[made, index], uniform[made])
        return good
