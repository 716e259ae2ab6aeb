"""Everything that a reader must know before quoting the numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from rollsim.metrics import warm_up
from rollsim.metrics.tally import Tally
from rollsim.model.demand.dependent import Dependent
from rollsim.model.item import Item
from rollsim.model.policy import Briefing
from rollsim.model.scenario import Scenario
from rollsim.model.spec import kind_of, lists_by_period
from rollsim.policies.static import Hindsight, Static
from rollsim.report.findings import amount
from rollsim.studies.cell import Cell
from rollsim.studies.predictions import contradictions
from rollsim.studies.study import Study
from rollsim.studies.trial import UNREPEATABLE, Trial

_UNSETTLED, _UNSETTLED_RISK = 0.02, 0.001  # the share of the total cost that is worth a warning
_SHORT_RUN = 0.05  # the error in demand's variance within a run that is worth a warning
_FREE_SHORTAGE = "with no service target and no shortage cost, running short is free, and cost alone favours it."


def warnings_of(study: Study, trial: Trial, briefings: Mapping[str, Briefing]) -> list[str]:
    scenario, warnings = study.scenario, list(study.notes)
    items_by_note = defaultdict(list)
    for item in scenario.items:
        for note in _about_item(item, scenario):
            if note != _FREE_SHORTAGE or not (study.limits.at_least or study.limits.equal):
                items_by_note[note].append(repr(item.name))
    for note, names in items_by_note.items():
        more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
        warnings.append(f"{'Items' if names[1:] else 'Item'} {', '.join(names[:3])}{more}: {note}")
    if scenario.carbon and not trial.shop.accounts.emits:
        warnings.append("Nothing emits, so [carbon] binds no plan. Give an item a unit_emission, or inputs that emit.")
    spans = {record.get("played"): name for name, record in trial.provenance.items()}
    if len(played := [f"{name!r} from {span}" for span, name in spans.items() if span]) > 1:
        warnings.append(
            f"Different dates are played side by side: {', '.join(played[:3])}. Make the files end together."
        )

    for name, briefing in briefings.items():
        warnings += [f"{name!r} {note}." for note in briefing.notes]
        known = study.policies[name].known_periods
        if study.policies[name].yardstick:
            warnings.append(f"{name!r} knows each future's demand in advance. It is a yardstick, and is not ranked.")
        elif known not in (None, scenario.known_periods):
            how = "more" if (known or 0) > scenario.known_periods else "less"
            warnings.append(f"{name!r} knew {how} than the scenario allows others: known_periods = {known}.")
    return warnings


def warnings_after(cell: Cell, failures: bool = True) -> list[str]:
    study, tally, names = cell.study, cell.tally, cell.policies
    warnings = [f"{name!r} failed, and is left out: {each.message}" for name, each in cell.failures.items() if failures]
    warnings += warnings_of(study, cell.trial, {name: cell.briefings[name] for name in names})
    for name, flags in zip(names, tally.flags, strict=True):
        for flag, count in sorted((+flags).items()):
            often = "" if flag == UNREPEATABLE else f": {_times(count, tally.count, tally.random)}"
            warnings.append(f"{name!r} {flag}{often}.")
    return [
        *warnings,
        *_about_costs(study, tally, names),
        *_about_predictions(cell),
        *_about_warm_up(study, tally, names),
        *cell.progress.warnings,
    ]


def _about_costs(study: Study, tally: Tally, names: list[str]) -> Iterator[str]:
    """Where the run shows that a total cost says more, or less, than it seems to."""
    for scope, item in enumerate(study.scenario.items, start=1):
        # Under uncertain demand, this is said before the run.
        is_free = _runs_short_for_free(item) and not (item.demand.random or item.demand.replayed)
        if is_free and np.ptp(tally.of("alpha")[0].mean[:, scope]) > 0:
            yield f"Item {item.name!r}: {_FREE_SHORTAGE}"
    charges = zip(names, tally.of("nervousness_cost")[0].mean[:, 0], strict=True)
    if paid := [f"{amount(charge)} for {name!r}" for name, charge in charges if charge > 0]:
        yield f"The total cost includes a nervousness_cost of {', '.join(paid)}."


def _about_predictions(cell: Cell) -> Iterator[str]:
    policies = {name: cell.study.policies[name] for name in cell.policies}
    for each in contradictions(cell.study.scenario, policies, cell.briefings, cell.tally):
        yield (
            f"{each.policy!r} predicted a cost of {amount(each.predicted)}, and the simulation contradicts it with "
            f"{amount(each.simulated)}. Its model does not fit this study, so its numbers may not be the best. "
            "Quote the simulated cost."
        )


def _about_warm_up(study: Study, tally: Tally, names: list[str]) -> Iterator[str]:
    """Only where nothing changes over time can costs be expected to settle, and a frozen plan's never do."""
    scenario = study.scenario
    if not scenario.warm_up or any(item.demand.replayed or item.demand.kind == "tree" for item in scenario.items):
        return
    if any(next(lists_by_period(each), None) for each in (scenario, *scenario.items)):
        return
    extra, totals = tally.of(warm_up.EXTRA, _UNSETTLED_RISK)[0], tally.of("total_cost")[0].mean[:, 0]
    by_policy = (side[:, 0] for side in (tally.of(warm_up.SWING)[0].mean, *extra))
    for name, total, swing, mean, low, high in zip(names, abs(totals), *by_policy, strict=True):
        is_frozen = isinstance(study.policies[name], Static | Hindsight)
        if max(low, -high) - swing > _UNSETTLED * total > 0 and not is_frozen:
            yield (
                f"The warm-up looks too short for {name!r}: its costs have not settled, which makes its total about "
                f"{abs(mean) / total:.0%} too {'high' if mean > 0 else 'low'}. Lengthen warm_up, or the run."
            )


