"""Each replication's values, kept so that they need not stay in memory."""

import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rollsim.inputs.values import Array
from rollsim.metrics.tables import Columns

_IN_MEMORY = 16 * 2**20  # bytes; more goes to a temporary file


class Spool:
    """Objects that are put aside, and read again in this process."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - open for as long as the spool lives

    def __del__(self) -> None:
        self._file.close()

    def put(self, content: Any) -> int:
        """Put an object aside, and return its place for `get`."""
        place = self._file.seek(0, os.SEEK_END)
        pickle.dump(content, self._file, pickle.HIGHEST_PROTOCOL)
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


class ReplicationStore:
    """The values of all replications, batch by batch. Only total costs stay in memory."""

    def __init__(self, policies: Sequence[str]) -> None:
        self.policies = np.array(policies, object)
        self._spool = Spool()
        self._places: list[int] = []
        self._costs: list[Array] = []
        self._columns: list[str] = []

    def add(self, columns: dict[str, Array]) -> None:
        """Add a batch, whose columns are each by (policy, replication).

        A batch has every column of those before it, and may have more.
        """
        self._columns = list(columns)
        self._costs.append(columns["total_cost"].copy())
        stacked = np.array(list(columns.values()))
        used = stacked.any(axis=(1, 2))  # a column of zeros is not stored
        self._places.append(self._spool.put((list(columns), used, stacked[used])))

    @property
    def costs(self) -> Array:
        """The total costs, by (policy, replication)."""
        self._costs = [np.concatenate(self._costs, axis=1)]
        return self._costs[0]

    def chunks(self) -> Iterator[Columns]:
        """A row for each replication and policy."""
        done = 0
        for names, used, values in map(self._spool.get, self._places):
            count = values.shape[2]
            table = np.zeros((len(self._columns), count, len(self.policies)))
            places = np.array([self._columns.index(name) for name in names])
            table[places[used]] = values.swapaxes(1, 2)
            numbers = np.repeat(np.arange(done + 1, done + count + 1), len(self.policies))
            labels = {"policy": np.tile(self.policies, count), "replication": numbers}
            yield labels | dict(zip(self._columns, table.reshape(len(table), -1), strict=True))
            done += count
