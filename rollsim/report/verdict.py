"""The answer, in plain sentences."""

import json
import math
from typing import Any

from rollsim.report.findings import Findings, label, percent, with_margin
from rollsim.report.ranking import Overview, ranking, subtitle


def overview(findings: Findings) -> Overview:
    name, warnings = findings.manifest["study"]["name"], findings.manifest["warnings"]
    return Overview(name, subtitle(findings), ranking(findings), verdict(findings), warnings)


def verdict(findings: Findings) -> list[str]:
    """The first sentence names the winner;
    the others say how sure that is, and what it passes over.
    """
    if not findings.ranked:
        return ["There is only a yardstick here, and no policy to rank."]
    best = findings.ranked[0]
    if findings.keeps_targets(best):
        sentences = [
            *_winner(findings, best),
            *_doubt(findings, best),
            *_passed_over(findings, best),
        ]
    elif findings.standing(best) == "unsure":
        sentences = [
            f"There are too few replications to tell whether any policy keeps {findings.aim}.",
            f"The cheapest that may is {best!r}: {_service(findings, best)}.",
        ]
    else:
        closest = max(findings.ranked, key=lambda name: findings.targets(name).slack.min())
        sentences = [
            f"No policy keeps {findings.aim}. {closest!r} comes closest:"
            f" {_service(findings, closest)}."
        ]
    if findings.has_cap:
        sentences = _with_cap(findings, best, sentences)
    for name, tuned in findings.manifest.get("tuned", {}).items():
        numbers = ", ".join(f"{key} = {_as_toml(value)}" for key, value in tuned["numbers"].items())
        sentences.append(
            f"{name!r} is tuned to {numbers}." if numbers else f"No numbers beat those of {name!r}."
        )
    if chosen := findings.manifest.get("selection"):
        sentences.append(
            f"The selection procedure picks {chosen['policy']!r}. It is right at least"
            f" {100 * chosen['confidence']:g}% of the time, if the best is cheaper by"
            f" {chosen['indifference']:,g} or more."
        )
    if failed := [repr(each["policy"]) for each in findings.manifest.get("failures", ())]:
        sentences.append(
            f"{' and '.join(failed)} failed, and the others are ranked without"
            f" {'them' if failed[1:] else 'it'}."
        )
    if findings.manifest["replayed"]:
        sentences.append(
            "This is one history, replayed: other sales may rank the policies differently."
        )
    elif findings.manifest["random"] and findings.manifest["study"]["replications"] == 1:
        sentences.append("This is one replication, so the ranking may be chance. Run more.")
    return sentences


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(
                f"{json.dumps(key, ensure_ascii=False)} = {each}" for key, each in value.items()
            )
            + " }"
        )
    return str(value)


def _winner(findings: Findings, best: str) -> list[str]:
    rivals = [name for name in findings.ranked[1:] if findings.keeps_targets(name)]
    cost = findings.value(best, "total_cost")
    others_may = any(findings.standing(name) == "unsure" for name in findings.ranked)
    keeps = (
        f" that {'is shown to keep' if others_may else 'keeps'} {findings.aim}"
        if findings.has_targets
        else ""
    )
    if not rivals:
        return [f"{best!r} is the only policy{keeps}, and costs {with_margin(cost)}."]

    extras = {name: findings.difference(name, best) for name in rivals}
    dust = 1e-9 * abs(cost.mean)
    tied = [name for name, extra in extras.items() if extra.mean <= dust or extra.low <= dust]
    headline = f"{best!r} is the cheapest policy{keeps}, at {with_margin(cost)}"
    sentences = [
        f"{headline}, but cannot be told apart from {' and '.join(map(repr, tied))}."
        if tied
        else f"{headline}."
    ]
    if any(extras[name].mean > dust for name in tied):
        sentences.append(
            "Their costs differ by less than the sampling error; more replications may part them."
        )
    elif tied:
        sentences.append("They cost the same.")
    for name in [name for name in rivals if name not in tied][:1]:
        share = f" ({percent(extras[name].mean / cost.mean)})" if cost.mean > 0 else ""
        sentences.append(
            f"Next comes {name!r}, which costs {with_margin(extras[name])}{share} more."
        )
    return sentences + _price(findings, best, rivals[0])


def _price(findings: Findings, best: str, rival: str) -> list[str]:
    """What the winner gives up, or gains, in service and calm."""
    parts = []
    for metric in ("fill_rate", "quantity_nervousness"):
        own, other = (percent(findings.value(name, metric).mean) for name in (best, rival))
        gap, figures = findings.difference(best, rival, metric), f"{own} against {other}"
        if own == other:
            parts.append(f"about the same {label(metric)} ({own})")
        elif gap.low <= 0 <= gap.high:
            parts.append(f"no clear difference in {label(metric)} ({figures})")
        else:
            parts.append(f"a {'higher' if gap.mean > 0 else 'lower'} {label(metric)} ({figures})")
    has_demand = not math.isnan(findings.value(best, "fill_rate").mean)
    return [
        f"Beside {rival!r}, {best!r} has"
        f" {' and '.join(part for part in parts if '(-)' not in part)}."
    ] * has_demand


