"""What a scenario can hold that not every planner can model."""

from enum import Enum

import numpy as np

from rollsim.model.shop import Shop


class Feature(Enum):
    CAPACITY = "the machine's capacity"
    CONVEX_COSTS = "convex costs"
    DECAY = "decay"
    CHANGING_UNIT_COSTS = "unit costs that change"
    PLANNED_SHORTAGES = "the option of a planned shortage"
    INTERRUPTED_YIELD = "interrupted yield"


def features_of(shop: Shop) -> frozenset[Feature]:
    """All but planned shortages, which depend on what the policy knows."""
    making, keeping = shop.making, shop.keeping
    present = {
        Feature.CAPACITY: shop.capacity is not None,
        Feature.CONVEX_COSTS: (making.production_scale * (making.production_power > 1)).any()
        or (keeping.holding_cost * (keeping.holding_power > 1)).any(),
        Feature.DECAY: keeping.decay.any(),
        Feature.CHANGING_UNIT_COSTS: np.ptp(making.linear_cost, axis=0).any(),
        Feature.INTERRUPTED_YIELD: any(law and law.rate is None for law in shop.yields),
    }
    return frozenset(feature for feature, there in present.items() if there)


def listed(features: frozenset[Feature]) -> str:
    return " and ".join(feature.value for feature in Feature if feature in features)
