"""How long the work will take, from the periods that have been played.

One batch alone may take many minutes.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rollsim.model.policy import Policy
from rollsim.policies.periodic_review import RS
from rollsim.policies.rolling import Rolling

_SECONDS_BETWEEN_READINGS = 1.0
# The first period uses the opening plan, and the second may have to load or compile a planner.
_UNTYPICAL_PERIODS = 2


class Reading(NamedTuple):
    """How far a batch under way has come."""

    share: float  # of its work that is done
    seconds: float  # that all of it is expected to take


Reader = Callable[[Reading], None]


class PeriodClock:
    """Times one batch, and hands a reading to `reader` about once a second."""

    def __init__(self, policy: Policy, periods: int, reader: Reader) -> None:
        work = np.minimum(np.arange(periods, 0, -1), _periods_planned(policy, periods))
        self._share_by = np.cumsum(work) / work.sum()  # the end of each period
        self._reader = reader
        self._started = time.monotonic()
        self._last_reading = self._started

    def close(self, period: int) -> None:
        """To be called at the end of each period, which counts from 0."""
        now = time.monotonic()
        if period < _UNTYPICAL_PERIODS:
            self._started = now
            self._last_reading = now
        elif now >= self._last_reading + _SECONDS_BETWEEN_READINGS:
            self._last_reading = now
            share = float(self._share_by[period])
            timed_share = share - float(self._share_by[_UNTYPICAL_PERIODS - 1])
            self._reader(Reading(share, (now - self._started) / timed_share))


def _periods_planned(policy: Policy, periods: int) -> int:
    """The length of the plan that a policy makes in each period.

    A plan's work is taken to grow with its length, so a period takes less near the end of the run.
    """
    if isinstance(policy, Rolling):
        return min(policy.horizon or periods, periods)
    if isinstance(policy, RS) and policy.replan:
        return periods
    return 1


@dataclass
class _Work:
    """What one policy has played."""

    replications: int = 0  # in the batches that are done
    seconds: float = 0.0  # that those took
    under_way: dict[range, Reading] = field(default_factory=dict)  # by the batch's replications

    @property
    def seconds_spent(self) -> float:
        return self.seconds + sum(each.share * each.seconds for each in self.under_way.values())

    @property
    def replications_played(self) -> float:
        begun = sum(reading.share * len(batch) for batch, reading in self.under_way.items())
        return self.replications + begun

    def seconds_left(self, replications: int) -> float:
        played = self.replications_played
        return self.seconds_spent / played * max(replications - played, 0)


class Outlook(NamedTuple):
    seconds_left: float
    seconds_timed: float  # on which it rests
    slowest: str  # the policy with the most work left
    untimed: int  # the policies that have not begun, and that it leaves out


class Pace:
    """Each policy's time for a replication, since one may be a thousand times slower than the next.

    Any thread may call it.
    """

    def __init__(self) -> None:
        self._work: dict[str, _Work] = {}
        self._lock = threading.Lock()

    def expect(self, policy: str) -> None:
        with self._lock:
            self._work.setdefault(policy, _Work())

    def read(self, policy: str, batch: range, reading: Reading) -> None:
        with self._lock:
            if work := self._work.get(policy):
                work.under_way[batch] = reading

    def finish(self, policy: str, batch: range, seconds: float) -> None:
        with self._lock:
            if work := self._work.get(policy):
                work.under_way.pop(batch, None)
                work.replications += len(batch)
                work.seconds += seconds

    def drop(self, policy: str) -> None:
        """A policy that failed is played no more."""
        with self._lock:
            self._work.pop(policy, None)

    def outlook(self, replications: int, workers: int) -> Outlook | None:
        """The time left if each policy plays so many replications.

        It is None until a policy has been timed.
        """
        with self._lock:
            timed = {
                policy: work for policy, work in self._work.items() if work.replications_played
            }
            if not timed:
                return None
            left = {policy: work.seconds_left(replications) for policy, work in timed.items()}
            readings = [each for work in timed.values() for each in work.under_way.values()]
            longest_batch = max((each.seconds * (1 - each.share) for each in readings), default=0.0)
            return Outlook(
                seconds_left=max(sum(left.values()) / workers, longest_batch),
                seconds_timed=sum(work.seconds_spent for work in timed.values()),
                slowest=max(left, key=left.__getitem__),
                untimed=len(self._work) - len(timed),
            )
