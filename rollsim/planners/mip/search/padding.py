"""Gives a problem that the end of the run cuts short the shape of those before it."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from rollsim.model.costs import Table
from rollsim.planners.mip.job import Job

SomeTable = TypeVar("SomeTable", bound=Table)


def padded(job: Job) -> Job:
    """The job with further periods that no lot can reach, so that it needs no compiling.

    A carbon cap's windows change the shape in any case.
    """
    problem = job.problem
    more = problem.full_horizon - problem.firm_periods - problem.demand.shape[2]
    if more <= 0 or problem.budget or problem.closing_value or problem.must_clear.any():
        return job

    def longer(array: Any, mode: Any = "constant", axis: int = -1) -> Any:
        widths = [(0, 0)] * array.ndim
        widths[axis] = (0, more)
        return np.pad(array, widths, mode)

    def longer_table(table: SomeTable, mode: str, axis: int = -1) -> SomeTable:
        arrays = (getattr(table, field.name) for field in fields(table))
        return type(table)(*(longer(array, mode, axis) for array in arrays))

    problem = replace(
        problem,
        demand=longer(problem.demand),
        safety_stock=longer(problem.safety_stock),
        reachable=longer(problem.reachable),
        making=longer_table(problem.making, "edge"),
        keeping=longer_table(problem.keeping, "edge"),
        capacity=problem.capacity and longer_table(problem.capacity, "edge", axis=0),
        revision=problem.revision and longer_table(problem.revision, "constant"),
        item_keys={key: longer(table, "edge") for key, table in problem.item_keys.items()},
    )
    return job._replace(problem=problem, start=None if job.start is None else longer(job.start))
