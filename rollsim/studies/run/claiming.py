"""Takes a result folder for a run.

Nothing is ever overwritten but the results of the same study, by more of them.
"""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rollsim.inputs.errors import InputError
from rollsim.studies.run.journal import Change, FileJournal, Key, Obstacle
from rollsim.studies.run.publishing import results_in, set_aside
from rollsim.studies.storage.database import Condition
from rollsim.studies.storage.folders import JOURNAL, check_free, is_free, next_free, numbered

_log = logging.getLogger("rollsim")
_CHANGES = {
    Change.FORMAT: "an earlier release wrote it",
    Change.LOST: (
        f"its {JOURNAL} is damaged or empty, and does not say which study the tables are of"
    ),
    Change.ROLLSIM: "rollsim itself has changed",
    Change.SCENARIO: "the scenario, its data, the seed, a metric or the sweep has changed",
    Change.POLICY: "the policy {!r} has changed, or is gone",
    Change.REPLICATIONS: "that had {:,} replications",
}
_NOTHING_TO_REUSE = (Change.FORMAT, Change.LOST)  # whatever the study is


class _HoldsAnotherRun(InputError):
    obstacle: Obstacle


@contextmanager
def claimed(
    folder: Path, keys: Callable[[], Iterable[Key]], replications: int, update: bool, or_next: bool
) -> Iterator[tuple[Path, FileJournal]]:
    """Lock a folder that is free or holds this study, and yield it with its journal.

    With `or_next`, it is the first of folder, folder-2, ... that will do.
    """
    passed_over = []
    for chosen in numbered(folder) if or_next else [folder]:
        missing = [each for each in (chosen, *chosen.parents) if not os.path.lexists(each)]
        was_free = is_free(chosen)
        try:
            journal = _entered(chosen, keys(), replications, update)
            break
        except InputError as error:
            if was_free or not or_next:
                raise InputError(error.problem, "--out") from None
            if isinstance(error, _HoldsAnotherRun) and error.obstacle.change in _NOTHING_TO_REUSE:
                passed_over.append(_left_alone(chosen, error.obstacle))
    if was_free and passed_over:
        _log.warning(f"{passed_over[-1]} This run starts afresh in {str(chosen)!r}.")
    try:
        yield chosen, journal
    finally:
        with suppress(OSError):
            if was_free and journal.is_empty:  # a refused study leaves nothing behind
                journal.close()
                (chosen / JOURNAL).unlink()
                for made in missing:
                    made.rmdir()
        journal.close()


def take_over(
    folder: Path,
    journal: FileJournal,
    keys: Iterable[Key],
    replications: int,
    versions: dict[str, str],
) -> dict[str, str]:
    """Make a claimed folder's journal whole, and this study's own.

    Returns the versions that began what is kept.
    """
    begun_with = journal.adopt(keys, replications, versions)
    if journal.condition is Condition.EARLIER_FORMAT:
        place = set_aside(folder, results_in(folder))
        journal.renew(keep_as=place / JOURNAL)
        _log.warning(
            f"An earlier release wrote {str(folder)!r}. Its run is kept in {str(place)!r}, and all"
            " is played anew."
        )
    elif journal.condition is Condition.DAMAGED:
        journal.renew()
        _log.warning(
            f"{str(folder / JOURNAL)!r} was damaged. What is whole in it is kept, and the rest is"
            " played anew."
        )
    return begun_with


def _entered(folder: Path, keys: Iterable[Key], replications: int, update: bool) -> FileJournal:
    """Open a folder's journal, unless the folder holds another study's run."""
    if not (folder / JOURNAL).is_file():
        check_free(folder)
        folder.mkdir(parents=True, exist_ok=True)
    journal = FileJournal(folder)
    try:
        obstacle = None if update else journal.obstacle(keys, replications)
        if obstacle:
            raise _refusal(folder, obstacle)
    except BaseException:
        journal.close()
        raise
    return journal


def _refusal(folder: Path, obstacle: Obstacle) -> _HoldsAnotherRun:
    if obstacle.change in _NOTHING_TO_REUSE:
        effect = "play all of it anew, and keep the earlier results in a folder within"
    else:
        effect = "drop what is outdated and reuse the rest"
    remedy = (
        f"Name another folder, such as {str(next_free(folder))!r}, or give --update to {effect}."
    )
    refusal = _HoldsAnotherRun(f"{_left_alone(folder, obstacle)} {remedy}")
    refusal.obstacle = obstacle
    return refusal


def _left_alone(folder: Path, obstacle: Obstacle) -> str:
    reason = _CHANGES[obstacle.change].format(obstacle.detail)
    return f"{str(folder)!r} holds an earlier run, and is left as it is: {reason}."
