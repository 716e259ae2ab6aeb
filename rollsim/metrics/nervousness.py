"""How much each period's plan differs from the one before."""

from collections.abc import Iterator

from rollsim.engine.ledger import Ledger
from rollsim.metrics.metric import Ratio, metric
from rollsim.model.values import Array


def _compared(ledger: Ledger) -> Iterator[tuple[Array, Array, Array]]:
    """New quantity, old quantity and forecast, for each period in the window that both plans cover."""
    for period in ledger.measured:
        if period:
            new, old = ledger.plans[period], ledger.plans[period - 1][..., 1:]
            for ahead in range(min(new.shape[2], old.shape[2])):
                yield new[..., ahead], old[..., ahead], ledger.forecasts[period][..., ahead]


@metric(highest=1)
def setup_nervousness(ledger: Ledger) -> Ratio:
    """The share of compared item-periods in which a setup was added or cancelled."""
    compared = list(_compared(ledger))
    return Ratio(ledger.total((new > 0) != (old > 0) for new, old, _ in compared), ledger.zero + len(compared))


@metric()
def quantity_nervousness(ledger: Ledger) -> Ratio:
    """The changes in planned quantity, as a share of the forecast demand of the compared item-periods."""
    compared = list(_compared(ledger))
    changes = ledger.total(abs(new - old) for new, old, _ in compared)
    return Ratio(changes, ledger.total(forecast for _, _, forecast in compared))
