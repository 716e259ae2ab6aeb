"""Notices and solve reports as tables."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.metrics.tables import Columns
from rollsim.model.notices import Notice
from rollsim.model.policy import Briefing, Policy
from rollsim.model.solves import SOLVED, Solve, Status, hit_time_limit
from rollsim.studies.run.cell import Cell
from rollsim.studies.run.trial import Trial

_SOLVE_COLUMNS = {
    "policy": object,
    "stage": object,
    "count": int,
    "status": object,
    "objective": float,
    "bound": float,
    "seconds": float,
    "timed_out": bool,
}


def notice_columns(notices: Sequence[Notice]) -> Columns:
    """Notices as they are stored: the values as JSON, and no name as empty text."""
    columns = {
        "code": [notice.code for notice in notices],
        "policy": [notice.policy or "" for notice in notices],
        "item": [notice.item or "" for notice in notices],
        "values": [notice.values_as_json for notice in notices],
    }
    return {name: np.array(column, object) for name, column in columns.items()}


def opened_notices(stored: pd.DataFrame) -> pd.DataFrame:
    """Stored notices as users get them: the values as dicts, and no name as None."""
    opened = {
        "policy": [name or None for name in stored["policy"]],
        "item": [name or None for name in stored["item"]],
        "values": [json.loads(values) for values in stored["values"]],
    }
    columns = {name: pd.Series(column, stored.index, object) for name, column in opened.items()}
    return stored.assign(**columns)


def stored_warnings(warnings: Sequence[str]) -> pd.DataFrame:
    """The table of notices for a folder of format 1, which kept words alone."""
    return pd.DataFrame(notice_columns([Notice("stored_warning", text=text) for text in warnings]))


def no_solves() -> pd.DataFrame:
    """The empty table of solves for a folder of format 1, which kept none."""
    return pd.DataFrame({name: np.array([], kind) for name, kind in _SOLVE_COLUMNS.items()})


def believes_another_demand(trial: Trial, policy: Policy) -> bool:
    """Whether the policy's law of demand is not the true one, so that its bound proves nothing."""
    known = trial.scenario.known_periods if policy.known_periods is None else policy.known_periods
    return trial.shop.inexact_forecast and known < trial.shop.periods


def opening_solve(trial: Trial, policy: Policy, briefing: Briefing) -> Solve:
    """A policy's opening solve as it is reported.

    It is net of the carbon allowance, and has no bound that the scenario does not bear out.
    """
    solve = briefing.solve or Solve()
    if believes_another_demand(trial, policy):
        solve = solve.without_bound()
    return solve.less(trial.shop.accounts.allowance_worth())


def solve_columns(cell: Cell) -> Columns:
    """A row for each policy's opening solve, and one for each status of its later solves."""
    rows: list[tuple[Any, ...]] = []
    for place, name in enumerate(cell.policies):
        briefing = cell.briefings[name]
        if briefing.solve:
            solve = opening_solve(cell.trial, cell.study.policies[name], briefing)
            report = (solve.objective, solve.bound, solve.seconds, solve.timed_out)
            rows.append((name, "opening", 1, solve.status.value, *report))
        flags = cell.tally.flags[place]
        timed_out = hit_time_limit(map(Notice.from_key, +flags))
        for status in Status:
            count = flags[Notice(SOLVED, status=status).key]
            if count:
                unknown = (np.nan, np.nan, np.nan)
                was_cut_off = timed_out and status is Status.FEASIBLE
                rows.append((name, "run", count, status.value, *unknown, was_cut_off))
    return {
        name: np.array([row[place] for row in rows], kind)
        for place, (name, kind) in enumerate(_SOLVE_COLUMNS.items())
    }
