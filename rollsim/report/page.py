"""A study's report.html."""

from collections.abc import Container
from typing import Any

from rollsim.report.figures import plan
from rollsim.report.figures.gallery import gallery
from rollsim.report.findings import Findings
from rollsim.report.ranking import every_metric, paired, shares, tails
from rollsim.report.style import SAMPLE_POLICIES
from rollsim.report.templates import filled, plain_data
from rollsim.report.verdict import overview, trade_offs

_LISTED_TARGETS = 60
_REPLAYED_POLICIES = 2 * SAMPLE_POLICIES  # beside the two that are contrasted


def render(findings: Findings) -> str:
    tables = findings.tables
    offered = gallery(findings)
    left_out = _left_out(findings, offered)
    drawn = {name: draw(findings) for name, draw in offered.items() if name not in left_out}
    several_fans = "stock" in drawn and len(findings.policies) > 1

    contrasted = plan.contrasted(findings)
    replayed = []
    if "plans" in offered and findings.manifest["study"]["periods"] > 1:
        replayed = list(dict.fromkeys([*findings.in_order[:_REPLAYED_POLICIES], *contrasted]))
    replays = [(name, plain_data(plan.plans(findings, [name], slider=False))) for name in replayed]
    return filled(
        "page.html",
        findings.manifest,
        overview(findings),
        drawn,
        best=findings.in_order[0],
        runner_up=findings.in_order[1:2],
        never_short=_never_short(findings),
        replayed_periods=int(tables["plans"].planned_in.max()) if replayed else 0,
        shares=shares(findings),
        paired=paired(findings),
        trade_offs=trade_offs(findings),
        targets=_targets(findings),
        limits=list(tables["limits"].itertuples()) if "limits" in tables else [],
        panels=SAMPLE_POLICIES,
        tails=tails(findings),
        metrics=every_metric(findings),
        own_scales=several_fans and not drawn["stock"].layout.yaxis2.matches,
        replays=replays,
        contrasted=contrasted,
    )


def _never_short(findings: Findings) -> bool:
    return "periods" in findings.tables and (findings.tables["periods"].alpha == 1).all()


def _left_out(findings: Findings, offered: Container[str]) -> set[str]:
    """The figures that would be empty, or would say nothing."""
    study = findings.manifest["study"]
    machine = findings.tables.get("machine")
    overruns = machine is not None and machine[["overtime_chance", "cut_chance"]].any(axis=None)
    one_period = study["periods"] - study["warm_up"] == 1
    all_or_nothing = "costs" not in offered and len(findings.items) == 1
    reasons = {
        "plans": True,  # the replay is drawn policy by policy
        "sample": "plans" in offered,  # and shows one run already
        "breakdown": not any(findings.value(name, "total_cost").mean for name in findings.policies),
        "service": not findings.has(findings.service_metrics[0]),
        "nervousness": not findings.has("quantity_nervousness"),
        "service_by_period": one_period or all_or_nothing or _never_short(findings),
        "stock": one_period,
        "overrun": not overruns,
    }
    return {name for name, applies in reasons.items() if applies}


def _targets(findings: Findings) -> list[Any]:
    """The targets that the page lists, those that are furthest below their level first."""
    rows = findings.tables["targets"]
    slack = rows["mean"] - rows.target
    listed = slack.sort_values(kind="stable").index[:_LISTED_TARGETS]
    return list(rows.loc[listed].itertuples())
