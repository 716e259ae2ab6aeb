"""What one policy decides at the start of a study."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rollsim.engine.release import ROUNDED, released, released_mix
from rollsim.inputs.errors import InputError, blaming, shown, suggest
from rollsim.inputs.spec import kind_of
from rollsim.inputs.values import Array
from rollsim.model.notices import Notice, as_notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan, Policy
from rollsim.model.scenario import Scenario
from rollsim.model.shop import Shop
from rollsim.planners.mip.expected import expected_cost
from rollsim.policies.rounding import moved
from rollsim.policies.static import Static
from rollsim.studies.definition.study import Study
from rollsim.studies.definition.study_file import StudyFile
from rollsim.studies.results.notice_tables import (
    believes_another_demand,
    notice_columns,
    opened_notices,
    opening_solve,
)
from rollsim.studies.results.notices import notices_before
from rollsim.studies.results.wording import warnings_from
from rollsim.studies.run.trial import Trial


@dataclass(frozen=True, eq=False)
class OpeningPlan:
    """What a policy decides at the start. A figure that is not known is None."""

    policy: str
    """The policy's name."""
    planner: str | None
    """The planner that it took, such as the choice of `auto`."""
    status: str
    """"optimal" with a proof (a gap of at most 1e-4), and otherwise "feasible"."""
    objective: float | None
    """The cost that the model minimised."""
    bound: float | None
    """A proven lower bound on the objective."""
    expected_cost: float | None
    """A frozen plan's true expected cost, where it has a closed form."""
    seconds: float
    """The time of the solve, without imports and compiling."""
    details: Mapping[str, Any]
    """What else the planner reports, such as the `statistical_bound` of `saa`."""
    rows: pd.DataFrame = field(repr=False)
    """By item and period: the `quantity`, and `s`, `S`,
    `promised` or the use of inputs where they apply.
    """
    notices: pd.DataFrame = field(repr=False)
    """By code, policy, item and values: all that a reader must know."""
    warnings: list[str]
    """The notices in words."""

    def to_dict(self) -> dict[str, Any]:
        """As `rollsim plan --json` prints it."""
        rows = self.rows.astype(object).where(self.rows.notna(), None)
        return {
            "policy": self.policy,
            "planner": self.planner,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "expected_cost": self.expected_cost,
            **self.details,
            "seconds": self.seconds,
            "rows": rows.to_dict("records"),
            "notices": self.notices.to_dict("records"),
            "warnings": self.warnings,
        }


def plan(
    scenario: Scenario | str | os.PathLike[str],
    policy: Policy | str | None = None,
    *,
    seed: int | None = None,
) -> OpeningPlan:
    """What one policy decides at the start, with the status, objective and bound of its solve.

    Args:
        scenario: A `Scenario`; or a study file, or a shipped scenario's name.
        policy: A policy; or for a study file the name of one of its own, which a file with one
            policy may leave out.
        seed: Of the first future, which matters only if demand is known in advance. Default: the
            file's, or 0.
    """
    if isinstance(scenario, str | os.PathLike):
        try:
            study = StudyFile(scenario, seed=seed).study()
            if isinstance(policy, Policy):
                return opening_plan(replace(study, policies={kind_of(policy): policy}), None)
            return opening_plan(study, policy, "policy")
        except InputError as error:
            raise error.in_file(scenario) from error.__cause__
    if not isinstance(policy, Policy):
        raise InputError(
            f"{shown(policy)} is no policy. Give an instance, such as rollsim.Static().", "policy"
        )
    return opening_plan(Study(scenario, {kind_of(policy): policy}, 1, seed or 0), None)


