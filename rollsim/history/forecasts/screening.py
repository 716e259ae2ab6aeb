"""Finds launches, steps, gaps and large sales, period by period, from the sales until then.

Sales far from what is ordinary form a run. A short run is a few large sales or a gap, and a long one is a step. Later
sales can overturn either verdict, so the past has one version for each stretch of periods in which none was overturned.
"""

from dataclasses import dataclass, field
from itertools import groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from rollsim.history.forecasts.adjustments import Adjustment, Kind
from rollsim.history.forecasts.expectation import RECENT, WINDOW, Expectation
from rollsim.history.forecasts.recurrence import DAILY_SEASONS, cycles_of, earlier_like
from rollsim.model.values import Array, Mask

# Ratios of a sale to what is ordinary, or their inverses for a low one.
_UNUSUAL = 1.6  # it joins a run
_EXTREME = 2.5  # a large sale, or a gap
_BEYOND_A_SEASON = 10.0  # a large sale, though no earlier season can say that it is not a peak
_NEW_PRODUCT = 20.0  # after such a step, the earlier sales say nothing
_LUMPY_STEP = 3.0  # times the largest recent sale, like the next
_LUMPY_EXTREME = 20.0
_WILD_IN_STEP = 5.0  # times the median of a step's first periods
_ALIKE = 2.0  # two levels or large sales within this ratio are of one kind

_SIGNIFICANT = 6.0  # spreads
_KEPT_SPREADS = 2.0  # of a large sale
_FEWEST_LUMPS = 8  # earlier sales, before one more can be called too large
_LONGEST_RUN = 4  # times the periods that make a step
_SALES_IN_A_HABIT = 3  # large ones, within `_HABIT_MEMORY` periods
_HABIT_MEMORY = 104
_GAPS_IN_A_HABIT = 4  # within `WINDOW` periods


@dataclass(frozen=True)
class Version:
    """The sales as forecasts take them, from the start of period `since` until the next version's."""

    since: int
    values: Array  # 0 before a launch. An unseen period has what would have been ordinary
    is_unseen: Mask  # marked, or in a gap
    is_outlier: Mask
    last_step: int  # the first period at today's level


class Screened(NamedTuple):
    versions: list[Version]
    adjustments: tuple[Adjustment, ...]  # as seen at the end
    unmarked: Array  # the sales as they came, but for a stand-in in each marked period


class _Patience(NamedTuple):
    """In periods."""

    step_up: int
    step_down: int
    surge: int  # the longest that a step up can last, and yet be undone
    gap: int  # the same for a step down

    @classmethod
    def of(cls, season: int) -> "_Patience":
        if season in DAILY_SEASONS:
            return cls(season, 3 * season, 6 * season, 26 * season)
        if season > 24:  # weeks
            return cls(4, 6, 26, 52)
        return cls(3, 3, 6, 12)


@dataclass
class _Run:
    """Unusual periods in a row. Marked periods and closed days do not break it."""

    start: int
    is_high: bool
    expected: Expectation  # at its start
    periods: list[int] = field(default_factory=list)

    def usual(self, period: int) -> float:
        return self.expected.at(period - self.start)

    def bound(self, period: int) -> float:
        return self.expected.bound(period - self.start, self.is_high)

    def score(self, period: int, sold: float) -> float:
        return self.expected.score(period - self.start, sold, self.is_high)

    def passes(self, period: int, sold: float, ratio: float) -> bool:
        """Whether the sale is beyond its bound by that ratio, in the run's direction."""
        if self.is_high:
            return sold > ratio * self.bound(period)
        return ratio * sold < self.bound(period)

    def takes(self, period: int, sold: float) -> bool:
        return self.passes(period, sold, _LUMPY_STEP if self.expected.is_lumpy else _UNUSUAL)

    def weighed_down(self, period: int) -> float:
        """What a large sale counts as."""
        return float((np.sqrt(self.bound(period)) + _KEPT_SPREADS * self.expected.seen_spread) ** 2)


@dataclass
class _Step:
    kind: Kind
    start: int
    factor: float  # of the new level to the old
    run: _Run

    @property
    def rescaling(self) -> float:
        """What the earlier sales are multiplied by."""
        return 0.0 if self.kind in (Kind.LAUNCH, Kind.COLLAPSE) else self.factor


class _Patch(NamedTuple):
    kind: Kind
    value: float  # in place of the period's sales, at the level of its own time


