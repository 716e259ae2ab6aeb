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
from rollsim.studies.run.trial import futures_of


def _features(now: Observation, lookahead: int) -> Array:
    """By (replication, feature): periods left, then by item the net stock,
    each arrival and each forecast.
    """
    forecast = np.zeros((*now.net_stock.shape, lookahead))
    if known := min(lookahead, now.remaining):
        forecast[..., :known] = now.forecast.mean(known)
    by_item = np.concatenate([np.stack([now.net_stock, *now.arrivals], axis=-1), forecast], axis=-1)
    return np.column_stack(
        [np.full(len(by_item), now.remaining), by_item.reshape(len(by_item), -1)]
    )


@dataclass
class Learned(Rule):
    act: Callable[[Array], ArrayLike]
    lookahead: int
    largest_order: Array
    remembers = False

    def order(self, now: Observation) -> Array:
        orders, shape = np.asarray(self.act(_features(now, self.lookahead))), now.net_stock.shape
        if orders.squeeze().shape != now.net_stock.squeeze().shape:
            raise InputError(
                f"its actions have the shape {orders.shape}. Give them by (replication, item):"
                f" {shape}."
            )
        return orders.reshape(shape).clip(0, self.largest_order)


class Environment(gymnasium.Env[Array, Array]):
    """An episode is one replication.

    An action is each item's order, and its reward is minus the period's cost.
    """

    def __init__(self, scenario: Scenario, lookahead: int, largest_order: float | None) -> None:
        self._scenario, self._shop, self._lookahead = scenario, Shop.of(scenario), lookahead
        self._seed: int | None = None
        self._replication, self._simulation = (
            0,
            Simulation(self._shop, Futures(scenario, 0, range(1))),
        )
        self._opening = opening = self._simulation.observe()
        peak = np.array(
            [
                item.demand.outlook(0, scenario.periods).means(0, scenario.periods).max()
                for item in scenario.items
            ]
        )
        self._largest_order = (
            10 * np.where(peak > 0, peak, 1.0)
            if largest_order is None
            else largest_order + 0 * peak
        )
        self.action_space = gymnasium.spaces.Box(0 * peak, self._largest_order, dtype=np.float64)
        shape = _features(opening, lookahead)[0].shape
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape, np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """A seed starts the futures of a study with that seed.

        Each reset without one takes the next.
        """
        super().reset(seed=seed)
        if seed is not None or self._seed is None:
            self._seed, self._replication = (
                int(self.np_random.integers(2**62)) if seed is None else seed,
                0,
            )
        futures = futures_of(
            self._scenario, self._seed, range(self._replication, self._replication + 1)
        )
        self._simulation, self._replication = Simulation(self._shop, futures), self._replication + 1
        return _features(self._simulation.observe(), self._lookahead)[0], {
            "replication": self._replication
        }

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulation, orders = self._simulation, np.asarray(action, dtype=float)
        if self._seed is None or (period := simulation.elapsed) == self._shop.periods:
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
        return (
            _features(self._now(), self._lookahead)[0],
            -cost,
            period + 1 == self._shop.periods,
            False,
            booked,
        )

    def _now(self) -> Observation:
        """After the last period there is no forecast, and none is read."""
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
        """For `compare`.

        `act` takes observations by (replication, feature), and gives each one's action.
        """
        return Learned(act, self._lookahead, self._largest_order)
