"""The unit of work: one policy in one scenario, for one batch of replications."""

import time
import traceback
from dataclasses import dataclass, replace

from rollsim.inputs.errors import InputError, SolverError, describe
from rollsim.metrics.scores import Scores
from rollsim.model.policy import Briefing, Policy
from rollsim.solvers.child import sign_of_life, tell_parent
from rollsim.studies.run.openings import digest_of_opening
from rollsim.studies.run.pace import PeriodClock, Reader
from rollsim.studies.run.pickled import Pickled
from rollsim.studies.run.trial import Trial

# Longer arrays fall out of the processor's cache, and with shorter ones Python's own time shows.
_NUMBERS_AN_ARRAY = 8192
_FEWEST_REPLICATIONS = 256  # each item is drawn by itself
_NUMBERS_A_BATCH = 80_000_000  # about 640 MB
_COPIES_OF_PLANS = 4  # the whole plans, and what a user's metric works out from them
# About how many numbers a replication holds:
_LEDGER_COLUMNS = 16  # for each item and period
_LEDGER_COLUMNS_IN_A_PLANT = 24  # with a machine or inputs
_SCORES = 100  # for each item and policy
_MACHINE_SCORES = 15  # for each period and policy
_SECONDS_A_BATCH = 2.0  # for slow policies, so that progress shows and a kill loses little
# A plan that took longer may have met a time limit, and would then not come out the same again.
_SLOW_OPENING = 0.05


@dataclass(frozen=True)
class Job:
    """One policy's batch of replications.

    A job that `opens` prepares the policy, and then plays only if its replications make one batch.
    """

    trial: Pickled[Trial]
    name: str
    policy: Pickled[Policy]
    replications: range
    opens: bool = False
    traced: bool = False  # whether the first replication is kept as a sample
    timeout: float | None = None  # seconds for the opening plan, or for one period
    digested: bool = False  # whether the opening plan gets a digest, for the journal


@dataclass(frozen=True)
class Outcome:
    """What a job gives back: an error; or its opening, its scores or both."""

    briefing: Briefing | None = None
    prepared: Pickled[Policy] | None = None  # unless it has played, and is quickly prepared again
    scores: Scores | None = None
    error: Exception | None = None
    opening_seconds: float = 0.0
    playing_seconds: float = 0.0
    plan_digest: str = ""  # of the opening plan

    @property
    def opened_slowly(self) -> bool:
        return self.opening_seconds > _SLOW_OPENING


def batch_size(trial: Trial, policies: int, seconds_per_replication: float) -> int:
    """The replications in a batch that is quick to play, and fits in memory."""
    quick = max(_NUMBERS_AN_ARRAY // len(trial.shop.names), _FEWEST_REPLICATIONS)
    fitting = _NUMBERS_A_BATCH // _numbers_a_replication(trial, policies)
    size = min(quick, fitting)
    if trial.scenario.random and seconds_per_replication:
        size = min(size, int(_SECONDS_A_BATCH / seconds_per_replication))
    return max(size, 1)


def _numbers_a_replication(trial: Trial, policies: int) -> int:
    shop = trial.shop
    items = len(shop.names)
    columns = _LEDGER_COLUMNS_IN_A_PLANT if shop.capacity or shop.inputs else _LEDGER_COLUMNS
    plan_length = min(shop.nervousness_window + 1, shop.periods)
    ledger = shop.periods * (columns + plan_length)
    numbers = items * (ledger + _SCORES * policies)
    forecasts = [
        max(item.demand.forecasts_kept, item.belief.forecasts_kept, 1 if item.forecast_bias else 0)
        for item in trial.scenario.items
    ]
    if any(forecasts):  # the ledger then has each replication's forecasts too
        numbers += shop.periods * (sum(forecasts) + items * plan_length)
    if shop.capacity:
        numbers += _MACHINE_SCORES * shop.periods * policies
    if trial.keeps_plans:
        numbers += _COPIES_OF_PLANS * items * (shop.periods - shop.warm_up) ** 2
    return numbers


def perform(job: Job, reader: Reader | None = None) -> Outcome:
    """Do a job in this process. An error is not raised, but is the outcome."""
    try:
        trial = job.trial.content
        policy = job.policy.content
        outcome = Outcome()
        if job.opens:
            started = time.perf_counter()
            policy, briefing = trial.prepare(job.name, policy)
            outcome = Outcome(
                briefing=replace(briefing, numbers={}, details={}),
                prepared=Pickled(policy),
                opening_seconds=time.perf_counter() - started,
            )
            if job.digested:
                plan_digest = digest_of_opening(trial, job.name, policy, briefing)
                outcome = replace(outcome, plan_digest=plan_digest)
            if not job.replications:
                return outcome
            if len(job.replications) > batch_size(trial, 1, briefing.seconds_per_replication):
                return outcome
            if not outcome.opened_slowly:
                outcome = replace(outcome, prepared=None)
            sign_of_life()
        started = time.perf_counter()
        at_close = PeriodClock(policy, trial.shop.periods, reader).close if reader else None
        scores = trial.play(job.name, policy, job.replications, job.traced, at_close)
        return replace(outcome, scores=scores, playing_seconds=time.perf_counter() - started)
    except Exception as error:
        return Outcome(error=error)


def warm_up() -> None:
    """A worker's first call.

    Importing this module was the work, so that no job's timeout counts it.
    """


def unpack(job: Job) -> bool:
    """Unpack a job's trial and policy, and say whether that worked.

    It is a call of its own, so that a short timeout does not count what the user's code imports.
    """
    try:
        _ = job.trial.content, job.policy.content
    except Exception:  # the job itself will say why
        return False
    return True


def perform_in_worker(job: Job) -> Outcome:
    """Do a job, and make any foreign error a RuntimeError, which the other end can read."""
    outcome = perform(job, tell_parent)
    error = outcome.error
    if outcome.prepared:
        outcome.prepared.packed  # noqa: B018 - now, while an error can still be told
    if error is None or isinstance(error, InputError | SolverError):
        return outcome
    plain = RuntimeError(f"policy[{job.name!r}]: {describe(error)}")
    plain.add_note("".join(traceback.format_exception(error)))
    return Outcome(error=plain)
