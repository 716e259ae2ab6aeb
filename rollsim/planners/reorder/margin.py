"""When a position counts as being at the reorder point."""

from rollsim.inputs.values import Array
from rollsim.model.shop import Shop


def margin(shop: Shop) -> Array:
    """By item: a position that is this little above the reorder point is there by rounding
    alone, and so at it.
    """
    return shop.dust * 1e-3
