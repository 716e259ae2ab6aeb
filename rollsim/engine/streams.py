"""Random numbers by address, so that no draw depends on batches, workers, policies or items."""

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

_NUMBERS_A_STEP = 4  # of Philox's counter
_KEY_BYTES = 16
_RAW_BITS = 64
_KEPT_BITS = 52  # with half a step added, as many as a float holds exactly
_SMALLEST_UNIFORM = 2.0 ** -(_KEPT_BITS + 1)


class Stream:
    """The uniform numbers of one source of chance for one item.

    Philox is a counter-based generator: its key is the stream's name, and its counter the rest of
    the address. Each step of the counter gives four numbers, which go to four consecutive
    replications.
    """

    def __init__(self, seed: int, source: str, item: str) -> None:
        digest = hashlib.sha256(json.dumps([seed, source, item]).encode()).digest()
        self._bits = np.random.Philox(key=int.from_bytes(digest[:_KEY_BYTES], "little"))
        self._state = self._bits.state

    def uniform(self, replications: range, period: int, draw: int = 0) -> Array:
        """One number for each replication, strictly between 0 and 1."""
        return self.uniforms(replications, range(period, period + 1), draw)[0]

    def uniforms(self, replications: range, periods: range, draw: int = 0) -> Array:
        """Uniform numbers by (period, replication)."""
        step, skipped = divmod(replications.start, _NUMBERS_A_STEP)
        bits = np.empty((len(periods), len(replications)), np.uint64)
        counter = self._state["state"]["counter"]
        counter[:] = step, 0, draw, 0
        for row, period in enumerate(periods):
            counter[1] = period
            self._bits.state = self._state
            bits[row] = self._bits.random_raw(skipped + len(replications))[skipped:]
        bits >>= _RAW_BITS - _KEPT_BITS
        uniforms = bits.view(np.int64) + 0.5
        uniforms *= 2.0**-_KEPT_BITS
        return uniforms


