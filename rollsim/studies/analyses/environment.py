"""The engine as a Gymnasium environment. It is imported on demand, as Gymnasium is an extra."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.values import Array
from rollsim.model.costs import is_cost
from rollsim.model.observation import Observation
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.policies.rule import Rule

_PEAKS_AN_ORDER = 10  # by default, the largest order is this many times an item's highest mean
_SEEDS = 2**62  # that an unseeded environment draws its own from


def _features(now: Observation, lookahead: int) -> Array:
    """What an agent observes, by (replication, feature).

    The features are the periods left, and then for each item its net stock, each arrival and each
    forecast.
    """
    forecast = np.zeros((*now.net_stock.shape, lookahead))
    known = min(lookahead, now.remaining)
    if known:
        forecast[..., :known] = now.forecast.mean(known)
    stock = np.stack([now.net_stock, *now.arrivals], axis=-1)
    by_item = np.concatenate([stock, forecast], axis=-1)
    replications = len(by_item)
    periods_left = np.full(replications, now.remaining)
    return np.column_stack([periods_left, by_item.reshape(replications, -1)])


def _largest_orders(scenario: Scenario, given: float | None) -> Array:
    if given is not None:
        return np.full(len(scenario.items), given)
    periods = scenario.periods
    means = [item.demand.outlook(0, periods).means(0, periods) for item in scenario.items]
    peaks = np.array([each.max() for each in means])
    return _PEAKS_AN_ORDER * np.where(peaks > 0, peaks, 1.0)


@dataclass
class Learned(Rule):
    """The rule that orders what a trained agent's `act` says."""

    act: Callable[[Array], ArrayLike]
    lookahead: int
    largest_order: Array
    remembers = False

    def order(self, now: Observation) -> Array:
        orders = np.asarray(self.act(_features(now, self.lookahead)))
        shape = now.net_stock.shape
        if orders.squeeze().shape != now.net_stock.squeeze().shape:
            raise InputError(
                f"its actions have the shape {orders.shape}. Give them by (replication, item):"
                f" {shape}."
            )
        return orders.reshape(shape).clip(0, self.largest_order)


class Environment(gymnasium.Env[Array, Array]):
    """A scenario for Gymnasium, in which an episode is one replication.

    An action is each item's order, and its reward is minus the period's cost.
    """

    def __init__(self, scenario: Scenario, lookahead: int, largest_order: float | None) -> None:
        self._scenario = scenario
        self._shop = Shop.of(scenario)
        self._lookahead = lookahead
        self._seed: int | None = None
        self._replication = 0
        self._simulation = Simulation(self._shop, Futures(scenario, 0, range(1)))
        self._opening = self._simulation.observe()
        self._largest_order = _largest_orders(scenario, largest_order)
        nothing = np.zeros_like(self._largest_order)
        self.action_space = gymnasium.spaces.Box(nothing, self._largest_order, dtype=np.float64)
        shape = _features(self._opening, lookahead)[0].shape
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape, np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Starts the first future of a study with this seed. Default: the next future.
            options: Gymnasium's, and not used.

        Returns:
            The first observation, and a dict with the number of the `replication`, from 1.
        """
        super().reset(seed=seed)
        if seed is None and self._seed is None:
            seed = int(self.np_random.integers(_SEEDS))
        if seed is not None:
            self._seed = seed
            self._replication = 0
        assert self._seed is not None
        only_one = range(self._replication, self._replication + 1)
        self._simulation = Simulation(self._shop, Futures(self._scenario, self._seed, only_one))
        self._replication += 1
        observation = _features(self._simulation.observe(), self._lookahead)[0]
        return observation, {"replication": self._replication}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play one period.

        Args:
            action: Each item's order, in units. It is cut to between 0 and the largest order.

        Returns:
            The next observation, minus the period's cost, whether it was the last period, False
                (no episode is truncated), and what the period booked by column and item.
        """
        simulation = self._simulation
        orders = np.asarray(action, dtype=float)
        period = simulation.elapsed
        if self._seed is None or period == self._shop.periods:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        if orders.size != len(self._shop.names) or np.isnan(orders).any():
            raise InputError(
                f"{shown(action)} is not allowed. Give one number for each item.", "action"
            )
        simulation.step(orders.reshape(1, -1).clip(0, self._largest_order))
        booked = {
            name: np.array(rows[period][0])
            for name, rows in simulation.ledger.columns.items()
            if period in rows
        }
        cost = sum(float(amounts.sum()) for name, amounts in booked.items() if is_cost(name))
        observation = _features(self._now(), self._lookahead)[0]
        is_last = period + 1 == self._shop.periods
        return observation, -cost, is_last, False, booked

    def _now(self) -> Observation:
        """The current observation. After the last period its forecast is stale, and is not read."""
        simulation = self._simulation
        if simulation.elapsed < self._shop.periods:
            return simulation.observe()
        closing = {
            "period": self._shop.periods + 1,
            "net_stock": simulation.net_stock,
            "arrivals": simulation.arrivals,
        }
        return replace(self._opening, **closing)

    def policy(self, act: Callable[[Array], ArrayLike]) -> Rule:
        """Turn what was learned into a policy for `compare`.

        Args:
            act: Takes observations by (replication, feature), and gives each one's action.
        """
        return Learned(act, self._lookahead, self._largest_order)
