"""Tables as files.

A name that a spreadsheet would run as a formula gets an apostrophe in front, in CSV alone.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from rollsim.metrics.tables import Columns

# Chunks are gathered into one group of rows, until either of these is reached.
_NUMBERS_A_GROUP = 500_000
_CHUNKS_A_GROUP = 500
# Text that only has apostrophes before such a start gets one more, or two names could be written
# alike.
_NEEDS_APOSTROPHE = re.compile(r"'*\s*[=+\-@]")


def as_text(name: str) -> str:
    """A name as it is written in CSV."""
    return f"'{name}" if _NEEDS_APOSTROPHE.match(name) else name


def from_text(written: str) -> str:
    """The reverse of `as_text`."""
    return written.removeprefix("'") if _NEEDS_APOSTROPHE.match(written) else written


def write_csv(table: Any, path: Path) -> None:
    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_cell_as_text)
    with path.open("x", encoding="utf-8", newline="") as file:
        table.rename(columns=_cell_as_text).to_csv(file, index=False, lineterminator="\n")


def copy_as_csv(parquet: Path, path: Path) -> None:
    """Write the CSV file that a `TableWriter` would write beside this Parquet file."""
    with (
        pq.ParquetFile(parquet) as source,
        pyarrow.csv.CSVWriter(path, source.schema_arrow) as writer,
    ):
        for batch in source.iter_batches():
            writer.write_table(pa.table({name: _safe(batch[name]) for name in batch.schema.names}))


def _cell_as_text(cell: Any) -> Any:
    return as_text(cell) if isinstance(cell, str) else cell


class TableWriter:
    """Writes chunks of rows as they come, to Parquet and perhaps CSV.

    `labels` are further columns by cell, which go after the rows' own `cell`. In Parquet alone, a
    chunk may lack a column of numbers that another has, which is zero there.
    """

    def __init__(self, stem: Path, csv: bool = False, labels: Mapping[str, Any] = {}) -> None:
        self._stem = stem
        self._has_csv = csv
        self._labels = labels
        self._chunks: list[Columns] = []  # that are not written yet
        self._numbers = 0  # in those chunks
        # The writers are opened with the first rows, which give their schema.
        self._parquet: Any = None
        self._csv: Any = None
        self._names: dict[str, None] = {}  # of the columns, in the order met

    def add(self, chunk: Columns) -> None:
        self._chunks.append(chunk)
        self._names |= dict.fromkeys(chunk)
        self._numbers += len(chunk) * _rows(chunk)
        if self._numbers > _NUMBERS_A_GROUP or len(self._chunks) >= _CHUNKS_A_GROUP:
            self._flush()

    def close(self) -> None:
        try:
            self._flush()
        finally:
            for writer in (self._parquet, self._csv):
                if writer is not None:
                    writer.close()

    def _flush(self) -> None:
        chunks = self._chunks
        self._chunks = []
        self._numbers = 0
        if not chunks:
            return
        columns = self._joined(chunks)
        table = pa.table(columns)
        if self._parquet is None:
            self._parquet = self._parquet_writer(table.schema)
            if self._has_csv:
                self._csv = pyarrow.csv.CSVWriter(self._stem.with_suffix(".csv"), table.schema)
        elif len(table.schema) > len(self._parquet.schema):
            self._widen(table.schema)
        self._parquet.write_table(table)
        if self._has_csv:
            safe = {name: _safe(column) for name, column in columns.items()}
            self._csv.write_table(pa.table(safe))

    def _joined(self, chunks: list[Columns]) -> dict[str, Any]:
        """The chunks as Arrow's columns, with the labels."""
        joined = {
            name: np.concatenate([_column(chunk, name) for chunk in chunks]) for name in self._names
        }
        columns = {name: _for_arrow(values) for name, values in joined.items()}
        if not self._labels:
            return columns
        labels = {name: levels.take(joined["cell"] - 1) for name, levels in self._labels.items()}
        return {"cell": columns["cell"], **labels, **columns}

    def _parquet_writer(self, schema: Any) -> Any:
        texts = [field.name for field in schema if field.type == pa.string()]
        options = {
            "use_dictionary": [*texts, *self._labels],
            "write_statistics": ["cell", "metric"],
        }
        return pq.ParquetWriter(self._stem.with_suffix(".parquet"), schema, **options)

    def _widen(self, schema: Any) -> None:
        """Write the rows so far again, with zeros in the new columns."""
        self._parquet.close()
        narrow = self._stem.with_suffix(".parquet").replace(self._stem.with_suffix(".narrow"))
        self._parquet = self._parquet_writer(schema)
        with pq.ParquetFile(narrow) as source:
            for group in range(source.num_row_groups):
                rows = source.read_row_group(group)
                for name in schema.names[rows.num_columns :]:
                    rows = rows.append_column(name, pa.array(np.zeros(rows.num_rows)))
                self._parquet.write_table(rows)
        narrow.unlink()


def _rows(chunk: Columns) -> int:
    return len(next(iter(chunk.values())))


def _column(chunk: Columns, name: str) -> Any:
    return chunk[name] if name in chunk else np.zeros(_rows(chunk))


def _for_arrow(values: Any) -> Any:
    kind = pa.string() if values.dtype == object else None
    return pa.array(values, kind, from_pandas=True)


def _safe(column: Any) -> Any:
    """An Arrow column, with its text as it is written in CSV."""
    if column.type != pa.string():
        return column
    names = column.dictionary_encode()
    return pa.array(map(as_text, names.dictionary.to_pylist()), pa.string()).take(names.indices)
