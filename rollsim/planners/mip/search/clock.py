"""A search's time limit."""

import time

from rollsim.planners.mip.instance import Instance
from rollsim.planners.mip.job import Job


class Clock:
    """It stands still while a model compiles that later problems will reuse."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.compiling = 0.0
        self._started = time.perf_counter()

    def until(self, share: float = 1.0) -> float:
        """The seconds that are left until this share of the time is over."""
        return self._started + self.compiling + share * self.seconds - time.perf_counter()

    def instance(self, job: Job) -> Instance:
        instance = Instance(job)
        self.compiling += instance.compiling.seconds
        return instance
