"""Three places to do jobs, behind one interface."""

import itertools
import math
import pickle
import threading
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any, Self

from rollsim.inputs.errors import InputError, shown
from rollsim.solvers.child import STARTING_SECONDS, Child, Crashed, Hung
from rollsim.solvers.messages import wait_for
from rollsim.studies.definition.fingerprints import own_source
from rollsim.studies.run import jobs
from rollsim.studies.run.jobs import Job, Outcome
from rollsim.studies.run.pace import Reader, Reading
from rollsim.studies.run.pickled import other_python, python_version

_ATTEMPTS = 3  # a worker may be killed through no fault of its job
_CONNECTING_SECONDS = 10
_SECONDS_BETWEEN_COUNTS = 5  # of a cluster's workers, which come and go
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
_ONE_THREAD = {f"{each}_NUM_THREADS": "1" for each in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
_thread = threading.local()


class Executor:
    """Does each job at once, in this process. Nothing here can stop one that hangs or crashes."""

    isolates = False

    @property
    def workers(self) -> int:
        return 1

    def submit(self, job: Job, reader: Reader | None = None) -> Future[Outcome]:
        """`reader` hears how far the job has come, perhaps in another thread."""
        future = Future[Outcome]()
        future.set_result(jobs.perform(job, reader))
        return future

    def outcome(self, future: Future[Outcome], job: Job) -> Outcome:
        return future.result()

    def perform(self, job: Job) -> Outcome:
        """Submit one job and wait for it."""
        done = SimpleQueue[Future[Outcome]]()
        self.submit(job).add_done_callback(done.put)
        return self.outcome(wait_for(done), job)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        pass


class Pool(Executor):
    """Does jobs in worker processes on this machine.

    Each thread minds one process, so it is known which job a crash belongs to.
    """

    isolates = True

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._closed = threading.Event()
        self._children: list[Child] = []
        self._threads = ThreadPoolExecutor(
            workers, initializer=lambda: self._children.append(_own_child())
        )

    @property
    def workers(self) -> int:
        return self._workers

    def submit(self, job: Job, reader: Reader | None = None) -> Future[Outcome]:
        return self._threads.submit(_in_child, job, self._closed, reader)

    def __exit__(self, *error: Any) -> None:
        self._closed.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        for child in self._children:
            child.kill()
        self._threads.shutdown()
        for child in self._children:
            child.stop()


class Dask(Executor):
    """Does jobs on a Dask cluster.

    Each of a worker's threads minds one process, as in the pool, so a policy cannot bring the
    worker down.
    """

    isolates = True

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'Dask is not installed. Install rollsim with its "dask" extra.', "scheduler"
            ) from None
        self._owns_client = isinstance(scheduler, str)
        if not (self._owns_client or isinstance(scheduler, distributed.Client)):
            raise InputError(
                f"{shown(scheduler)} is not allowed. Give an address or a Dask Client.", "scheduler"
            )
        self._client = scheduler
        if self._owns_client:
            try:
                self._client = distributed.Client(scheduler, timeout=_CONNECTING_SECONDS)
            except (OSError, ValueError):
                raise InputError(
                    f"no Dask scheduler answers at {shown(scheduler)}. Start one, and give its"
                    " address as tcp://HOST:PORT.",
                    "scheduler",
                ) from None
        self._tasks = self._client.get_executor(pure=False)
        self._workers = 1
        self._counted = -math.inf  # when the workers were last counted
        # Readings come back as the events of a topic, each with its job's number.
        self._topic = f"rollsim-{uuid.uuid4().hex}"
        self._numbers = itertools.count()
        self._readers: dict[int, Reader] = {}
        self._client.subscribe_topic(self._topic, self._hear)

    def _hear(self, event: tuple[float, Any]) -> None:
        _, (number, share, seconds) = event
        if reader := self._readers.get(number):
            reader(Reading(share, seconds))

    @property
    def workers(self) -> int:
        is_stale = time.monotonic() > self._counted + _SECONDS_BETWEEN_COUNTS
        if is_stale and self._client.status == "running":
            self._workers = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._workers

    def submit(self, job: Job, reader: Reader | None = None) -> Future[Outcome]:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler is gone")
        number = next(self._numbers)
        if reader:
            self._readers[number] = reader
        packed = pickle.dumps((job, self._topic, number))
        future = self._tasks.submit(_on_cluster, packed, (own_source(), python_version()))
        future.add_done_callback(lambda _: self._readers.pop(number, None))
        return future

    def outcome(self, future: Future[Outcome], job: Job) -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return Outcome(
                error=Crashed(f"policy[{job.name!r}]: several Dask workers died while they ran it.")
            )
        except InputError:
            raise
        except ImportError as error:
            raise InputError(
                f"a worker cannot load rollsim ({error}). Install it in the Python that runs the"
                " workers.",
                "scheduler",
            ) from None
        except Exception as error:
            raise ConnectionError(
                f"the Dask cluster failed: {type(error).__name__} {error}"
            ) from error

    def __exit__(self, *error: Any) -> None:
        if self._client.status == "running":
            self._tasks.shutdown(wait=False)
            self._client.unsubscribe_topic(self._topic)
        if self._owns_client:
            self._client.close()


def executor_for(workers: int, scheduler: Any, isolated: bool) -> Executor:
    """Where a run's jobs are done. With `isolated`, even one worker is a process of its own."""
    if scheduler is not None:
        return Dask(scheduler)
    return Pool(workers) if workers > 1 or isolated else Executor()


def _own_child() -> Child:
    if not hasattr(_thread, "child"):
        _thread.child = Child(f"{jobs.__name__}.warm_up", _ONE_THREAD)
    return _thread.child


def _on_cluster(packed: bytes, versions: tuple[str, str]) -> Outcome:
    from distributed import get_worker

    source, python = versions
    if source != own_source():
        raise InputError(
            "a worker has another version of rollsim. Install the same one everywhere.", "scheduler"
        )
    job, topic, number = pickle.loads(packed)
    log_event = partial(get_worker().log_event, topic)
    if python != python_version():  # which does no harm unless the job holds compiled code
        can_unpack = _own_child().ask(f"{jobs.__name__}.unpack", job, STARTING_SECONDS)
        if not can_unpack:
            raise other_python(python)
    return _in_child(job, threading.Event(), lambda reading: log_event((number, *reading)))


def _in_child(job: Job, closed: threading.Event, reader: Reader | None) -> Outcome:
    """Do a job in this thread's worker process, and try again if that process crashes."""
    key = f"policy[{job.name!r}]"
    problem = "the run was stopped."
    for _ in range(_ATTEMPTS):
        if closed.is_set():
            break
        try:
            if job.timeout and job.timeout < STARTING_SECONDS:
                _own_child().ask(f"{jobs.__name__}.unpack", job, STARTING_SECONDS)
            return _own_child().ask(f"{jobs.__name__}.perform_in_worker", job, job.timeout, reader)
        except Hung:
            problem = (
                f"it gave no answer in {job.timeout:g} seconds, and was stopped. Mend it, or raise"
                " the timeout."
            )
            break
        except Crashed as crash:
            problem = f"its process {crash}, on each of {_ATTEMPTS} tries."
        except InputError as error:
            return Outcome(error=error.under(key))
    return Outcome(error=Crashed(f"{key}: {problem}"))
