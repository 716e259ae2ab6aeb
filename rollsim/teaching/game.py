"""One future of a study, played by a person and then by the study's policies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import InputError, SolverError
from rollsim.inputs.values import Array
from rollsim.metrics import service, targets
from rollsim.metrics.carbon import cap_broken
from rollsim.metrics.cost import total_cost
from rollsim.model.observation import Observation
from rollsim.policies.static import Hindsight
from rollsim.report.findings import Interval
from rollsim.studies.compare import run_study
from rollsim.studies.definition.options import Execution, Stopping
from rollsim.studies.definition.study import Study

MAX_ITEMS = 10
HINDSIGHT_SECONDS = 10
_ROUNDING = 1e-9  # the share by which two equal costs may differ
_SHORTFALL_DIGITS = 9  # so that equal shortfalls compare as equal
_USUAL = (0.1, 0.9)  # the quantiles between which a cost is usual
_FUTURE = range(1)  # the first replication, which is also the sample run of a report with that seed


class Score(NamedTuple):
    """How one player, a person or a policy, did in the game's future."""

    name: str
    cost: float
    setups: int
    fill_rate: float
    shortfall: float  # by which service misses its targets, as shares summed over the items
    breaks_cap: bool
    orders: Array  # by (period, item)
    average: Interval | None = None  # a policy's cost over many futures

    @property
    def qualifies(self) -> bool:
        return not (self.shortfall or self.breaks_cap)

    def beats(self, other: "Score") -> bool:
        own_faults = (self.shortfall, self.breaks_cap)
        other_faults = (other.shortfall, other.breaks_cap)
        if own_faults != other_faults:
            return own_faults < other_faults
        return self.cost < other.cost and not math.isclose(self.cost, other.cost, rel_tol=_ROUNDING)


class Luck(NamedTuple):
    """How lucky the game's future is for the policy that ranks first on average."""

    policy: str
    futures: int
    usual_costs: tuple[float, float]  # the middle 80%
    dearer_futures: float  # the share in which it pays more than in the game's
    undercut: float  # the share in which another policy pays less


class Game:
    """A game of one future.

    The policies play first, so that a study that cannot run is refused before any order is typed.
    """

    def __init__(self, study: Study) -> None:
        self.scenario = study.scenario
        self.seed = study.seed
        items = len(self.scenario.items)
        if items > MAX_ITEMS:
            raise InputError(
                f"{items:,} items are too many to order by hand. Give at most {MAX_ITEMS}.", "item"
            )
        rivals = {name: policy for name, policy in study.policies.items() if not policy.yardstick}
        if not rivals:
            raise InputError("a yardstick is no rival. Add a policy to play against.", "policy")
        self._result = run_study(
            replace(study, policies=rivals, stopping=Stopping()), Execution(progress=True)
        )
        assert self._result._replay
        self._trial, prepared = self._result._replay
        self.shop = self._trial.shop
        self.warnings = self._result.warnings
        self.rivals = [
            _score(name, self._trial.ledger(name, policy.content, _FUTURE))._replace(
                average=self._result._findings.value(name, "total_cost")
            )
            for name, policy in prepared.items()
        ]
        self._simulation = Simulation(self.shop, Futures(self.scenario, self.seed, _FUTURE))

    @property
    def is_over(self) -> bool:
        return self._simulation.elapsed == self.shop.periods

    def observe(self) -> Observation:
        """Just what a policy would see."""
        return self._simulation.observe()

    def order(self, quantities: Sequence[float]) -> dict[str, Array]:
        """Play one period. Returns what the ledger booked in it, by item."""
        period = self._simulation.elapsed
        self._simulation.step([quantities])
        return {
            name: rows[period][0]
            for name, rows in self._simulation.ledger.columns.items()
            if period in rows
        }

    def score(self) -> Score:
        """The person's score so far."""
        return _score("you", self._simulation.ledger)

    def ranking(self) -> list[tuple[int, Score]]:
        """The scores with their places, which equals share. The person's has no average."""
        scores = [self.score(), *self.rivals]
        places = [1 + sum(other.beats(each) for other in scores) for each in scores]
        return sorted(zip(places, scores, strict=True), key=lambda row: row[0])

    def hindsight(self) -> Score | None:
        """The best plan's score, or None if there is no plan, as when demand passes the machine."""
        try:
            policy, _ = self._trial.prepare("hindsight", Hindsight(time_limit=HINDSIGHT_SECONDS))
            ledger = self._trial.ledger("hindsight", policy, _FUTURE)
        except (InputError, SolverError):
            return None
        return _score("hindsight", ledger)

    def luck(self) -> Luck | None:
        """The luck of the game's future, or None if there is only one future to go by."""
        costs = self._result.replications.pivot(
            index="replication", columns="policy", values="total_cost"
        )
        if len(costs) == 1 or not self.scenario.random:
            return None
        best = self._result._findings.ranked[0]
        own = costs[best]
        low, high = own.quantile(_USUAL)
        undercut = costs.min(axis=1) < own - _ROUNDING * own.abs()
        return Luck(best, len(costs), (low, high), (own > own.iloc[0]).mean(), undercut.mean())


def _score(name: str, ledger: Ledger) -> Score:
    shop = ledger.shop
    served, demand = (float(side.sum()) for side in service.fill_rate(ledger))
    reached, at_stake = targets.service_reached(ledger)
    levels = np.array([target[1] if target else 0.0 for target in shop.targets])
    missed = np.maximum(levels * at_stake - reached, 0.0) / np.where(at_stake > 0, at_stake, np.inf)
    return Score(
        name,
        cost=float(np.sum(total_cost(ledger))),
        setups=int(ledger.total(row > 0 for row in ledger.rows("started")).sum()),
        fill_rate=served / demand if demand else math.nan,
        shortfall=round(float(missed.sum()), _SHORTFALL_DIGITS),
        breaks_cap=bool(shop.cap and cap_broken(ledger)[0].any()),
        orders=np.concatenate(ledger.rows("ordered", range(shop.periods))),
    )
