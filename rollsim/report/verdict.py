"""The answer, in plain sentences."""

from typing import Any

from rollsim.report.findings import Findings, label, percent, with_margin


def verdict(findings: Findings) -> list[str]:
    """The first sentence names the winner; the others say how sure that is, and what it passes over."""
    if not findings.ranked:
        return ["There is only a yardstick here, and no policy to rank."]
    best = findings.ranked[0]
    if not findings.keeps_targets(best):
        closest = max(findings.ranked, key=lambda name: findings.targets(name).slack.min())
        sentences = [f"No policy keeps the service target. {closest!r} comes closest: {_service(findings, closest)}."]
    else:
        sentences = [*_winner(findings, best), *_doubt(findings, best), *_cheaper_but_short(findings, best)]
    if findings.manifest["replayed"]:
        sentences.append("This is one history, replayed: other sales may rank the policies differently.")
    elif findings.manifest["random"] and findings.manifest["study"]["replications"] == 1:
        sentences.append("This is one replication, so the ranking may be chance. Run more.")
    return sentences


def _winner(findings: Findings, best: str) -> list[str]:
    rivals = [name for name in findings.ranked[1:] if findings.keeps_targets(name)]
    cost = findings.value(best, "total_cost")
    keeps = " that keeps the service target" if findings.has_targets else ""
    if not rivals:
        return [f"{best!r} is the only policy{keeps}, and costs {with_margin(cost)}."]

    extras = {name: findings.extra_cost(name, best) for name in rivals}
    dust = 1e-9 * abs(cost.mean)
    tied = [name for name, extra in extras.items() if extra.mean <= dust or extra.low <= dust]
    if not tied:
        sentences = [f"{best!r} is the cheapest policy{keeps}, at {with_margin(cost)}."]
    else:
        names = " and ".join(map(repr, tied))
        sentences = [
            f"{best!r} is the cheapest policy{keeps}, at {with_margin(cost)}, but cannot be told apart from {names}."
        ]
        if any(extras[name].mean > dust for name in tied):
            sentences.append("Their costs differ by less than the sampling error; more replications may part them.")
        else:
            sentences.append("They cost the same.")
    for name in [name for name in rivals if name not in tied][:1]:
        share = f" ({percent(extras[name].mean / cost.mean)})" if cost.mean > 0 else ""
        sentences.append(f"Next comes {name!r}, which costs {with_margin(extras[name])}{share} more.")
    return sentences


def _doubt(findings: Findings, best: str) -> list[str]:
    targets = findings.targets(best)
    # A lower limit that allows half as many shortages again is too loose to pass in silence.
    unsure = targets[(targets.slack < 0) | (1 - targets.low > 1.5 * (1 - targets.target))]
    for row in unsure.head(1).itertuples():
        return [
            f"The service of {best!r} is within sampling error of the target: {_against_target(findings, row)}, "
            f"and the interval runs from {percent(row.low)} to {percent(row.high)}."
        ]
    return []


def _cheaper_but_short(findings: Findings, best: str) -> list[str]:
    cost = findings.value(best, "total_cost").mean
    cheaper = [name for name in findings.ranked if findings.value(name, "total_cost").mean < cost]
    return [f"{name!r} costs less but misses the target: {_service(findings, name)}." for name in cheaper[:3]]


def _service(findings: Findings, policy: str) -> str:
    return _against_target(findings, next(findings.targets(policy).itertuples()))


def _against_target(findings: Findings, row: Any) -> str:
    item = f" of {row.item!r}" if len(findings.manifest["study"]["item"]) > 1 else ""
    reached = percent(row.mean) if percent(row.mean) != percent(row.target) else f"{row.mean:.3%}"
    return f"{label(row.metric)}{item} is {reached} against {100 * row.target:g}%"
