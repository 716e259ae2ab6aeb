"""A sweep's ranking by cell, summed up."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rollsim.report.findings import STANDINGS, percent
from rollsim.report.ranking import Overview, Ranking, counted

_MOST_LEVELS, _BINS = 12, 6  # more levels of a number are put in bins


@dataclass(frozen=True)
class SweepFindings:
    ranking: Any  # a DataFrame by cell and policy
    manifest: dict[str, Any]

    @property
    def policies(self) -> list[str]:
        return list(self.manifest["policies"])

    @property
    def yardsticks(self) -> list[str]:
        return [name for name, about in self.manifest["policies"].items() if about["yardstick"]]

    @cached_property
    def rows(self) -> Any:
        """A policy wins a cell if it is the cheapest that keeps the targets.

        A gap counts only if it keeps them.
        """
        keeps = self.ranking.standing.isin(STANDINGS[:2])
        won = keeps & (self.ranking["rank"] == 1)
        is_close = self.ranking.tied.groupby(self.ranking.cell).transform("any")
        gap = self.ranking.gap.where(keeps & won.groupby(self.ranking.cell).transform("any"))
        return self.ranking.assign(
            keeps=keeps, wins=won & ~is_close, ties=(won & is_close) | self.ranking.tied, gap=gap
        )

    @cached_property
    def by_policy(self) -> Any:
        columns = {name: (name, "sum") for name in ("wins", "ties", "keeps")}
        table = self.rows.groupby("policy").agg(
            **columns, played=("cell", "size"), mean_gap=("gap", "mean"), worst_gap=("gap", "max")
        )
        table = table.assign(
            yardstick=table.index.isin(self.yardsticks), first=table.wins + table.ties
        )
        return table.sort_values(
            ["yardstick", "first", "mean_gap"], ascending=[True, False, True], kind="stable"
        )

    def levels(self, factor: str) -> Any:
        """By row, as text, in the factor's order."""
        column = self.ranking[factor]
        if column.dtype.kind not in "if":
            return pd.Categorical(column.astype(str), column.astype(str).unique())
        if column.nunique() > _MOST_LEVELS:
            edges = np.unique(column.quantile(np.linspace(0, 1, _BINS + 1)))
            names = [f"{low:.4g} to {high:.4g}" for low, high in pairwise(edges)]
            return pd.cut(
                column,
                edges,
                labels=names if len(set(names)) == len(names) else None,
                include_lowest=True,
            ).array
        return pd.Categorical(column).rename_categories(lambda level: f"{level:.15g}")

    @cached_property
    def factors(self) -> list[str]:
        """Those that vary, first the ones that say most about who wins."""
        first = self.rows["rank"] == 1

        def told(factor: str) -> float:
            """The share of winners that the level would guess,
            less what so many levels guess by chance.
            """
            counts = pd.crosstab(
                np.asarray(self.levels(factor))[first], self.rows.policy[first].to_numpy()
            )
            return counts.max(axis=1).sum() - len(counts) if first.any() else 0

        varied = [
            factor
            for factor in self.manifest["sweep"]["factors"]
            if self.ranking[factor].nunique() > 1
        ]
        return sorted(varied, key=told, reverse=True)

    def overview(self) -> Overview:
        name, warnings = self.manifest["study"]["name"], self.manifest["warnings"]
        return Overview(name, self.subtitle(), self.table(), self.verdict(), warnings)

    def subtitle(self) -> str:
        sweep, study = self.manifest["sweep"], self.manifest["study"]
        design = "a Latin hypercube" if sweep["samples"] else "every combination"
        return f"{counted(sweep['cells'], 'cell')}: {design} of {', '.join(sweep['factors'])}." + (
            ""
            if "seed" in sweep["factors"]
            else f" All meet the same futures, of seed {study['seed']}."
        )

    def table(self) -> Ranking:
        table, cells = self.by_policy, self.manifest["sweep"]["cells"]
        counts = {"wins": table.wins, "ties": table.ties}
        counts |= (
            {"misses target": table.played - table.keeps}
            if (table.played > table.keeps).any()
            else {}
        )
        counts |= {"failed": cells - table.played} if self.manifest["failed"]["runs"] else {}
        rows = [
            [
                name + " (yardstick)" * row.yardstick,
                *(f"{each[name]:,}" for each in counts.values()),
                *map(percent, (row.mean_gap, row.worst_gap)),
            ]
            for name, row in table.iterrows()
        ]
        return Ranking(["policy", *counts, "mean gap", "worst gap"], rows)

    def verdict(self) -> list[str]:
        table, cells = self.by_policy.query("not yardstick"), self.manifest["sweep"]["cells"]
        if not table["first"].any():
            return [
                "No policy keeps the service target in any cell."
                if len(table)
                else "There is no policy to rank."
            ]
        name, best = next(table.iterrows())
        keeps = " that keeps the service target" if (table.played > table.keeps).any() else ""
        ties = f", and cannot be told from the cheapest in {best.ties:,} more" if best.ties else ""
        sentences = [
            f"{name!r} is the cheapest policy{keeps} in {best.wins:,} of"
            f" {counted(cells, 'cell')}{ties}."
        ]
        if best.worst_gap > 0:
            gaps = (
                f"{percent(best.mean_gap)} above each cell's winner on average, and"
                f" {percent(best.worst_gap)} at worst"
            )
            sentences.append(
                f"{'Where it keeps the target, it' if best.played > best.keeps else 'It'} is"
                f" {gaps}."
            )
        if runs := self.manifest["failed"]["runs"]:
            sentences.append(
                f"{counted(runs, 'run')} of a policy in a cell failed, and the others are ranked"
                " without."
            )
        return sentences
