"""A process of your own: a strike that may stop the machine for a while."""

import numpy as np

import rollsim as rs


class Strike(rs.Process):
    def __init__(self, period, chance=0.5, periods=2):
        self.period = period
        self.chance = chance
        self.periods = periods

    def run(self, floor):
        yield floor.opening_of(self.period)
        striking = floor.uniform() < self.chance  # by replication, and the same for every policy
        for _ in range(self.periods):
            floor.take_time(np.where(striking, floor.capacity, 0))
            yield floor.opening_of(floor.period + 1)
