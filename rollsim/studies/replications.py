"""Each replication's values, kept as Parquet so that they need not stay in memory."""

import shutil
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rollsim.metrics.tally import Values

_IN_MEMORY = 16 * 2**20  # bytes; more goes to a temporary file


class ReplicationStore:
    """A row for each replication and policy. A ratio has two columns, so that runs can be merged."""

    def __init__(self, policies: Sequence[str], blocks: Iterable[Values]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - open for as long as the store lives
        writer, done = None, 0
        try:
            for block in blocks:
                table = _table(policies, block, done)
                writer = writer or pq.ParquetWriter(self._file, table.schema, use_dictionary=["policy"])
                writer.write_table(table)
                done += len(table) // len(policies)
        finally:
            if writer:
                writer.close()

    def __del__(self) -> None:
        self._file.close()

    def read(self) -> Any:
        self._file.seek(0)
        return pq.read_table(self._file).to_pandas()

    def copy_to(self, target: BinaryIO) -> None:
        self._file.seek(0)
        shutil.copyfileobj(self._file, target)


def _table(policies: Sequence[str], block: Values, done: int) -> Any:
    count = block["total_cost"].shape[-1]
    columns = {
        "policy": pa.array(policies).take(np.tile(np.arange(len(policies)), count)),
        "replication": np.repeat(np.arange(done + 1, done + count + 1), len(policies)),
    }
    for metric, values in block.items():
        names = [metric] if values.shape[1] == 1 else [f"{metric}_numerator", f"{metric}_denominator"]
        columns |= {name: values[:, side].T.ravel() for side, name in enumerate(names)}
    return pa.table(columns)
