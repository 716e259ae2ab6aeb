"""Finds launches, steps, gaps and large sales, period by period, from the sales until then.

Sales far from what is ordinary form a run. A short run is a few large sales or a gap, and a long
one is a step. Later sales can overturn either verdict, so the past has one version for each stretch
of periods in which none was overturned.
"""

from statistics import median
from typing import NamedTuple

import numpy as np

from rollsim.history.forecasts.adjustments import Adjustment, Kind
from rollsim.history.forecasts.expectation import RECENT, WINDOW, Expectation
from rollsim.history.forecasts.recurrence import DAILY_SEASONS, cycles_of, earlier_like
from rollsim.history.forecasts.runs import EXTREME, NEW_PRODUCT, UNUSUAL, Run
from rollsim.history.forecasts.verdicts import Step, Verdicts, Version
from rollsim.inputs.values import Array, Mask

# Times the level: a large sale, though no earlier season can say that it is not a peak.
_BEYOND_A_SEASON = 10.0
_OPENING = 4  # periods that an item's first sale, or a run's start, is set against
_LONGEST_RUN = 4  # times the periods that make a step
_SALES_IN_A_HABIT = 3  # large ones, within `_HABIT_MEMORY` periods
_HABIT_MEMORY = 104
_ALIKE = 2.0  # large sales within this ratio are of one habit
_GAPS_IN_A_HABIT = 4  # within `WINDOW` periods
_LONGEST_MONTHLY_SEASON = 24  # periods; a longer season is taken to be of weeks


class Screened(NamedTuple):
    versions: list[Version]
    adjustments: tuple[Adjustment, ...]  # as seen at the end
    unmarked: Array  # the sales as they came, but for a stand-in in each marked period


class _Patience(NamedTuple):
    """How many periods in a row make a step, and for how many a step can be undone."""

    step_up: int
    step_down: int
    surge: int  # the longest that a step up can last, and yet be undone
    gap: int  # the longest that a step down can

    @classmethod
    def of(cls, season: int) -> "_Patience":
        if season in DAILY_SEASONS:
            return cls(step_up=season, step_down=3 * season, surge=6 * season, gap=26 * season)
        if season > _LONGEST_MONTHLY_SEASON:
            return cls(step_up=4, step_down=6, surge=26, gap=52)
        return cls(step_up=3, step_down=3, surge=6, gap=12)


def screen(sales: Array, season: int, is_marked: Mask) -> Screened:
    """Judge each period in turn.

    No version holds anything of the sales from the period on in which it is used.
    """
    judge = _Judge(sales, season)
    versions = []
    since = 0
    for period in range(len(sales)):
        earlier = judge.verdicts
        if is_marked[period]:
            judge.pass_over(period)
        else:
            judge.see(period)
        if judge.verdicts.overturn(earlier, period):
            versions.append(earlier.version(since, period))
            since = period + 1
    versions.append(judge.verdicts.version(since, len(sales)))
    return Screened(versions, judge.verdicts.adjustments(), judge.sales)


