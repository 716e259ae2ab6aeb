"""Three places to do jobs, behind one interface."""

import pickle
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from rollsim.child import STARTING_SECONDS, Child, Crashed, Hung
from rollsim.model.errors import InputError, shown
from rollsim.studies.execution import jobs
from rollsim.studies.execution.jobs import Job, Outcome
from rollsim.studies.storage.fingerprints import own_source

_ATTEMPTS = 3  # a worker may be killed through no fault of its job
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
_ONE_THREAD = {f"{each}_NUM_THREADS": "1" for each in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
_thread = threading.local()


class Executor:
    """Does each job at once, in this process. Nothing here can stop one that hangs or crashes."""

    isolates = False

    @property
    def workers(self) -> int:
        return 1

    def submit(self, job: Job) -> Future[Outcome]:
        future = Future[Outcome]()
        future.set_result(jobs.perform(job))
        return future

    def outcome(self, future: Future[Outcome], job: Job) -> Outcome:
        return future.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        pass


class Pool(Executor):
    """Each thread minds one worker process, so it is known which job a crash belongs to."""

    isolates = True

    def __init__(self, workers: int) -> None:
        self._workers, self._closed, self._children = workers, threading.Event(), list[Child]()
        self._threads = ThreadPoolExecutor(workers, initializer=lambda: self._children.append(_own_child()))

    @property
    def workers(self) -> int:
        return self._workers

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(_in_child, job, self._closed)

    def __exit__(self, *error: Any) -> None:
        self._closed.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        for child in self._children:
            child.kill()
        self._threads.shutdown()
        for child in self._children:
            child.stop()


class Dask(Executor):
    """Each of a worker's threads minds one process, as in the pool, so a policy cannot bring the worker down."""

    isolates = True

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('Dask is not installed. Install rollsim with its "dask" extra.', "scheduler") from None
        self._owns_client = isinstance(scheduler, str)
        if not (self._owns_client or isinstance(scheduler, distributed.Client)):
            raise InputError(f"{shown(scheduler)} is not allowed. Give an address or a Dask Client.", "scheduler")
        try:
            self._client = distributed.Client(scheduler, timeout=10) if self._owns_client else scheduler
        except (OSError, ValueError):
            problem = f"no Dask scheduler answers at {shown(scheduler)}."
            raise InputError(f"{problem} Start one, and give its address as tcp://HOST:PORT.", "scheduler") from None
        self._tasks, self._workers, self._counted = self._client.get_executor(pure=False), 1, -1e9

    @property
    def workers(self) -> int:
        if time.monotonic() > self._counted + 5 and self._client.status == "running":  # they come and go
            self._workers, self._counted = max(sum(self._client.nthreads().values()), 1), time.monotonic()
        return self._workers

    def submit(self, job: Job) -> Future[Outcome]:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler is gone")
        return self._tasks.submit(_on_cluster, pickle.dumps(job), own_source())

    def outcome(self, future: Future[Outcome], job: Job) -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return Outcome(error=Crashed(f"policy[{job.name!r}]: several Dask workers died while they ran it."))
        except InputError:
            raise
        except Exception as error:
            raise ConnectionError(f"the Dask cluster failed: {type(error).__name__} {error}") from error

    def __exit__(self, *error: Any) -> None:
        if self._client.status == "running":
            self._tasks.shutdown(wait=False)
        if self._owns_client:
            self._client.close()


def executor_for(workers: int, scheduler: Any, isolated: bool) -> Executor:
    if scheduler is not None:
        return Dask(scheduler)
    return Pool(workers) if workers > 1 or isolated else Executor()


def _own_child() -> Child:
    if not hasattr(_thread, "child"):
        _thread.child = Child(f"{jobs.__name__}.warm_up", _ONE_THREAD)
    return _thread.child


def _on_cluster(job: bytes, source: str) -> Outcome:
    if source != own_source():
        raise InputError("a worker has another version of rollsim. Install the same one everywhere.", "scheduler")
    return _in_child(pickle.loads(job), threading.Event())


def _in_child(job: Job, closed: threading.Event) -> Outcome:
    key, problem = f"policy[{job.name!r}]", "the run was stopped."
    for _ in range(_ATTEMPTS):
        if closed.is_set():
            break
        try:
            if job.timeout and job.timeout < STARTING_SECONDS:
                _own_child().ask(f"{jobs.__name__}.unpack", job, STARTING_SECONDS)
            return _own_child().ask(f"{jobs.__name__}.perform_in_worker", job, job.timeout)
        except Hung:
            problem = f"it gave no answer in {job.timeout:g} seconds, and was stopped. Mend it, or raise the timeout."
            break
        except Crashed as crash:
            problem = f"its process {crash}, on each of {_ATTEMPTS} tries."
        except InputError as error:
            return Outcome(error=error.under(key))
    return Outcome(error=Crashed(f"{key}: {problem}"))
