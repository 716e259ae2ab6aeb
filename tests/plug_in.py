"""A user's policy that tests watch and hold up, through the environment,
which is no part of its fingerprint.
"""

import os
import time
from pathlib import Path

import rollsim as rs


class TopUp(rs.Rule):
    def __init__(self, lot=400, fault=None):
        self.lot, self.fault = lot, fault

    def order(self, now):
        if now.period == 1 and len(now.position) > 1:
            self.misbehave(len(now.position))
        return (now.position < 120) * self.lot

    def misbehave(self, replications):
        if log := os.environ.get("PLAYED"):
            with Path(log).open("a") as file:
                print(self.lot, replications, file=file)
        if gate := os.environ.get("GATE"):
            time.sleep(0.3)  # long enough to be worth storing at once
            if self.lot == 500 and not Path(gate).exists():
                Path(f"{gate}.new").write_text(str(os.getpid()))
                Path(f"{gate}.new").replace(gate)
                time.sleep(300)
        if self.fault == "raises":
            raise ZeroDivisionError("no stock")
        if self.fault == "hangs":
            time.sleep(300)
        if self.fault == "crashes":
            os._exit(7)
        if self.fault == "counts threads":
            raise RuntimeError(
                " ".join(os.environ[f"{each}_NUM_THREADS"] for each in ("OMP", "OPENBLAS", "NUMBA"))
            )
