"""Plays every candidate rule, at several aims, on the last of the earlier periods."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rollsim.backtesting.case import Product, Split, scenario_of
from rollsim.backtesting.safety_factors import aims
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.values import Array
from rollsim.metrics.cost import total_cost
from rollsim.model.shop import Shop
from rollsim.planners.reorder.forecast_levels import Terms, economic_lot
from rollsim.policies.forecast_rule import USUAL_AIM, USUAL_HORIZON, follow, own_aims

# The last two with the economic cycle, rounded down and up.
CANDIDATES = ("normal", "sS", "MRP", "RS", "RS")
# Multiples of the shortage that the target allows.
LENIENCES = np.array([0.02, 0.1, 0.25, 0.5, 1, 2, 4])
_FEWEST_CYCLES = 3  # that a review cycle must fit into the rehearsal


class Rehearsal(NamedTuple):
    cost: Array  # by (candidate, lenience, item), like the next two
    short: Array
    position: Array  # at the end
    cycle: Any  # by (candidate, item)
    demand: Array  # by item, like the next two
    target: Array
    holding_cost: Array


def rehearse(products: Sequence[Product], split: Split, safety_factors: Array) -> Rehearsal:
    """Each candidate at each lenience is one replication of the same sales.

    The `safety_factors` of the rule "normal" are by (lenience, item).
    """
    start, shape = split.cut - split.rehearsed, (len(CANDIDATES), len(LENIENCES), len(products))
    warm_up = min(split.warm_up, split.rehearsed - 1)
    scenario = scenario_of(products, start, split.rehearsed, [0.0] * len(products), warm_up=warm_up)
    shop = Shop.of(scenario)
    setup_cost, holding_cost = shop.making.setup_cost[0], shop.keeping.holding_cost[0]
    rate = np.maximum([each.record.screened(split.cut)[start:].mean() for each in products], 1e-9)
    lot = np.maximum(shop.orderable(economic_lot(setup_cost, holding_cost, rate[None]))[0], rate)
    every_period = np.ones(len(products))
    cycles = np.array(
        [every_period, every_period, every_period, np.floor(lot / rate), np.ceil(lot / rate)]
    )
    cycles = cycles.clip(1, max(split.rehearsed // _FEWEST_CYCLES, 1)).astype(int)

    def flat(table: Any) -> Any:
        return np.broadcast_to(table, shape).reshape(-1, len(products))

    rules, cycle = flat(np.array(CANDIDATES)[:, None, None]), flat(cycles[:, None])
    simulation = Simulation(shop, Futures(scenario, 0, range(len(rules))))
    first = Terms(
        rules[:1], cycle[:1], 0 * cycle[:1], np.full((1, len(products)), USUAL_AIM), USUAL_HORIZON
    )
    target = own_aims(simulation.observe(), first)
    terms = Terms(
        rules,
        cycle,
        0 * cycle,
        flat(aims(target, LENIENCES[:, None])),
        USUAL_HORIZON,
        flat(safety_factors),
    )
    # Items stand anywhere in their cycles, as they do in a business that is under way.
    phase = np.array([zlib.crc32(each.name.encode()) / 2**32 for each in products])
    low, high = follow(simulation.observe(), terms, 1).levels
    simulation.net_stock, positions = np.ceil(low + phase * (high - low)), []
    for _ in range(split.rehearsed):
        positions.append((now := simulation.observe()).position)
        simulation.step(follow(now, terms, 1).orders[..., 0])

    ledger, closing = simulation.ledger, simulation.net_stock + simulation.on_order
    # Stock is credited, or whichever happened to end just before an order would look cheap.
    gained = closing - positions[warm_up]
    # An item that sold nothing has a lot of next to nothing.
    lots_gained = np.clip(gained / lot, -1.0, 1.0)
    credit = setup_cost * lots_gained + shop.making.unit_cost[0] * gained
    demand, cost = (
        ledger.total("demand"),
        np.reshape(total_cost(ledger), shape) - credit.reshape(shape),
    )
    short = np.reshape(demand - ledger.total("served"), shape)
    return Rehearsal(cost, short, closing.reshape(shape), cycles, demand[0], target, holding_cost)