def _runs_short_for_free(item: Item) -> bool:
    return not item.service and not np.any(item.lost_sale_cost or item.backlog_cost)


def _times(count: int, replications: int, random: bool) -> str:
    if replications == 1 or not (random or count % replications):
        return "once" if count == replications else f"{count // replications:,} times"
    return f"{'once' if count == 1 else f'{count:,} times'} in {replications:,} replications"


def _about_forecast(item: Item, scenario: Scenario) -> Iterator[str]:
    if item.believed_demand:
        yield f"policies are given the forecast of its believed_demand ({kind_of(item.belief)}), not of the true law."
    if bias := item.forecast_bias:
        yield f"its forecast is {100 * abs(bias):g}% too {'high' if bias > 0 else 'low'}, and no planner allows for it."
    if item.factor_loading and not (item.demand.random and len(scenario.items) > 1):
        yield "factor_loading correlates nothing without random demand and a second item."
    elif item.factor_loading and item.demand.kind == "resampled":
        yield "factor_loading does not move resampled errors, which keep the ties that they had."
    if isinstance(item.belief, Dependent) and 0 < scenario.known_periods < scenario.periods:
        yield "its forecast of later periods makes no use of the demand that is known in advance."
    stop = scenario.periods - item.lead_time
    if isinstance(item.demand, Dependent) and (count := stop - scenario.warm_up) > 1:
        own, summed = item.demand.variances(0, scenario.warm_up, stop)
        if own.any() and abs(missed := (summed[-1] / own.sum() - 1) / (count - 1)) > _SHORT_RUN:
            yield (
                f"within {count} correlated periods, demand's random variance shows {abs(missed):.0%} too "
                f"{'low' if missed > 0 else 'high'}, so bullwhip is not that of the long run. Use more periods."
            )


def _about_item(item: Item, scenario: Scenario) -> Iterator[str]:
    if not (item.believed_demand and isinstance(item.demand, Dependent) and item.demand.skewed):
        yield from item.demand.notes(scenario.periods)
    yield from _about_forecast(item, scenario)
    uncertain = item.demand.random or item.demand.replayed
    if uncertain and _runs_short_for_free(item):
        yield _FREE_SHORTAGE
    costs = (item.unit_cost, item.holding_cost, item.decay_cost, getattr(item.production_cost, "scale", 0))
    if np.any(item.decay) and not item.inputs and not any(map(np.any, costs)):
        yield "with no cost on making, holding or spoiling a unit, waste is free, and the cheapest lots are huge."
    if item.lead_time >= scenario.periods:
        yield f"with a lead time of {item.lead_time}, no order arrives within the run."
    elif item.lead_time > scenario.warm_up:
        demand = item.demand.outlook(0, scenario.periods).means(0, item.lead_time).sum()
        if item.initial_stock < demand * (1 - 1e-9):
            yield (
                f"initial_stock runs out before the first order can arrive, in period {item.lead_time + 1}. "
                "That counts in the metrics, but not against a target. A warm_up leaves it out."
            )
    if not scenario.machine and (item.setup_time or item.unit_time != 1):
        yield "setup_time and unit_time have no effect without a [machine]."
