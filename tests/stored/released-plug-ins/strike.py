"""A process of your own: a strike that may stop the machine for a while."""

import rollsim as rs


class Strike(rs.Process):
    def __init__(self, period, chance=0.5, periods=2):
        self.period, self.chance, self.periods = period, chance, periods

    def run(self, floor):
        yield floor.opening_of(self.period)
        striking = floor.uniform() < self.chance  # by replication, and the same for every policy
        for _ in range(self.periods):
            floor.take_time(striking * floor.capacity)
            yield floor.opening_of(floor.period + 1)
