"""A batched rule: `order` sees arrays by (replication, item), and runs as fast as a built-in one.

[[policy]]
kind = "periods_of_cover.py:PeriodsOfCover"
cover = 3
"""

import numpy as np

import rollsim as rs


class PeriodsOfCover(rs.Rule):
    """When the next delivery would come too late, order enough for `cover` more periods."""

    def __init__(self, cover=3, confidence=0.95):
        self.cover = cover
        self.confidence = confidence

    def order(self, now):
        lead_time = now.shop.lead_time.max()
        # The demand that will not be passed, from now through each period. It ends where the run
        # does.
        needed = now.forecast.quantile(self.confidence, lead_time + self.cover)
        if needed.shape[2] <= lead_time:
            return 0
        is_low = now.position < needed[:, :, lead_time]
        return np.where(is_low, needed[:, :, -1] - now.position, 0)
