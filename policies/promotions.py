"""A demand law of your own: Poisson demand that is lifted in some periods.

[[item]]
demand = { kind = "promotions.py:Promotions", mean = 100, periods = [4, 9] }
"""

from scipy import stats

import rollsim as rs


class Promotions(rs.DemandLaw):
    mean: float  # in a period without a promotion
    periods: list[int]  # those with one, counted from 1
    lift: float = 2.0  # the factor on the mean then

    def inverse_cdf(self, level, period):
        mean = self.mean * self.lift if period in self.periods else self.mean
        return stats.poisson.ppf(level, mean)