def trade_offs(findings: Findings) -> str:
    """Which policies are worth a thought, whatever weight each of the three aims has."""
    service = findings.service_metrics[0]
    if len(findings.ranked) < 2 or not (
        findings.has(service) and findings.has("quantity_nervousness")
    ):
        return ""
    best = findings.unbeaten({"total_cost": False, service: True, "quantity_nervousness": False})
    aims = f"cost, {label(service)} and quantity nervousness"
    if len(best) == len(findings.ranked):
        return f"By the means, no policy beats another on {aims} at once."
    names = ", ".join(map(repr, best[:-1])) + " and " * bool(best[1:]) + repr(best[-1])
    return (
        f"By the means, the frontier of {aims} is {names}. Each of the others is beaten or equalled"
        " on all three."
    )


def _with_cap(findings: Findings, best: str, sentences: list[str]) -> list[str]:
    """The ranking is by cost and service, so the headline must own to a broken cap."""
    chance = {name: findings.value(name, "cap_broken") for name in findings.ranked}
    random = findings.manifest["random"]

    def how_often(name: str) -> str:
        mean, low, high = chance[name]
        limits = f" ({percent(low)} to {percent(high)})" if high > low else ""
        return f" in {percent(mean)} of futures{limits}" if random else ""

    if not chance[best].mean:
        return [
            *sentences,
            f"{best!r} {'breaks' if random else 'keeps'} the carbon cap{how_often(best)}.",
        ]
    excess = with_margin(findings.value(best, "cap_excess_if_broken"))
    broken = f"breaks the carbon cap{how_often(best)}, {'and then ' * random}by {excess}."
    sentences = (
        [f"{sentences[0]} But it {broken}", *sentences[1:]]
        if findings.keeps_targets(best)
        else [*sentences, f"{best!r} {broken}"]
    )
    safest = min(
        filter(findings.keeps_targets, chance), key=lambda name: chance[name].mean, default=best
    )
    if chance[safest].mean < chance[best].mean:
        does = (
            f"breaks the cap least often,{how_often(safest)},"
            if random
            else "is the cheapest that keeps the cap,"
        )
        sentences.append(
            f"{safest!r} {does} and costs {with_margin(findings.difference(safest, best))} more."
        )
    return sentences


def _doubt(findings: Findings, best: str) -> list[str]:
    targets = findings.targets(best)
    # A lower limit that allows twice the shortages is too loose to pass in silence.
    is_loose = (targets.side != "at_most") & (1 - targets.low > 2 * (1 - targets.target))
    for row in targets[(targets.standing == "near") | is_loose].itertuples():
        doubt = (
            "within sampling error of the target"
            if row.standing == "near"
            else "only loosely measured"
        )
        noun = "result" if row.side == "at_most" else "service"
        return [f"The {noun} of {best!r} is {doubt}: {_against_target(findings, row)}."]
    return []


def _passed_over(findings: Findings, best: str) -> list[str]:
    """Those that would have come first or second on cost alone."""
    cost = {name: findings.value(name, "total_cost").mean for name in findings.ranked}
    next_cost = min(
        (cost[name] for name in findings.ranked[1:] if findings.keeps_targets(name)),
        default=cost[best],
    )
    sentences = []
    for name in [
        name
        for name in findings.ranked
        if not findings.keeps_targets(name) and cost[name] < next_cost
    ][:3]:
        price = (
            "costs less but"
            if cost[name] < cost[best]
            else f"costs {with_margin(findings.difference(name, best))} more and"
        )
        unsure = findings.standing(name) == "unsure"
        fault = (
            "needs more replications to show that it keeps the target"
            if unsure
            else "misses the target"
        )
        sentences.append(f"{name!r} {price} {fault}: {_service(findings, name)}.")
    return sentences


def _service(findings: Findings, policy: str) -> str:
    return _against_target(findings, next(findings.targets(policy).itertuples()))


def _against_target(findings: Findings, row: Any) -> str:
    study = findings.manifest["study"]
    item = f" of {row.item!r}" if row.item and len(study["item"]) > 1 else ""
    late = row.first_period > study["warm_up"] + 1 and row.metric != "worst_alpha"
    span = f" from period {row.first_period} on" if late else ""
    looks_kept = row.standing != "kept" and percent(row.mean) == percent(row.target)
    reached = f"{row.mean:.3%}" if looks_kept else percent(row.mean)
    return f"{label(row.metric)}{item}{span} is {reached} against {100 * row.target:g}%"
