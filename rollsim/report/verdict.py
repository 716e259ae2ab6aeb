"""The answer, in plain sentences."""

import json
import math
from typing import Any

from rollsim.report.findings import ROUNDING, Findings, label, percent, with_margin
from rollsim.report.ranking import Overview, ranking, subtitle

_MOST_PASSED_OVER = 3  # that are named
_LOOSE = 2  # a lower limit that allows so many times the target's shortages deserves a word


def overview(findings: Findings) -> Overview:
    return Overview(
        title=findings.manifest["study"]["name"],
        subtitle=subtitle(findings),
        table=ranking(findings),
        verdict=verdict(findings),
        warnings=findings.manifest["warnings"],
    )


def verdict(findings: Findings) -> list[str]:
    """Sentences that name the winner, then say how sure that is and what it passes over."""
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
        service = _service(findings, closest)
        sentences = [f"No policy keeps {findings.aim}. {closest!r} comes closest: {service}."]
    if findings.has_cap:
        sentences = _with_cap(findings, best, sentences)
    return sentences + _about_the_run(findings.manifest)


def _about_the_run(manifest: dict[str, Any]) -> list[str]:
    """Sentences on tuning, selection, failures, and a ranking that rests on one future."""
    sentences = []
    for name, tuned in manifest.get("tuned", {}).items():
        numbers = ", ".join(f"{key} = {_as_toml(value)}" for key, value in tuned["numbers"].items())
        if numbers:
            sentences.append(f"{name!r} is tuned to {numbers}.")
        else:
            sentences.append(f"No numbers beat those of {name!r}.")
    if chosen := manifest.get("selection"):
        sentences.append(
            f"The selection procedure picks {chosen['policy']!r}. It is right at least"
            f" {100 * chosen['confidence']:g}% of the time, if the best is cheaper by"
            f" {chosen['indifference']:,g} or more."
        )
    failed = [repr(failure["policy"]) for failure in manifest.get("failures", ())]
    if failed:
        them = "them" if len(failed) > 1 else "it"
        sentences.append(
            f"{' and '.join(failed)} failed, and the others are ranked without {them}."
        )
    if manifest["replayed"]:
        sentences.append(
            "This is one history, replayed: other sales may rank the policies differently."
        )
    elif manifest["random"] and manifest["study"]["replications"] == 1:
        sentences.append("This is one replication, so the ranking may be chance. Run more.")
    return sentences


def _as_toml(value: Any) -> str:
    if not isinstance(value, dict):
        return str(value)
    pairs = [f"{json.dumps(key, ensure_ascii=False)} = {each}" for key, each in value.items()]
    return f"{{ {', '.join(pairs)} }}"


def _winner(findings: Findings, best: str) -> list[str]:
    """The winner's cost, beside those of the others that keep the targets."""
    rivals = [name for name in findings.ranked[1:] if findings.keeps_targets(name)]
    cost = findings.value(best, "total_cost")
    keeps = ""
    if findings.has_targets:
        others_may = any(findings.standing(name) == "unsure" for name in findings.ranked)
        keeps = f" that {'is shown to keep' if others_may else 'keeps'} {findings.aim}"
    if not rivals:
        return [f"{best!r} is the only policy{keeps}, and costs {with_margin(cost)}."]

    extras = {name: findings.difference(name, best) for name in rivals}
    dust = ROUNDING * abs(cost.mean)
    tied = [name for name, extra in extras.items() if extra.mean <= dust or extra.low <= dust]
    dearer = [name for name in rivals if name not in tied]

    headline = f"{best!r} is the cheapest policy{keeps}, at {with_margin(cost)}"
    if tied:
        headline += f", but cannot be told apart from {' and '.join(map(repr, tied))}"
    sentences = [f"{headline}."]
    if any(extras[name].mean > dust for name in tied):
        sentences.append(
            "Their costs differ by less than the sampling error; more replications may part them."
        )
    elif tied:
        sentences.append("They cost the same.")
    if dearer:
        extra = extras[dearer[0]]
        share = f" ({percent(extra.mean / cost.mean)})" if cost.mean > 0 else ""
        sentences.append(f"Next comes {dearer[0]!r}, which costs {with_margin(extra)}{share} more.")
    return sentences + _beside_rival(findings, best, rivals[0])


def _beside_rival(findings: Findings, best: str, rival: str) -> list[str]:
    """What the winner gives up, or gains, in service and nervousness."""
    if math.isnan(findings.value(best, "fill_rate").mean):  # there is no demand
        return []
    parts = []
    for metric in ("fill_rate", "quantity_nervousness"):
        own = findings.value(best, metric).mean
        other = findings.value(rival, metric).mean
        if math.isnan(own) and math.isnan(other):
            continue
        gap = findings.difference(best, rival, metric)
        figures = f"{percent(own)} against {percent(other)}"
        if percent(own) == percent(other):
            parts.append(f"about the same {label(metric)} ({percent(own)})")
        elif gap.low <= 0 <= gap.high:
            parts.append(f"no clear difference in {label(metric)} ({figures})")
        else:
            parts.append(f"a {'higher' if gap.mean > 0 else 'lower'} {label(metric)} ({figures})")
    return [f"Beside {rival!r}, {best!r} has {' and '.join(parts)}."]


