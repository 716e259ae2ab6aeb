"""What has been decided about an item's past periods, and the sales that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollsim.history.forecasts.adjustments import Adjustment, Kind
from rollsim.history.forecasts.runs import Run
from rollsim.inputs.values import Array, Mask


@dataclass(frozen=True)
class Version:
    """The sales as forecasts take them, from the start of period `since` to the next version."""

    since: int
    values: Array  # 0 before a launch. An unseen period has what would have been ordinary
    is_unseen: Mask  # marked, or in a gap
    is_outlier: Mask
    last_step: int  # the first period at today's level


class Step(NamedTuple):
    kind: Kind
    start: int
    factor: float  # of the new level to the old
    run: Run

    @property
    def rescaling(self) -> float:
        """What the earlier sales are multiplied by."""
        return 0.0 if self.kind in (Kind.LAUNCH, Kind.COLLAPSE) else self.factor


class Patch(NamedTuple):
    kind: Kind
    value: float  # in place of the period's sales, at the level of its own time


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The steps and patches so far. A change gives new verdicts, so the earlier can be kept."""

    sales: Array
    steps: tuple[Step, ...]
    patches: dict[int, Patch]  # by period
    values: Array  # the sales with the patches, at the level since the last step

    @classmethod
    def of(cls, sales: Array, steps: Iterable[Step], patches: dict[int, Patch]) -> "Verdicts":
        steps = tuple(steps)
        values = sales.copy()
        for period, patch in patches.items():
            values[period] = patch.value
        for step in steps:
            values[: step.start] *= step.rescaling
        return cls(sales, steps, patches, values)

    @property
    def last_step(self) -> int:
        return self.steps[-1].start if self.steps else 0

    def with_steps(self, steps: Iterable[Step]) -> "Verdicts":
        return self.of(self.sales, steps, self.patches)

    def patched(self, kind: Kind, values: dict[int, float]) -> "Verdicts":
        """The verdicts with these values in place of their periods' sales. A mark always stays."""
        patches = self.patches.copy()
        for period, value in values.items():
            if not self.is_patched(period, Kind.MARKED):
                patches[period] = Patch(kind, value)
        return self.of(self.sales, self.steps, patches)

    def restored(self, kind: Kind, periods: Iterable[int]) -> "Verdicts":
        """The verdicts without the patches of that kind in those periods."""
        undone = {period for period in periods if self.is_patched(period, kind)}
        if not undone:
            return self
        patches = {period: patch for period, patch in self.patches.items() if period not in undone}
        return self.of(self.sales, self.steps, patches)

    def is_patched(self, period: int, kind: Kind) -> bool:
        return period in self.patches and self.patches[period].kind is kind

    def first_sale(self, period: int) -> int:
        """The period of the first sale since the last launch, or `period` if none came yet."""
        sold = self.values[:period] > 0
        return int(sold.argmax()) if sold.any() else period

    def overturn(self, earlier: "Verdicts", period: int) -> bool:
        """Whether these verdicts differ from the earlier ones on any period before `period`."""
        if self is earlier:
            return False
        if self.last_step != earlier.last_step:
            return True
        if self.patches.keys() - {period} != earlier.patches.keys():
            return True
        return not np.array_equal(self.values[:period], earlier.values[:period])

    def version(self, since: int, periods: int) -> Version:
        is_unseen = np.zeros(periods, dtype=bool)
        is_outlier = np.zeros(periods, dtype=bool)
        for period, patch in self.patches.items():
            is_outlier[period] = patch.kind is Kind.OUTLIER
            is_unseen[period] = patch.kind is not Kind.OUTLIER
        return Version(since, self.values[:periods], is_unseen, is_outlier, self.last_step)

    def adjustments(self) -> tuple[Adjustment, ...]:
        """The steps and patches as runs of periods, in the order of their last periods.

        Nothing is named within what a launch or collapse has set aside.
        """
        steps: list[Adjustment] = []
        kept_from = 0
        for step in self.steps:
            if not step.rescaling:
                steps.clear()
                kept_from = step.start
            first = steps[-1].last + 1 if steps else 0
            steps.append(Adjustment(step.kind, first, last=step.start - 1))
        runs: list[Adjustment] = []
        for period, (kind, _) in sorted(self.patches.items()):
            if runs and runs[-1].kind is kind and runs[-1].last == period - 1:
                runs[-1] = Adjustment(kind, runs[-1].first, period)
            elif period >= kept_from:
                runs.append(Adjustment(kind, period, period))
        return tuple(sorted(steps + runs, key=lambda each: each.last))
