"""Cuts a run into batches and plays them, here or in worker processes."""

import math
import pickle
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import lru_cache

import cloudpickle

from rollsim.model.errors import InputError
from rollsim.studies.trial import Batch, Trial

_MOST_REPLICATIONS = 4096  # larger batches fall out of the processor's cache
_NUMBERS_A_BATCH = 20_000_000  # 160 MB
_SECONDS_A_BATCH = 2.0  # for slow policies, so that progress shows


def usual_batch_size(trial: Trial, replications: int, jobs: int) -> int:
    shop = trial.shop
    ledger = shop.periods * (24 + 2 * min(shop.nervousness_window + 1, shop.periods))
    numbers = len(shop.names) * (ledger + 100 * len(trial.policies))
    numbers += 15 * shop.periods * len(trial.policies) * bool(shop.capacity)  # the machine's load
    size = min(_MOST_REPLICATIONS, _NUMBERS_A_BATCH // numbers, math.ceil(replications / jobs))
    if trial.scenario.random and (seconds := sum(each.seconds_per_replication for each in trial.briefings.values())):
        size = min(size, int(_SECONDS_A_BATCH / seconds))
    return max(size, 1)


def play_all(trial: Trial, replications: int, size: int, jobs: int) -> Iterator[Batch]:
    """The batches, in order."""
    ranges = (range(start, min(start + size, replications)) for start in range(0, replications, size))
    if jobs == 1 or size >= replications:
        yield from map(trial.play, ranges)
        return
    import joblib

    try:
        packed = cloudpickle.dumps(trial)
    except Exception as error:
        raise InputError(f"a policy cannot be sent to {jobs} processes ({error}). Use 1.", "jobs") from error
    workers = joblib.Parallel(min(jobs, math.ceil(replications / size)), return_as="generator", batch_size=1)
    yield from workers(joblib.delayed(_play)(packed, each) for each in ranges)


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Trial:
    """Once for each worker, which then keeps its models and answers from batch to batch."""
    return pickle.loads(packed)


def _play(packed: bytes, replications: range) -> Batch:
    with redirect_stdout(sys.stderr):  # what a policy prints must stay out of the JSON
        return _unpack(packed).play(replications)
