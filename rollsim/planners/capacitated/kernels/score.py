"""The tables that both heuristics take, and how they judge a plan."""

from typing import NamedTuple

from rollsim.inputs.values import Array
from rollsim.solvers.comparing import clearly_cheaper
from rollsim.solvers.compiling import kernel

# The rows of `items`, each by (item, period), and of `machine`, each by period.
SETUP_COST, UNIT_COST, HOLDING_COST, SETUP_TIME, UNIT_TIME = range(5)
REGULAR, OVERTIME_LIMIT, OVERTIME_COST = range(3)

TIME_ROUNDING = 1e-11  # the share by which a period that is just full can seem to be overloaded


class Score(NamedTuple):
    excess: float  # the time that does not fit, even with overtime
    cost: float


@kernel
def lot_time(items: Array, item: int, period: int, lot: float) -> float:
    """The machine's time for a lot, with its setup."""
    if lot > 0:
        return items[SETUP_TIME, item, period] + items[UNIT_TIME, item, period] * lot
    return 0.0


@kernel
def lot_cost(items: Array, item: int, period: int, lot: float) -> float:
    """The cost of making a lot, with its setup."""
    setup_cost = items[SETUP_COST, item, period] if lot > 0 else 0.0
    return setup_cost + items[UNIT_COST, item, period] * lot


@kernel
def score_of(needs: Array, items: Array, machine: Array, lots: Array) -> Score:
    count, periods = needs.shape
    excess = 0.0
    cost = 0.0
    for period in range(periods):
        overtime = -machine[REGULAR, period] * (1 + TIME_ROUNDING)
        for item in range(count):
            overtime += lot_time(items, item, period, lots[item, period])
        excess += max(overtime - machine[OVERTIME_LIMIT, period], 0.0)
        cost += max(overtime, 0.0) * machine[OVERTIME_COST, period]
    for item in range(count):
        stock = 0.0
        for period in range(periods):
            stock += lots[item, period] - needs[item, period]
            cost += lot_cost(items, item, period, lots[item, period])
            cost += items[HOLDING_COST, item, period] * stock
    return Score(excess, cost)


@kernel
def is_better(score: Score, best: Score) -> bool:
    """Whether a plan has less time that does not fit, or as much at a lower cost."""
    if clearly_cheaper(best.excess, score.excess):
        return False
    return clearly_cheaper(score.excess, best.excess) or clearly_cheaper(score.cost, best.cost)
