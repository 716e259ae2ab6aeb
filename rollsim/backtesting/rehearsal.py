"""Plays every candidate rule, at several aims, on the last of the earlier periods."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.backtesting.case import Product, Split, scenario_of
from rollsim.backtesting.safety_factors import aims, normal_terms
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.values import Array
from rollsim.metrics.cost import total_cost
from rollsim.model.observation import Observation
from rollsim.model.shop import Shop
from rollsim.planners.reorder.forecast_levels import Terms, economic_lot
from rollsim.policies.forecast_rule import USUAL_HORIZON, follow, own_aims

# "RS" is tried twice: with the economic cycle rounded down, and rounded up.
CANDIDATES = ("normal", "sS", "MRP", "RS", "RS")
# Multiples of the shortage that the target allows.
LENIENCES = np.array([0.02, 0.1, 0.25, 0.5, 1, 2, 4])
_FEWEST_CYCLES = 3  # that a review cycle must fit into the rehearsal
_LEAST_RATE = 1e-9  # stands for the sales of an item that had none, as a divisor


class Rehearsal(NamedTuple):
    """What the candidates did."""

    # By (candidate, lenience, item).
    cost: Array
    short: Array
    position: Array  # at the end
    # By (candidate, item).
    cycle: NDArray[np.int64]
    # By item.
    demand: Array
    target: Array
    holding_cost: Array


def rehearse(products: Sequence[Product], split: Split, safety_factors: Array) -> Rehearsal:
    """Play each candidate at each lenience, as one replication of the same sales.

    The `safety_factors` of the rule "normal" are by (lenience, item).
    """
    start = split.cut - split.rehearsed
    warm_up = min(split.warm_up, split.rehearsed - 1)
    scenario = scenario_of(products, start, split.rehearsed, [0.0] * len(products), warm_up=warm_up)
    shop = Shop.of(scenario)
    setup_cost = shop.making.setup_cost[0]
    holding_cost = shop.keeping.holding_cost[0]

    mean_sales = [each.record.screened(split.cut)[start:].mean() for each in products]
    rate = np.maximum(mean_sales, _LEAST_RATE)
    lot = np.maximum(shop.orderable(economic_lot(setup_cost, holding_cost, rate[None]))[0], rate)
    cycles = _review_cycles(lot / rate, split.rehearsed)

    replications = range(len(CANDIDATES) * len(LENIENCES))
    simulation = Simulation(shop, Futures(scenario, 0, replications))
    target = own_aims(simulation.observe(), normal_terms(len(products)))
    terms = _terms(cycles, target, safety_factors)
    simulation.net_stock = _opening_stock(products, simulation.observe(), terms)
    positions = []
    for _ in range(split.rehearsed):
        now = simulation.observe()
        positions.append(now.position)
        simulation.step(follow(now, terms, 1).orders[..., 0])

    # Stock is credited, or whichever happened to end just before an order would look cheap.
    closing = simulation.net_stock + simulation.on_order
    gained = closing - positions[warm_up]
    lots_gained = np.clip(gained / lot, -1.0, 1.0)  # an item that sold nothing has a tiny lot
    credit = setup_cost * lots_gained + shop.making.unit_cost[0] * gained

    ledger = simulation.ledger
    demand = ledger.total("demand")
    shape = (len(CANDIDATES), len(LENIENCES), len(products))
    return Rehearsal(
        cost=np.reshape(total_cost(ledger) - credit, shape),
        short=np.reshape(demand - ledger.total("served"), shape),
        position=closing.reshape(shape),
        cycle=cycles,
        demand=demand[0],
        target=target,
        holding_cost=holding_cost,
    )


def _review_cycles(economic_cycle: Array, rehearsed: int) -> NDArray[np.int64]:
    """The periods between reviews, by (candidate, item)."""
    cycles = np.ones((len(CANDIDATES), len(economic_cycle)))
    cycles[-2] = np.floor(economic_cycle)
    cycles[-1] = np.ceil(economic_cycle)
    longest = max(rehearsed // _FEWEST_CYCLES, 1)
    return cycles.clip(1, longest).astype(int)


def _terms(cycles: NDArray[np.int64], target: Array, safety_factors: Array) -> Terms:
    """The terms of every candidate at every lenience, each as a replication."""
    items = len(target)

    def by_replication(table: Any) -> Any:
        return np.broadcast_to(table, (len(CANDIDATES), len(LENIENCES), items)).reshape(-1, items)

    cycle = by_replication(cycles[:, None])
    return Terms(
        rule=by_replication(np.array(CANDIDATES)[:, None, None]),
        cycle=cycle,
        first_review=np.zeros_like(cycle),
        aim=by_replication(aims(target, LENIENCES[:, None])),
        horizon=USUAL_HORIZON,
        safety_factor=by_replication(safety_factors),
    )


def _opening_stock(products: Sequence[Product], now: Observation, terms: Terms) -> Array:
    """Stock anywhere between each rule's two levels, as in a business that is under way."""
    # A hash of the name is a share from 0 to 1 that does not depend on the other items.
    phase = np.array([zlib.crc32(each.name.encode()) / 2**32 for each in products])
    reorder_point, order_up_to = follow(now, terms, 1).levels
    return np.ceil(reorder_point + phase * (order_up_to - reorder_point))
