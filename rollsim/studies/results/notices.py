"""Gathers everything that a reader must know before quoting the numbers."""

from collections.abc import Iterator, Mapping

import numpy as np

from rollsim.inputs.spec import lists_by_period
from rollsim.metrics import warm_up
from rollsim.metrics.tally import Tally
from rollsim.model.notices import Notice
from rollsim.model.policy import Briefing
from rollsim.model.scenario import Scenario
from rollsim.model.solves import SOLVED
from rollsim.policies.static import Hindsight, Static
from rollsim.studies.definition.study import Study
from rollsim.studies.results.item_notices import (
    FREE_SHORTAGE,
    about_item,
    is_uncertain,
    runs_short_for_free,
)
from rollsim.studies.results.predictions import contradictions
from rollsim.studies.run.cell import Cell
from rollsim.studies.run.trial import UNREPEATABLE, Trial

_UNSETTLED = 0.02  # the share of the total cost by which a short warm-up is worth a notice
_UNSETTLED_RISK = 0.001  # of that share's interval


def notices_before(study: Study, trial: Trial, briefings: Mapping[str, Briefing]) -> list[Notice]:
    """What is known once the policies have made their opening plans."""
    notices = [*study.notices, *_about_scenario(study, trial)]
    for name, briefing in briefings.items():
        for notice in (*briefing.notices, *_about_knowledge(study, name)):
            notices.append(notice.of_policy(name))
    return notices


def notices_after(cell: Cell) -> list[Notice]:
    """All notices about the scenario, and about the policies that were played to the end."""
    study = cell.study
    briefings = {name: cell.briefings[name] for name in cell.policies}
    return [
        *notices_before(study, cell.trial, briefings),
        *_counted(cell.tally, cell.policies),
        *_about_costs(study, cell.tally, cell.policies),
        *contradictions(study, briefings, cell.tally),
        *_about_warm_up(study, cell.tally, cell.policies),
        *cell.progress.notices,
    ]


def failures(cell: Cell) -> list[Notice]:
    return [
        Notice("policy_failed", name, message=each.message) for name, each in cell.failures.items()
    ]


def _about_scenario(study: Study, trial: Trial) -> Iterator[Notice]:
    scenario = study.scenario
    has_service_limit = bool(study.limits.at_least or study.limits.equal)
    for item in scenario.items:
        for notice in about_item(item, scenario):
            if not (notice == FREE_SHORTAGE and has_service_limit):
                yield notice.of_item(str(item.name))
    if scenario.carbon and not trial.shop.accounts.emits:
        yield Notice("nothing_emits")
    item_by_span = {
        each["played"]: name for name, each in trial.provenance.items() if each.get("played")
    }
    if len(item_by_span) > 1:
        yield Notice("different_dates", spans={name: span for span, name in item_by_span.items()})


def _about_knowledge(study: Study, name: str) -> Iterator[Notice]:
    policy = study.policies[name]
    known = policy.known_periods
    if policy.yardstick:
        yield Notice("yardstick")
    elif known is not None and known > study.scenario.known_periods:
        yield Notice("knew_more", known_periods=known)
    elif known is not None and known < study.scenario.known_periods:
        yield Notice("knew_less", known_periods=known)


def _counted(tally: Tally, names: list[str]) -> Iterator[Notice]:
    """What the policies raised during the run, and how often."""
    for name, flags in zip(names, tally.flags, strict=True):
        for key, times in sorted((+flags).items()):
            notice = Notice.from_key(key)
            if notice.code == SOLVED:
                continue
            if notice != UNREPEATABLE:
                times, replications = tally.per_distinct_run(times)
                notice = notice.with_values(times=times, replications=replications)
            yield notice.of_policy(name)


def _about_costs(study: Study, tally: Tally, names: list[str]) -> Iterator[Notice]:
    """Where the run shows that a total cost says more, or less, than it seems to."""
    for scope, item in enumerate(study.scenario.items, start=1):
        # Under uncertain demand, this is said before the run.
        is_free = runs_short_for_free(item) and not is_uncertain(item)
        if is_free and np.ptp(tally.of("alpha")[0].mean[:, scope]) > 0:
            yield FREE_SHORTAGE.of_item(str(item.name))
    charges = zip(names, tally.of("nervousness_cost")[0].mean[:, 0], strict=True)
    paid = {name: charge for name, charge in charges if charge > 0}
    if paid:
        yield Notice("nervousness_cost_included", charges=paid)


def _can_settle(scenario: Scenario) -> bool:
    """Only where nothing changes over time can costs be expected to settle."""
    if any(item.demand.replayed or item.demand.kind == "tree" for item in scenario.items):
        return False
    if not all(item.demand.is_steady for item in scenario.items):
        return False
    return not any(next(lists_by_period(each), None) for each in (scenario, *scenario.items))


def _about_warm_up(study: Study, tally: Tally, names: list[str]) -> Iterator[Notice]:
    if not (study.scenario.warm_up and _can_settle(study.scenario)):
        return
    extra = tally.of(warm_up.EXTRA, _UNSETTLED_RISK)[0]
    swings = tally.of(warm_up.SWING)[0].mean[:, 0]
    totals = abs(tally.of("total_cost")[0].mean[:, 0])
    for place, name in enumerate(names):
        # A frozen plan's costs never settle.
        if isinstance(study.policies[name], Static | Hindsight):
            continue
        least_extra = max(extra.low[place, 0], -extra.high[place, 0]) - swings[place]
        if least_extra > _UNSETTLED * totals[place] > 0:
            share = extra.mean[place, 0] / totals[place]
            side = "high" if share > 0 else "low"
            yield Notice("short_warm_up", name, share=abs(share), side=side)
