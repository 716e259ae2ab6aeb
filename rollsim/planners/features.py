"""What a scenario can hold that not every planner can model."""

from collections.abc import Iterator, Set
from enum import Enum

import numpy as np

from rollsim.model.notices import Approximation, Notice
from rollsim.model.shop import Shop
from rollsim.model.steps.step import keys_of_steps


class Feature(Enum):
    CAPACITY = "the machine's capacity"
    SHARED_MACHINE = "several items on one machine"
    CONVEX_PRODUCTION = "convex production cost"
    CONVEX_HOLDING = "convex holding cost"
    DECAY = "decay"
    CHANGING_UNIT_COSTS = "unit costs that change"
    PLANNED_SHORTAGES = "the option of a planned shortage"
    RANDOM_SHORTAGES = "expected shortages"  # a planner without it is given a safety stock instead
    CHANGE_COSTS = "the cost of changing the plan"
    CLOSING_VALUE = "the value of closing stock"
    INTERRUPTED_YIELD = "interrupted yield"
    COMPRESSION = "compression"
    RANDOM_SETUP_TIMES = "the spread of setup times"
    RANDOM_YIELD = "the spread of yield"
    CARBON_CAP = "the carbon cap"
    CAP_WINDOWS = "a carbon cap on parts of the run"
    HOLDING_SURCHARGE = "the carbon price on stock whose holding cost is convex"
    MANY_SETUPS = "thousands of setups on one machine"
    ORDER_SIZES = "minimum orders and pack sizes"

    # Each key that a step declares is a feature too, so a planner that ignores it says so.
    _ignore_ = "_key"
    for _key in keys_of_steps():
        vars()[_key.upper()] = _key


STEP_KEYS = frozenset(map(Feature, keys_of_steps()))
CAPS = frozenset({Feature.CARBON_CAP, Feature.CAP_WINDOWS})
CONVEX_COSTS = frozenset({Feature.CONVEX_PRODUCTION, Feature.CONVEX_HOLDING})
# A planner without one of these takes a mean or a rule of thumb, or has its lots rounded, and the
# results say which; or it is only slow.
RISKS = frozenset(
    {
        Feature.RANDOM_SHORTAGES,
        Feature.RANDOM_SETUP_TIMES,
        Feature.RANDOM_YIELD,
        Feature.MANY_SETUPS,
        Feature.ORDER_SIZES,
    }
)


def features_of(shop: Shop) -> frozenset[Feature]:
    """Those that do not depend on the policy."""
    making, keeping = shop.making, shop.keeping
    present = {
        Feature.CAPACITY: shop.capacity is not None,
        Feature.SHARED_MACHINE: shop.capacity is not None and len(shop.names) > 1,
        Feature.CONVEX_PRODUCTION: making.convex_scale.any(),
        Feature.CONVEX_HOLDING: keeping.convex_scale.any(),
        Feature.COMPRESSION: shop.capacity is not None and shop.capacity.compression_limit.any(),
        Feature.DECAY: keeping.decay.any(),
        Feature.CHANGING_UNIT_COSTS: np.ptp(making.linear_cost, axis=0).any(),
        Feature.INTERRUPTED_YIELD: any(law and law.rate is None for law in shop.yields),
        Feature.CARBON_CAP: shop.cap is not None,
        Feature.CAP_WINDOWS: shop.cap is not None and len(shop.cap.limit) > 1,
        Feature.HOLDING_SURCHARGE: keeping.holding_surcharge.any(),
    }
    present |= {Feature(key): True for key in shop.item_keys}
    return frozenset(feature for feature, there in present.items() if there)


def _worth_naming(features: Set[Feature]) -> list[Feature]:
    """Without those that are part of another."""
    implied = set()
    if Feature.CAPACITY in features:
        implied |= {Feature.SHARED_MACHINE, Feature.COMPRESSION}
    if Feature.CARBON_CAP in features:
        implied.add(Feature.CAP_WINDOWS)
    return [feature for feature in Feature if feature in features and feature not in implied]


def listed(features: Set[Feature]) -> str:
    return " and ".join(feature.value for feature in _worth_naming(features))


def codes(features: Set[Feature]) -> list[str]:
    """The features as a notice holds them."""
    return [feature.name.lower() for feature in _worth_naming(features)]


def ignored_by_a_rule(shop: Shop, modelled: Set[Feature]) -> Iterator[Notice]:
    """No such rule allows for yield."""
    if ignored := features_of(shop) - modelled:
        yield Approximation("ignores", features=codes(ignored))
    if any(shop.yields):
        yield Approximation("ignores_yield")