class _Judge:
    """Sees one period after another, and keeps its `verdicts` up to date."""

    def __init__(self, sales: Array, season: int) -> None:
        self.sales = sales.astype(float)  # a copy, in which marked periods get stand-ins
        self.verdicts = Verdicts.of(sales.astype(float), (), {})
        self._season = season
        self._cycles = cycles_of(season)
        self._patience = _Patience.of(season)
        self._are_counts = True  # all sales so far are whole
        self._run: Run | None = None
        # Peaks of the first two seasons stand unless they fail to return. Each has what would then
        # be weighed down.
        self._undecided: dict[int, dict[int, float]] = {}
        # Every sale that was beyond chance, as a ratio to its level.
        self._large: dict[int, float] = {}
        self._gap_starts: set[int] = set()

    def pass_over(self, period: int) -> None:
        """Give a marked period the sales that would have been ordinary."""
        expected = self._expectation(period)
        self.sales[period] = expected.at(0) if expected else 0.0
        self.verdicts = self.verdicts.patched(Kind.MARKED, {period: self.sales[period]})

    def see(self, period: int) -> None:
        self._end_a_collapse(period)
        self._judge_first_sale(period)
        self._judge(period)
        self._settle_first_peaks(period)
        self._measure_step_again(period)
        if self.sales[period] % 1:
            self._are_counts = False

    def _judge(self, period: int) -> None:
        sold = float(self.sales[period])
        run = self._run
        if run and not sold and not run.expected.is_lumpy and not run.usual(period):
            return  # a closed day
        if not run or not self._goes_on(run, period, sold):
            run = self._new_run(period, sold)
        if run and self._recurs(run, period):
            run = None
        self._run = run
        if not run:
            return
        run.sales[period] = sold
        at_new_level = run.step(self._needed(run)) or self._end_of_surge(run)
        if at_new_level:
            self._make_step(run, at_new_level)
            self._run = None
        elif run.is_high:
            self._weigh_down(run, period)
        else:
            self._make_gap(run)

    def _goes_on(self, run: Run, period: int, sold: float) -> bool:
        return run.takes(period, sold) and len(run.sales) < _LONGEST_RUN * self._needed(run)

    def _needed(self, run: Run) -> int:
        """The periods that make the run a step."""
        return self._patience.step_up if run.is_high else self._patience.step_down

    def _expectation(self, period: int) -> Expectation | None:
        earlier = self.verdicts.values[self.verdicts.first_sale(period) : period]
        return Expectation.after(earlier, self._season, self._are_counts) if len(earlier) else None

    def _new_run(self, period: int, sold: float) -> Run | None:
        if self._is_plainly_ordinary(period, sold):
            return None
        expected = self._expectation(period)
        if not expected:
            return None
        run = Run(period, sold > expected.at(0), expected)
        return run if run.takes(period, sold) else None

    def _is_plainly_ordinary(self, period: int, sold: float) -> bool:
        """A quick look that spares most periods the full one."""
        recent = self.verdicts.values[max(period - RECENT, 0) : period].tolist()
        if not sold:
            return 2 * recent.count(0.0) > len(recent)
        if period >= self._season:
            recent.append(self.verdicts.values[period - self._season])
        return bool(recent) and max(recent) < UNUSUAL * sold and sold < UNUSUAL * min(recent)

    # Seasons

    def _recurs(self, run: Run, period: int) -> bool:
        """Whether the period is part of a season.

        If so, what was done to the last one is undone.
        """
        for cycle in self._cycles:
            match = earlier_like(self.sales, run.start, period, run.is_high, cycle)
            if match is None:
                continue
            if cycle.length in DAILY_SEASONS and match in self.verdicts.patches:
                continue  # two holidays or large orders a week apart are common
            if run.is_high and self._may_end_a_gap(run, match):
                continue
            self._keep_on_trial(run, period, match)
            self._restore_season(run, match)
            self._undo_steps_of_season(run, match)
            return True
        return False

    def _may_end_a_gap(self, run: Run, match: int) -> bool:
        """Whether sales have stepped down since the match, so that the run may be their return."""
        steps = self.verdicts.steps
        if not steps or steps[-1].run.is_high:
            return False
        return match < steps[-1].start and run.start - steps[-1].start <= self._patience.gap

    def _keep_on_trial(self, run: Run, period: int, match: int) -> None:
        """Leave a peak and its match undecided, since they may be a year apart by chance.

        If no third comes, both are weighed down.
        """
        if self._season in DAILY_SEASONS or not run.is_high:
            return
        if self.verdicts.is_patched(match, Kind.OUTLIER):
            earlier = self.verdicts.patches[match].value
        elif match in self._undecided:
            earlier = self._undecided[match][match]
        else:
            return
        self._undecided[period] = {
            period: min(run.weighed_down(period), self.sales[period]),
            match: earlier,
        }

    def _restore_season(self, run: Run, match: int) -> None:
        """Take the run, and the peak or trough around its match, as they were sold."""
        kind = Kind.OUTLIER if run.is_high else Kind.GAP
        most = EXTREME * self.sales[match]
        self._restore(kind, [period for period, sold in run.sales.items() if sold <= most])
        first = match
        last = match
        if self._is_doubted(match, kind, match):
            while self._is_doubted(first - 1, kind, match):
                first -= 1
            while self._is_doubted(last + 1, kind, match):
                last += 1
            self._restore(kind, list(range(first, last + 1)))

    def _undo_steps_of_season(self, run: Run, match: int) -> None:
        """A step into the last season and one out of it were the season itself."""
        steps = self.verdicts.steps
        begun = sum(step.start <= match for step in steps)
        if not begun or steps[begun - 1].run.is_high != run.is_high:
            return
        step = steps[begun - 1]
        is_recent = run.start - step.start <= UNUSUAL * (run.start - match)
        level = median(self.sales[max(run.start - _OPENING, 0) : run.start])
        low, high = sorted([level, step.run.expected.level])
        has_stepped_back = any(each.run.is_high != run.is_high for each in steps[begun:])
        is_back = high <= UNUSUAL * low or has_stepped_back
        if is_recent and is_back:
            self.verdicts = self.verdicts.with_steps(steps[: begun - 1])

    def _is_doubted(self, period: int, kind: Kind, match: int) -> bool:
        """Whether the period was not trusted, and could be of one peak or trough with the match."""
        if kind is Kind.GAP:
            return self.verdicts.is_patched(period, kind)
        is_doubted = self.verdicts.is_patched(period, kind) or period in self._undecided
        return is_doubted and self.sales[period] <= EXTREME * self.sales[match]

    def _restore(self, kind: Kind, periods: list[int]) -> None:
        for period in periods:
            self._undecided.pop(period, None)
        self.verdicts = self.verdicts.restored(kind, periods)

    def _settle_first_peaks(self, period: int) -> None:
        """A new peak that has not come again was a large sale."""
        for peak in list(self._undecided):
            length, slack = self._cycles[0]
            if period < peak + length + slack:
                continue
            weighed_down = self._undecided.pop(peak)
            values = self.verdicts.values
            again = values[peak + length - slack : period + 1].max()
            level_since = median(values[peak + 1 : period + 1])
            if again < UNUSUAL * level_since or EXTREME * again < values[peak]:
                self.verdicts = self.verdicts.patched(Kind.OUTLIER, weighed_down)

    # Large sales

    def _weigh_down(self, run: Run, period: int) -> None:
        if not run.is_large(period, self.sales[period]) or self._is_habit(run, period):
            return
        may_be_peak = self._may_be_first_peak(period)
        self._take_as_large(period, run.weighed_down(period), run.expected.level, may_be_peak)

    def _may_be_first_peak(self, period: int) -> bool:
        """Whether no earlier season speaks against a seasonal peak in that period.

        The small sales before a launch can, if they were flat.
        """
        if period - self.verdicts.first_sale(period) >= self._season:
            return False
        then = period - self._season
        if then < RECENT or not self.sales[then - RECENT : then + 1].all():
            return True
        return bool(self.sales[then] > UNUSUAL * median(self.sales[then - RECENT : then]))

    def _take_as_large(self, period: int, value: float, level: float, may_be_peak: bool) -> None:
        if self._cycles and may_be_peak and self.sales[period] < _BEYOND_A_SEASON * level:
            self._undecided[period] = {period: value}
        else:
            self.verdicts = self.verdicts.patched(Kind.OUTLIER, {period: value})

    def _judge_first_sale(self, period: int) -> None:
        """Weigh down a first sale that the next few show to be large, as one to fill shelves is."""
        first = period - _OPENING
        values = self.verdicts.values
        is_first_sale = first >= 0 and values[first] and not values[:first].any()
        if not is_first_sale or self.verdicts.last_step > first:
            return
        sales = self.sales if self._run else values
        following = sales[first + 1 : period + 1]
        if following.all() and values[first] > UNUSUAL * EXTREME * following.max():
            self._restore(Kind.GAP, list(range(first, period)))
            self._take_as_large(first, following.max(), following.mean(), may_be_peak=True)
            self._run = None

    def _is_habit(self, run: Run, period: int) -> bool:
        """Whether such sales keep coming, as promotions do.

        If so, the earlier ones count in full too.
        """
        ordinary = run.expected.level or run.expected.largest or self.sales[period]
        ratio = self.sales[period] / ordinary
        since = max(period - _HABIT_MEMORY, self.verdicts.last_step)
        peers = [
            earlier
            for earlier, other in self._large.items()
            if since <= earlier < run.start and ratio / _ALIKE <= other <= ratio * _ALIKE
        ]
        self._large[period] = ratio
        occasions = 1 + sum(earlier - 1 not in peers for earlier in peers)
        if occasions < _SALES_IN_A_HABIT:
            return False
        self._restore(Kind.OUTLIER, peers)
        return True

    # Gaps

    def _make_gap(self, run: Run) -> None:
        periods = run.gap()
        if not periods:
            return
        self._gap_starts.add(run.start)
        recent_gaps = sum(start > run.start - WINDOW for start in self._gap_starts)
        if recent_gaps < _GAPS_IN_A_HABIT:
            self._fill(run, periods)

    def _fill(self, run: Run, periods: list[int]) -> None:
        stand_ins = {period: run.usual(period) for period in periods}
        self.verdicts = self.verdicts.patched(Kind.GAP, stand_ins)

    def _end_a_collapse(self, period: int) -> None:
        """One ordinary sale is enough to show that next to none were a gap."""
        steps = self.verdicts.steps
        if not steps or steps[-1].kind is not Kind.COLLAPSE:
            return
        last = steps[-1]
        usual = max(last.run.usual(period), last.run.expected.level)
        if period - last.start <= self._patience.gap and EXTREME * self.sales[period] >= usual:
            self.verdicts = self.verdicts.with_steps(steps[:-1])
            self._fill(last.run, list(range(last.start, period)))
            self._run = None

    # Steps

    def _make_step(self, run: Run, sales: dict[int, float]) -> None:
        start = min(sales)
        self._restore(Kind.OUTLIER if run.is_high else Kind.GAP, list(sales))
        weighed_down = {period: sold for period, sold in sales.items() if sold < run.sales[period]}
        self.verdicts = self.verdicts.patched(Kind.OUTLIER, weighed_down)
        if self._takes_back_last_step(run, sales):
            self._undo_last_step(start)
            return
        usual = sum(map(run.usual, sales))
        factor = sum(sales.values()) / usual if usual else np.inf
        kind = run.kind_of_step(factor)
        if kind is Kind.STEP_UP and factor * self._recent_rise(start) >= NEW_PRODUCT:
            kind = Kind.LAUNCH
        step = Step(kind, start, factor, run)
        self.verdicts = self.verdicts.with_steps([*self.verdicts.steps, step])

    def _recent_rise(self, period: int) -> float:
        """The factor of a step up shortly before that period: a launch may climb in several."""
        steps = self.verdicts.steps
        if steps and steps[-1].run.is_high and period - steps[-1].start <= self._patience.surge:
            return steps[-1].factor
        return 1.0

    def _end_of_surge(self, run: Run) -> dict[int, float]:
        """The run's sales, if they are back where they were before a step up.

        That needs no more proof.
        """
        if run.is_high or len(run.sales) < self._needed(run):
            return {}
        return run.sales if self._takes_back_last_step(run, run.sales) else {}

    def _takes_back_last_step(self, run: Run, sales: dict[int, float]) -> bool:
        if not self.verdicts.steps:
            return False
        last = self.verdicts.steps[-1]
        longest = self._patience.gap if run.is_high else self._patience.surge
        if last.run.is_high == run.is_high or min(sales) - last.start > longest:
            return False
        sold = sum(sales.values())
        if last.run.expected.is_lumpy:
            return sold <= len(sales) * last.run.expected.largest
        usual = sum(map(last.run.usual, sales))
        return usual / UNUSUAL <= sold <= usual * UNUSUAL

    def _undo_last_step(self, stop: int) -> None:
        """Take the last step for a gap or a surge that lasted until period `stop`."""
        *steps, last = self.verdicts.steps
        self.verdicts = self.verdicts.with_steps(steps)
        periods = [
            each
            for each in range(last.start, stop)
            if not self.verdicts.is_patched(each, Kind.MARKED)
        ]
        if not last.run.is_high:
            self._fill(last.run, periods)
            return
        self._restore(Kind.GAP, periods)
        for period in periods:
            self._weigh_down(last.run, period)

    def _measure_step_again(self, period: int) -> None:
        """Size the last step anew when it has lasted twice as long as it took to find it."""
        if not self.verdicts.steps or self._run:
            return
        *steps, last = self.verdicts.steps
        if last.rescaling and period + 1 == last.start + 2 * self._needed(last.run):
            usual = sum(map(last.run.usual, range(last.start, period + 1)))
            factor = self.verdicts.values[last.start : period + 1].sum() / usual
            self.verdicts = self.verdicts.with_steps([*steps, last._replace(factor=factor)])
