"""Everything that a reader must know before quoting the numbers."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rollsim.model.scenario import Item, Scenario
from rollsim.policies.built_in import BuiltIn
from rollsim.report.findings import amount
from rollsim.studies.study import Study
from rollsim.studies.trial import Trial

_FREE_SHORTAGE = "with no service target and no shortage cost, running short is free, and cost alone favours it."


def warnings_of(study: Study, trial: Trial, flags: Mapping[str, Counter[str]]) -> list[str]:
    scenario, warnings = study.scenario, list(study.notes)
    items_by_note = defaultdict(list)
    for item in scenario.items:
        for note in _about_item(item, scenario):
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

    for name, policy in trial.policies.items():
        warnings += [f"{name!r} {note}." for note in trial.briefings[name].notes]
        known = policy.known_periods
        if policy.yardstick:
            warnings.append(f"{name!r} knows each future's demand in advance. It is a yardstick, and is not ranked.")
        elif known not in (None, scenario.known_periods):
            how = "more" if (known or 0) > scenario.known_periods else "less"
            warnings.append(f"{name!r} knew {how} than the scenario allows others: known_periods = {known}.")
        for flag, count in sorted(flags.get(name, Counter()).items()):
            if count:
                warnings.append(f"{name!r} {flag}: {_times(count, study.replications, scenario.random)}.")
    return warnings


def about_costs(study: Study, tables: Mapping[str, Any]) -> list[str]:
    """Where the run shows that a total cost says more, or less, than it seems to."""
    warnings, alphas = [], tables["items"].query("metric == 'alpha'").groupby("item")["mean"]
    differ = (alphas.max() > alphas.min()).to_dict()
    for item in study.scenario.items:
        # Under uncertain demand, this is said before the run.
        if differ.get(item.name) and _runs_short_for_free(item) and not (item.demand.random or item.demand.replayed):
            warnings.append(f"Item {item.name!r}: {_FREE_SHORTAGE}")
    charges = tables["summary"].query("metric == 'nervousness_cost' and mean > 0")
    if paid := [f"{amount(row.mean)} for {row.policy!r}" for row in charges.itertuples()]:
        warnings.append(f"The total cost includes a nervousness_cost of {', '.join(paid)}.")
    return warnings


def _runs_short_for_free(item: Item) -> bool:
    return not item.service and not np.any(item.lost_sale_cost or item.backlog_cost)


def _times(count: int, replications: int, random: bool) -> str:
    if not random and not count % replications:
        return "once" if count == replications else f"{count // replications:,} times"
    return f"{'once' if count == 1 else f'{count:,} times'} in {replications:,} replications"


def _about_item(item: Item, scenario: Scenario) -> Iterator[str]:
    yield from item.demand.notes(scenario.periods)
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


def unrepeatable(trial: Trial, sample_run: Any) -> list[str]:
    """Warnings on users' policies that order differently when the first replication is played again, alone."""
    return [
        f"{name!r} orders differently when a replication is played alone, so it draws random numbers or mixes "
        "replications. Its results depend on the batches, and its traces will not match them."
        for name, policy in trial.policies.items()
        if not isinstance(policy, BuiltIn)
        and not np.allclose(trial.orders_alone(name), sample_run.ordered[sample_run.policy == name])
    ]