def opening_plan(study: Study, name: str | None, key: str = "--policy") -> OpeningPlan:
    """`key` is where the user gave the name."""
    name = _chosen(study, name, key)
    trial = Trial(study.scenario, study.seed)
    shop = trial.shop
    policy, briefing = trial.prepare(name, study.policies[name])

    # A rule looks ahead as far as nervousness is measured; here, to the end.
    opening = trial.opening(name, policy).observe()
    opening = replace(opening, shop=replace(shop, nervousness_window=shop.periods))
    with blaming(name, "in period 1"):
        published = policy.plan(opening)
        quantities = released(published, opening, range(1))[0]
        released_mix(published, opening)
    mix = None if published.mix is None else np.asarray(published.mix)[0]

    solve = opening_solve(trial, policy, briefing)
    is_believed = believes_another_demand(trial, policy)
    notices = notices_before(study, trial, {name: briefing})
    notices += _about_plan(name, published, quantities, opening)
    if not math.isnan(solve.objective):
        if is_believed:
            notices.append(Notice("objective_of_believed_demand"))
        if shop.warm_up:
            notices.append(Notice("objective_includes_warm_up"))

    return OpeningPlan(
        policy=name,
        planner=briefing.planner,
        status=solve.status.value,
        objective=_if_known(solve.objective),
        bound=_if_known(solve.bound),
        expected_cost=expected_cost(opening, quantities, mix)
        if isinstance(policy, Static)
        else None,
        seconds=solve.seconds,
        details={} if is_believed else _net_of_allowance(briefing.details, shop),
        rows=_rows(shop, quantities, {**briefing.numbers, **_use_of_inputs(shop, quantities, mix)}),
        notices=opened_notices(pd.DataFrame(notice_columns(notices))),
        warnings=warnings_from(notices),
    )


def _chosen(study: Study, name: str | None, key: str) -> str:
    if name is None and len(study.policies) == 1:
        (name,) = study.policies
    if name is None or name not in study.policies:
        problem = (
            "the study has several policies."
            if name is None
            else f"there is no policy {shown(name)}."
        )
        raise InputError(f"{problem} {suggest(name or '', study.policies)}", key)
    return name


def _about_plan(
    name: str, published: Plan, quantities: Array, opening: Observation
) -> Iterator[Notice]:
    shop = opening.shop
    for flag, raised in published.flags.items():
        if np.any(raised):
            yield as_notice(flag).of_policy(name)
    if opening.forecast.known_periods and shop.random_demand:
        yield Notice("plan_of_first_replication")
    if shop.order_sizes:
        wanted = np.asarray(published.quantities)[:1, :, : quantities.shape[1]]
        if moved(wanted, quantities, shop):
            yield ROUNDED.of_policy(name)


def _if_known(figure: float) -> float | None:
    return None if math.isnan(figure) else float(figure)


def _net_of_allowance(details: Mapping[str, Any], shop: Shop) -> dict[str, Any]:
    details = dict(details)
    if sampled := details.get("statistical_bound"):
        worth = shop.accounts.allowance_worth()
        net = {key: sampled[key] - worth for key in ("mean", "low") if sampled[key] is not None}
        details["statistical_bound"] = sampled | net
    return details


def _rows(shop: Shop, quantities: Array, numbers: Mapping[str, Array]) -> pd.DataFrame:
    """`quantities` are by (item, period), and `numbers` by (period, item)."""
    items, periods = quantities.shape
    columns = {
        "item": [name for name in shop.names for _ in range(periods)],
        "period": np.tile(np.arange(periods) + 1, items),
        "quantity": quantities.ravel(),
    }
    for key, table in numbers.items():
        columns[key] = np.asarray(table[:periods], float).T.ravel()
    return pd.DataFrame(columns)


def _use_of_inputs(shop: Shop, lots: Array, mix: Array | None) -> dict[str, Array]:
    """By (period, item). Beyond the plan's own mix, it is the cheapest."""
    if not shop.inputs:
        return {}
    inputs = shop.inputs[: lots.shape[1]]
    proportions = inputs.mix(0.0)
    if mix is not None:
        proportions[: mix.shape[1]] = mix.swapaxes(0, 1)[: len(proportions)]
    return shop.accounts.by_input(inputs.use(lots.T, proportions))