def trade_offs(findings: Findings) -> str:
    """Which policies are worth a thought, whatever weight each of the three aims has."""
    service = findings.service_metrics[0]
    is_measured = findings.has(service) and findings.has("quantity_nervousness")
    if len(findings.ranked) < 2 or not is_measured:
        return ""
    best = findings.unbeaten({"total_cost": False, service: True, "quantity_nervousness": False})
    aims = f"cost, {label(service)} and quantity nervousness"
    if len(best) == len(findings.ranked):
        return f"By the means, no policy beats another on {aims} at once."
    *earlier, last = map(repr, best)
    names = f"{', '.join(earlier)} and {last}" if earlier else last
    return (
        f"By the means, the frontier of {aims} is {names}. Each of the others is beaten or equalled"
        " on all three."
    )


def _with_cap(findings: Findings, best: str, sentences: list[str]) -> list[str]:
    """The sentences, with how the winner keeps the carbon cap.

    The ranking is by cost and service, so the headline must own to a broken cap.
    """
    chance = {name: findings.value(name, "cap_broken") for name in findings.ranked}
    random = findings.manifest["random"]

    def how_often(name: str) -> str:
        mean, low, high = chance[name]
        limits = f" ({percent(low)} to {percent(high)})" if high > low else ""
        return f"in {percent(mean)} of futures{limits}"

    if not chance[best].mean:
        keeps = f"breaks the carbon cap {how_often(best)}" if random else "keeps the carbon cap"
        return [*sentences, f"{best!r} {keeps}."]

    excess = with_margin(findings.value(best, "cap_excess_if_broken"))
    if random:
        breaks = f"breaks the carbon cap {how_often(best)}, and then by {excess}."
    else:
        breaks = f"breaks the carbon cap, by {excess}."
    if findings.keeps_targets(best):
        sentences = [f"{sentences[0]} But it {breaks}", *sentences[1:]]
    else:
        sentences = [*sentences, f"{best!r} {breaks}"]

    keepers = filter(findings.keeps_targets, findings.ranked)
    safest = min(keepers, key=lambda name: chance[name].mean, default=best)
    if chance[safest].mean < chance[best].mean:
        if random:
            does = f"breaks the cap least often, {how_often(safest)}"
        else:
            does = "is the cheapest that keeps the cap"
        extra = with_margin(findings.difference(safest, best))
        sentences.append(f"{safest!r} {does}, and costs {extra} more.")
    return sentences


def _doubt(findings: Findings, best: str) -> list[str]:
    """A sentence on the winner's worst target, if that is not kept beyond doubt."""
    targets = findings.targets(best)
    is_loose = (targets.side != "at_most") & (1 - targets.low > _LOOSE * (1 - targets.target))
    doubtful = targets[(targets.standing == "near") | is_loose]
    if doubtful.empty:
        return []
    row = next(doubtful.itertuples())
    is_near = row.standing == "near"
    doubt = "within sampling error of the target" if is_near else "only loosely measured"
    noun = "result" if row.side == "at_most" else "service"
    return [f"The {noun} of {best!r} is {doubt}: {_against_target(findings, row)}."]


def _passed_over(findings: Findings, best: str) -> list[str]:
    """Sentences on the policies that would have come first or second on cost alone."""
    cost = {name: findings.value(name, "total_cost").mean for name in findings.ranked}
    rivals = [name for name in findings.ranked[1:] if findings.keeps_targets(name)]
    next_cost = min((cost[name] for name in rivals), default=cost[best])
    cheap = [name for name in cost if not findings.keeps_targets(name) and cost[name] < next_cost]
    sentences = []
    for name in cheap[:_MOST_PASSED_OVER]:
        if cost[name] < cost[best]:
            price = "costs less but"
        else:
            price = f"costs {with_margin(findings.difference(name, best))} more and"
        if findings.standing(name) == "unsure":
            fault = "needs more replications to show that it keeps the target"
        else:
            fault = "misses the target"
        sentences.append(f"{name!r} {price} {fault}: {_service(findings, name)}.")
    return sentences


def _service(findings: Findings, policy: str) -> str:
    """The policy's result against its worst target, in words."""
    return _against_target(findings, next(findings.targets(policy).itertuples()))


def _against_target(findings: Findings, row: Any) -> str:
    study = findings.manifest["study"]
    item = f" of {row.item!r}" if row.item and len(study["item"]) > 1 else ""
    late = row.first_period > study["warm_up"] + 1 and row.metric != "worst_alpha"
    span = f" from period {row.first_period} on" if late else ""
    looks_kept = row.standing != "kept" and percent(row.mean) == percent(row.target)
    reached = f"{row.mean:.3%}" if looks_kept else percent(row.mean)
    return f"{label(row.metric)}{item}{span} is {reached} against {100 * row.target:g}%"
