"""A sweep's ranking by cell, summed up."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rollsim.report.findings import KEEPING, percent
from rollsim.report.ranking import Overview, Ranking, counted

# A number with more levels than this is put in so many bins.
_MOST_LEVELS = 12
_BINS = 6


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
        """The ranking, with whether each policy keeps the targets, wins or ties in each cell.

        A policy wins a cell if it is the cheapest that keeps the targets. Its gap counts only if it
        keeps them.
        """
        ranking = self.ranking
        keeps = ranking.standing.isin(KEEPING)
        leads = keeps & (ranking["rank"] == 1)
        cell_is_close = ranking.tied.groupby(ranking.cell).transform("any")
        cell_has_leader = leads.groupby(ranking.cell).transform("any")
        return ranking.assign(
            keeps=keeps,
            wins=leads & ~cell_is_close,
            ties=(leads & cell_is_close) | ranking.tied,
            gap=ranking.gap.where(keeps & cell_has_leader),
        )

    @cached_property
    def by_policy(self) -> Any:
        """Each policy's counts of cells and its gaps, the most often first at the top."""
        table = self.rows.groupby("policy").agg(
            wins=("wins", "sum"),
            ties=("ties", "sum"),
            keeps=("keeps", "sum"),
            played=("cell", "size"),
            mean_gap=("gap", "mean"),
            worst_gap=("gap", "max"),
        )
        table["yardstick"] = table.index.isin(self.yardsticks)
        table["first"] = table.wins + table.ties
        return table.sort_values(
            ["yardstick", "first", "mean_gap"], ascending=[True, False, True], kind="stable"
        )

    def levels(self, factor: str) -> Any:
        """A factor's level in each row, as text, with the categories in the factor's order."""
        column = self.ranking[factor]
        if column.dtype.kind not in "if":
            return pd.Categorical(column.astype(str), column.astype(str).unique())
        if column.nunique() > _MOST_LEVELS:
            edges = np.unique(column.quantile(np.linspace(0, 1, _BINS + 1)))
            names = [f"{low:.4g} to {high:.4g}" for low, high in pairwise(edges)]
            labels = names if len(set(names)) == len(names) else None
            return pd.cut(column, edges, labels=labels, include_lowest=True).array
        return pd.Categorical(column).rename_categories(lambda level: f"{level:.15g}")

    @cached_property
    def factors(self) -> list[str]:
        """The factors that vary, first the ones that say most about who wins."""
        first = self.rows["rank"] == 1

        def winners_told(factor: str) -> float:
            """The winners that the level would guess, less the one that each level gets free."""
            if not first.any():
                return 0
            levels = np.asarray(self.levels(factor))[first]
            counts = pd.crosstab(levels, self.rows.policy[first].to_numpy())
            return counts.max(axis=1).sum() - len(counts)

        factors = self.manifest["sweep"]["factors"]
        varied = [factor for factor in factors if self.ranking[factor].nunique() > 1]
        return sorted(varied, key=winners_told, reverse=True)

    def overview(self) -> Overview:
        return Overview(
            title=self.manifest["study"]["name"],
            subtitle=self.subtitle(),
            table=self.table(),
            verdict=self.verdict(),
            warnings=self.manifest["warnings"],
        )

    def subtitle(self) -> str:
        sweep = self.manifest["sweep"]
        design = "a Latin hypercube" if sweep["samples"] else "every combination"
        text = f"{counted(sweep['cells'], 'cell')}: {design} of {', '.join(sweep['factors'])}."
        if "seed" not in sweep["factors"]:
            text += f" All meet the same futures, of seed {self.manifest['study']['seed']}."
        return text

    def table(self) -> Ranking:
        table = self.by_policy
        counts = {"wins": table.wins, "ties": table.ties}
        if (table.played > table.keeps).any():
            counts["misses target"] = table.played - table.keeps
        if self.manifest["failed"]["runs"]:
            counts["failed"] = self.manifest["sweep"]["cells"] - table.played
        rows = []
        for name, row in table.iterrows():
            title = f"{name} (yardstick)" if row.yardstick else name
            cells = [f"{count[name]:,}" for count in counts.values()]
            rows.append([title, *cells, percent(row.mean_gap), percent(row.worst_gap)])
        return Ranking(["policy", *counts, "mean gap", "worst gap"], rows)

    def verdict(self) -> list[str]:
        table = self.by_policy.query("not yardstick")
        if table.empty:
            return ["There is no policy to rank."]
        if not table["first"].any():
            return ["No policy keeps the service target in any cell."]

        name, best = next(table.iterrows())
        cells = counted(self.manifest["sweep"]["cells"], "cell")
        keeps = " that keeps the service target" if (table.played > table.keeps).any() else ""
        ties = f", and cannot be told from the cheapest in {best.ties:,} more" if best.ties else ""
        sentences = [f"{name!r} is the cheapest policy{keeps} in {best.wins:,} of {cells}{ties}."]
        if best.worst_gap > 0:
            subject = "Where it keeps the target, it" if best.played > best.keeps else "It"
            sentences.append(
                f"{subject} is {percent(best.mean_gap)} above each cell's winner on average, and"
                f" {percent(best.worst_gap)} at worst."
            )
        if runs := self.manifest["failed"]["runs"]:
            sentences.append(
                f"{counted(runs, 'run')} of a policy in a cell failed, and the others are ranked"
                " without."
            )
        return sentences
