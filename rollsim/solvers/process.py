"""Keeps the solvers in a process of their own."""

import os
import pkgutil
from typing import Any

from rollsim.inputs.errors import InputError, SolverError, describe
from rollsim.solvers.child import Child, Crashed, Hung, sign_of_life

_JOBS_A_PROCESS = 2_000  # SCIP's memory grows with each solve
_GRACE_SECONDS = 120  # for compiling, and for a solver that overruns its limit


class SolverProcess(Child):
    def start(self) -> None:
        with self._lock:
            if self._calls >= _JOBS_A_PROCESS:
                self.stop()
            try:
                super().start()
            except Exception as error:
                raise SolverError(f"the solvers do not load: {describe(error)}") from None

    def call(self, function: str, argument: Any, time_limit: float) -> Any:
        """Call a function by its path within `planners`.

        It is stopped if it goes far past its time limit.
        """
        try:
            return self.ask(
                f"{__name__}.solve", (function, argument), 2 * time_limit + _GRACE_SECONDS
            )
        except Crashed as error:
            how = "did not stop at its time limit" if isinstance(error, Hung) else error
            raise SolverError(f"the solver {how}") from None
        finally:
            sign_of_life()


def threads() -> int:
    """The number of threads for each solver.

    One by default, as in a study's workers: the number decides which of equal plans it finds.
    """
    given = os.environ.get("OMP_NUM_THREADS", "")
    return int(given) if given.isdecimal() else 1


def load() -> None:
    import cvxpy  # noqa: F401 - now, so that no solve is timed with it
    import highspy

    # HiGHS keeps the number of threads of its first run.
    highs = highspy.Highs()
    highs.setOptionValue("threads", threads())
    highs.run()


def solve(request: tuple[str, Any]) -> Any:
    function, argument = request
    try:
        return pkgutil.resolve_name(f"rollsim.planners.{function}")(argument)
    except (InputError, SolverError):
        raise
    except Exception as error:
        raise SolverError(describe(error)) from None


SOLVER_PROCESS = SolverProcess(f"{__name__}.load", quiet=True)
