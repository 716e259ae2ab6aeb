"""A rule in plain if/else: `order` sees one item of one replication, and may keep a memory.

[[policy]]
kind = "cautious_buyer.py:CautiousBuyer"
lot = 300
"""

import rollsim as rs


class CautiousBuyer(rs.PlainRule):
    """Orders whole lots, and keeps a larger cushion after every shortage."""

    def __init__(self, lot=300, cushion=0):
        self.lot = lot
        self.cushion = cushion

    def order(self, now):
        self.cushion += now.backlog
        demand_until_delivery = now.forecast.mean(now.lead_time + 1).sum()
        if now.position < demand_until_delivery + self.cushion:
            return self.lot
        return 0