def screen(sales: Array, season: int, is_marked: Mask | None = None) -> Screened:
    """No version holds anything of the sales from the period on in which it is used."""
    screen = _Screen(sales, season, np.zeros(len(sales), dtype=bool) if is_marked is None else is_marked)
    versions = [screen.version(0, 0)]
    since = 0
    for period in range(len(sales)):
        before = screen.values, screen.patches.copy(), screen.last_step
        screen.see(period)
        if screen.values is not before[0] and screen.overturned(period, *before):
            versions[-1] = _version(since, before[0][:period], *before[1:])
            since = period + 1
            versions.append(versions[-1])
    versions[-1] = screen.version(since, len(sales))
    return Screened(versions, screen.adjustments(), screen.sales)


def _version(since: int, values: Array, patches: dict[int, _Patch], last_step: int) -> Version:
    is_unseen = np.zeros(len(values), dtype=bool)
    is_outlier = np.zeros(len(values), dtype=bool)
    for period, patch in patches.items():
        is_outlier[period] = patch.kind is Kind.OUTLIER
        is_unseen[period] = patch.kind is not Kind.OUTLIER
    return Version(since, values, is_unseen, is_outlier, last_step)


class _Screen:
    """The verdicts so far, which are `steps` and `patches`, and the `values` that follow from them."""

    def __init__(self, sales: Array, season: int, is_marked: Mask) -> None:
        self.sales = np.where(is_marked, 0.0, sales)  # a marked period gets its stand-in when its turn comes
        self._is_marked = is_marked
        self._season = season
        self._cycles = cycles_of(season)
        self._patience = _Patience.of(season)
        self._run: _Run | None = None
        self._steps: list[_Step] = []
        self._undecided: dict[int, _Patch] = {}  # peaks of the first season, which stand unless they fail to return
        self._extremes: dict[int, float] = {}  # every period that could be a large sale, with its ratio to the level
        self._gap_starts: list[int] = []
        self.patches: dict[int, _Patch] = {}
        self.values = self.sales.copy()

    @property
    def last_step(self) -> int:
        return self._steps[-1].start if self._steps else 0

    def version(self, since: int, periods: int) -> Version:
        return _version(since, self.values[:periods], self.patches, self.last_step)

    def overturned(self, period: int, values: Array, patches: dict[int, _Patch], last_step: int) -> bool:
        """Whether the periods before this one are taken otherwise than with those verdicts."""
        if last_step != self.last_step or patches.keys() != self.patches.keys() - {period}:
            return True
        return not np.array_equal(values[:period], self.values[:period])

    def adjustments(self) -> tuple[Adjustment, ...]:
        found = []
        first = 0
        for step in self._steps:
            if not step.rescaling:  # it sets aside all that went before
                found.clear()
                first = 0
            found.append(Adjustment(step.kind, first, step.start - 1))
            first = step.start
        set_aside = max((step.start for step in self._steps if not step.rescaling), default=0)
        periods = [period for period in sorted(self.patches) if period >= set_aside]
        for (kind, _), places in groupby(enumerate(periods), lambda at: (self.patches[at[1]].kind, at[1] - at[0])):
            run = [period for _, period in places]
            found.append(Adjustment(kind, run[0], run[-1]))
        return tuple(sorted(found, key=lambda each: each.last))

    def see(self, period: int) -> None:
        if self._is_marked[period]:
            self._stand_in(period)
            return
        self._end_a_collapse(period)
        self._judge(period)
        self._settle_first_peaks(period)
        self._measure_step_again(period)

    def _rebuild(self) -> None:
        values = self.sales.copy()
        for period, patch in self.patches.items():
            values[period] = patch.value
        for step in self._steps:
            values[: step.start] *= step.rescaling
        self.values = values

    def _first_sale(self, period: int) -> int:
        """Since the last launch. It is `period` if there was none before that."""
        sold = self.values[:period] > 0
        return int(sold.argmax()) if sold.any() else period

    def _expectation(self, period: int) -> Expectation | None:
        first = max(self._first_sale(period), period - WINDOW - 3 * self._season)
        earlier = self.values[first:period]
        return Expectation.after(earlier, self._season) if len(earlier) else None

    def _stand_in(self, period: int) -> None:
        expected = self._expectation(period)
        self.sales[period] = expected.at(0) if expected else 0.0
        self.patches[period] = _Patch(Kind.MARKED, self.sales[period])
        self._rebuild()

    def _judge(self, period: int) -> None:
        sold = float(self.sales[period])
        run = self._run
        if run and not sold and not run.expected.is_lumpy and not run.usual(period):
            return  # a closed day
        if not run or not run.takes(period, sold) or len(run.periods) >= _LONGEST_RUN * self._needed(run):
            run = self._new_run(period, sold)
        if run and self._recurs(run, period):
            run = None
        self._run = run
        if not run:
            return
        run.periods.append(period)
        if self._make_step(run):
            self._run = None
        elif run.is_high:
            self._weigh_down(run, period)
        else:
            self._make_gap(run)

    def _needed(self, run: _Run) -> int:
        """The periods that make it a step."""
        return self._patience.step_up if run.is_high else self._patience.step_down

    def _new_run(self, period: int, sold: float) -> _Run | None:
        if self._is_plainly_ordinary(period, sold) or not (expected := self._expectation(period)):
            return None
        run = _Run(period, sold > expected.at(0), expected)
        return run if run.takes(period, sold) else None

    def _is_plainly_ordinary(self, period: int, sold: float) -> bool:
        """A quick look that spares most periods the full one."""
        recent = self.values[max(period - RECENT, 0) : period].tolist()
        if not sold:
            return 2 * recent.count(0.0) >= len(recent)
        if period >= self._season:
            recent.append(self.values[period - self._season])
        return bool(recent) and max(recent) < _UNUSUAL * sold and sold < _UNUSUAL * min(recent)

    def _recurs(self, run: _Run, period: int) -> bool:
        """Whether the period is part of a season. If so, what was done to the last one is undone."""
        for cycle in self._cycles:
            match = earlier_like(self.sales, run.start, period, run.is_high, cycle)
            if match is None:
                continue
            if cycle.length in DAILY_SEASONS and (match in self.patches or match in run.periods):
                continue  # two holidays or large orders a week apart are common
            self._restore_season(match, cycle.slack, run)
            return True
        return False

    def _restore_season(self, match: int, slack: int, run: _Run) -> None:
        restored = [*run.periods, *self._patched_around(match)]
        for place, step in enumerate(self._steps):
            if step.run.is_high == run.is_high and step.start - slack <= match <= step.run.periods[-1] + slack:
                restored += range(step.start, run.start)
                del self._steps[place:]
                break
        self._restore(restored)

    def _patched_around(self, period: int) -> range:
        first = period
        stop = period + 1
        if period in self.patches:
            while first - 1 in self.patches:
                first -= 1
            while stop in self.patches:
                stop += 1
        return range(first, stop)

    def _restore(self, periods: list[int]) -> None:
        for period in periods:
            self._undecided.pop(period, None)
            if not self._is_marked[period]:
                self.patches.pop(period, None)
        self._rebuild()

    def _weigh_down(self, run: _Run, period: int) -> None:
        sold = float(self.sales[period])
        expected = run.expected
        if expected.is_lumpy:
            is_extreme = expected.sale_count >= _FEWEST_LUMPS and run.passes(period, sold, _LUMPY_EXTREME)
        else:
            is_extreme = run.passes(period, sold, _EXTREME) and run.score(period, sold) >= _SIGNIFICANT
        if not is_extreme or not expected.level or self._is_habit(run, period):
            return
        patch = _Patch(Kind.OUTLIER, run.weighed_down(period))
        if self._is_in_first_season(run) and sold < _BEYOND_A_SEASON * expected.level:
            self._undecided[period] = patch
        else:
            self.patches[period] = patch
            self._rebuild()

    def _is_in_first_season(self, run: _Run) -> bool:
        return self._season > 1 and run.start - self._first_sale(run.start) < self._season

    def _is_habit(self, run: _Run, period: int) -> bool:
        """Whether such sales keep coming, as promotions do. If so, the earlier ones count in full too."""
        ratio = self.sales[period] / run.expected.level
        peers = [
            earlier
            for earlier, other in self._extremes.items()
            if max(period - _HABIT_MEMORY, self.last_step) <= earlier < run.start and _ALIKE * other >= ratio
        ]
        self._extremes[period] = ratio
        occasions = sum(earlier - 1 not in peers for earlier in peers) + 1
        if occasions < _SALES_IN_A_HABIT:
            return False
        self._restore([earlier for earlier in peers if self._extremes[earlier] <= _ALIKE * ratio])
        return True

    def _settle_first_peaks(self, period: int) -> None:
        """A peak of the first season that has not come again was a large sale."""
        if not self._undecided:
            return
        cycle = self._cycles[0]
        for peak in [each for each in self._undecided if each + cycle.length + cycle.slack <= period]:
            patch = self._undecided.pop(peak)
            again = self.values[peak + cycle.length - cycle.slack : period + 1].max()
            level = median(self.values[peak + 1 : period + 1])
            if again < _UNUSUAL * level:
                self.patches[peak] = patch
                self._rebuild()

    def _make_gap(self, run: _Run) -> None:
        periods = [each for each in run.periods if run.passes(each, self.sales[each], _EXTREME)]
        scores = [run.score(each, self.sales[each]) for each in periods]
        if not periods or sum(scores) < _SIGNIFICANT * np.sqrt(len(scores)):
            return
        if run.start not in self._gap_starts:
            self._gap_starts.append(run.start)
        if sum(start > run.start - WINDOW for start in self._gap_starts) < _GAPS_IN_A_HABIT:
            self._fill(run, periods)

    def _fill(self, run: _Run, periods: list[int]) -> None:
        for period in periods:
            if not self._is_marked[period]:
                self.patches[period] = _Patch(Kind.GAP, run.usual(period))
        self._rebuild()

    def _make_step(self, run: _Run) -> bool:
        """Whether the run has become a change of level."""
        if len(run.periods) < self._needed(run):
            return False
        periods = self._without_lead_in(run)
        score = median(run.score(each, self.sales[each]) for each in periods)
        if len(periods) < self._needed(run) or score * np.sqrt(len(periods)) < _SIGNIFICANT:
            return False
        self._restore(periods)
        middle = median(self.sales[periods])
        for period in periods:
            if run.is_high and self.sales[period] > _WILD_IN_STEP * middle:
                self.patches[period] = _Patch(Kind.OUTLIER, _UNUSUAL * middle)
        self._rebuild()
        usual = sum(map(run.usual, periods))
        factor = self.values[periods].sum() / usual if usual else np.inf
        if not self._undo_step(run, periods[0]):
            self._steps.append(_Step(_kind_of_step(run, factor, middle), periods[0], factor, run))
        self._rebuild()
        return True

    def _without_lead_in(self, run: _Run) -> list[int]:
        """The run's periods from the first that is nearer the new level than the old."""
        middle = median(self.sales[run.periods])
        for place, period in enumerate(run.periods):
            if run.is_high:
                is_new = self.sales[period] ** 2 >= middle * run.bound(period)
            else:
                is_new = 2 * np.sqrt(self.sales[period]) <= np.sqrt(middle) + np.sqrt(run.bound(period))
            if is_new:
                return run.periods[place:]
        return run.periods

    def _undo_step(self, run: _Run, start: int) -> bool:
        """Whether this step only takes back the last, which was then a gap or a surge."""
        if not self._steps or self._steps[-1].run.is_high == run.is_high:
            return False
        last = self._steps[-1]
        longest = self._patience.gap if run.is_high else self._patience.surge
        since = list(range(start, run.periods[-1] + 1))
        usual = sum(map(last.run.usual, since))
        sold = self.values[since].sum()
        is_back = usual / _UNUSUAL <= sold <= usual * _UNUSUAL
        if last.run.expected.is_lumpy:
            is_back = sold <= len(since) * last.run.expected.largest
        if start - last.start > longest or not is_back:
            return False
        self._steps.pop()
        between = [period for period in range(last.start, start) if not self._is_marked[period]]
        self._restore(between)
        if run.is_high:
            self._fill(last.run, between)
        else:
            for period in between:
                self._weigh_down(last.run, period)
        return True

    def _end_a_collapse(self, period: int) -> None:
        """One ordinary sale is enough to show that next to none were a gap."""
        if not self._steps or self._steps[-1].kind is not Kind.COLLAPSE:
            return
        last = self._steps[-1]
        usual = max(last.run.usual(period), last.run.expected.level)
        if period - last.start <= self._patience.gap and _EXTREME * self.sales[period] >= usual:
            self._steps.pop()
            self._run = None
            self._fill(last.run, list(range(last.start, period)))

    def _measure_step_again(self, period: int) -> None:
        """Once it has lasted twice as long, since its first periods gave only a rough size."""
        if not self._steps or self._run:
            return
        step = self._steps[-1]
        if step.rescaling and period + 1 == step.start + 2 * self._needed(step.run):
            usual = sum(map(step.run.usual, range(step.start, period + 1)))
            step.factor = self.values[step.start : period + 1].sum() / usual
            self._rebuild()


def _kind_of_step(run: _Run, factor: float, middle: float) -> Kind:
    if run.is_high:
        return Kind.LAUNCH if factor >= _NEW_PRODUCT or run.expected.is_lumpy else Kind.STEP_UP
    return Kind.COLLAPSE if _NEW_PRODUCT * factor <= 1 or not middle else Kind.STEP_DOWN