class Futures:
    """What chance has in store for a batch of replications. All policies share it."""

    def __init__(self, scenario: Scenario, seed: int, replications: range) -> None:
        self.scenario = scenario
        self.seed = seed
        self.replications = replications
        self._streams: dict[tuple[str, int], Stream] = {}
        self._shared: dict[tuple[str, str, int], Array] = {}
        bias = read_only(np.array([item.forecast_bias for item in scenario.items]))
        self._bias = bias if bias.any() else None
        self._outlooks: tuple[Outlook, ...] = ()
        self._means = np.empty((0, len(scenario.items)))

    def uniform(self, source: str, item: int, period: int) -> Array:
        if (source, item) not in self._streams:
            name = str(self.scenario.items[item].name)
            self._streams[source, item] = Stream(self.seed, source, name)
        return self._streams[source, item].uniform(self.replications, period)

    def _blank(self) -> Array:
        return np.empty((self.scenario.periods, len(self.replications), len(self.scenario.items)))

    @cached_property
    def demand(self) -> Array:
        """The demand by (period, replication, item)."""
        return self._courses[0]

    @cached_property
    def _courses(self) -> tuple[Array, dict[int, Callable[[int], Expected]]]:
        """All demand, and by item the forecasts that differ by replication."""
        demand = self._blank()
        forecasts = {}
        for index, item in enumerate(self.scenario.items):
            law = item.demand.from_replication(self.replications.start)
            demand[..., index], expected = law.unfold(partial(self._demand_uniforms, index))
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
        loading = self.scenario.items[item].factor_loading
        if not loading:
            return own
        # A Gaussian copula with one factor. The result is uniform again, so the item keeps its law.
        common = self._shared_uniforms("common factor", "", draw)
        scores = loading * ndtri(common) + (1 - loading**2) ** 0.5 * ndtri(own)
        return ndtr(scores).clip(_SMALLEST_UNIFORM, 1 - _SMALLEST_UNIFORM)

    def _shared_uniforms(self, source: str, name: str, draw: int) -> Array:
        address = (source, name, draw)
        if address not in self._shared:
            stream = Stream(self.seed, source, name)
            uniforms = stream.uniforms(self.replications, range(self.scenario.periods), draw)
            self._shared[address] = read_only(uniforms)
        return self._shared[address]

    @cached_property
    def _paths(self) -> dict[int, tuple[ScenarioTree, Nodes]]:
        """For each item with tree demand, the tree and its nodes by (period, replication)."""
        paths = {}
        for index, item in enumerate(self.scenario.items):
            if isinstance(item.demand, Tree) and not item.believed_demand:
                tree = item.demand.tree
                nodes = tree.walk(self._demand_uniforms(index))
                paths[index] = (tree.first(self.scenario.periods), nodes)
        return paths

    @cached_property
    def setup_time(self) -> Array:
        """What a setup would take, by (period, replication, item)."""
        times = self._blank()
        for index, item in enumerate(self.scenario.items):
            for period in range(self.scenario.periods):
                if isinstance(item.setup_time, Duration):
                    uniform = self.uniform("setup", index, period)
                    times[period, :, index] = item.setup_time.draw(uniform, period)
                else:
                    times[period, :, index] = at(item.setup_time, period)
        return read_only(times)

    @cached_property
    def _steady_outlooks(self) -> tuple[Outlook, ...]:
        """The outlooks for the whole run, or none if anything is learned on the way."""
        laws = [item.belief for item in self.scenario.items]
        if not all(isinstance(law, Distribution) for law in laws):
            return ()
        return tuple(law.outlook(0, self.scenario.periods) for law in laws)

    def forecast(self, period: int, known_periods: int) -> Forecast:
        """What may be known of demand at the start of a period."""
        periods = self.scenario.periods
        outlooks = self._steady_outlooks
        if not outlooks:
            outlooks = tuple(item.belief.outlook(period, periods) for item in self.scenario.items)
        # A copy, since a view would lead back to all demand, the future's too.
        known = read_only(self.demand[period : period + known_periods].copy())
        forecast = Forecast(
            _outlooks=outlooks,
            _elapsed=period,
            _means=self._means_from(period, outlooks),
            _known=known,
            _periods=periods,
            _revised=self._revised(period),
            _bias=self._bias,
        )
        if not self._paths:
            return forecast
        return forecast.along(self._branches(last_seen=period + len(known) - 1))

    def _means_from(self, period: int, outlooks: tuple[Outlook, ...]) -> Array:
        """The means by (period ahead, item), worked out again only when an outlook changes."""
        periods = self.scenario.periods
        remaining = periods - period
        is_unchanged = all(map(operator.is_, outlooks, self._outlooks))
        if len(self._means) < remaining or not is_unchanged:
            self._outlooks = outlooks
            means = [outlook.means(period, periods) for outlook in outlooks]
            self._means = read_only(np.stack(means, axis=1))
        return self._means[-remaining:]

    def _revised(self, period: int) -> Revised | None:
        _, forecasts = self._courses
        if not forecasts:
            return None
        expected = {item: at_start_of(period) for item, at_start_of in forecasts.items()}
        usual_stop = min(period + self.scenario.nervousness_window + 1, self.scenario.periods)
        return Revised(period, expected, len(self.replications), usual_stop)

    def _branches(self, last_seen: int) -> dict[int, Branch]:
        """Where each replication stands in each item's tree, once that period's demand is known."""
        branches = {}
        for item, (tree, paths) in self._paths.items():
            # A copy, since a view would lead back to the whole path.
            nodes = paths[last_seen].copy() if last_seen >= 0 else np.zeros_like(paths[0])
            later = tree.expected_after(last_seen)
            branches[item] = Branch(tree, last_seen, read_only(nodes), later)
        return branches

    def good(self, started: Array, period: int) -> Array:
        """The good units of the lots started in a period."""
        good = started.copy()
        for index, item in enumerate(self.scenario.items):
            if not item.lot_yield:
                continue
            made = started[:, index] > 0
            if made.any():
                uniform = self.uniform("yield", index, period)
                good[made, index] = item.lot_yield.good(started[made, index], uniform[made])
        return good
