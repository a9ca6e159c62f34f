"""The executors' half of the Spark join: one short-lived database for each window of time."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow
import pyarrow.compute

from stsdb._database import create
from stsdb._input import Input

# The column that says where a row goes: twice its window's number, plus 1 unless it is a query's.
PART = "part"
SCHEMA = "a string, b string, nanos long"
_PAIRS_AT_A_TIME = 100_000


@dataclass(frozen=True)
class WindowJoin:
    """Times are milliseconds. The dictionaries are arguments of `create`, `Input` and `join`."""

    length: int
    start: int
    end: int
    has_queries: bool
    creating: dict[str, Any]
    reading: dict[str, Any]
    joining: dict[str, Any]

    def __call__(self, batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        """Takes rows sorted by part, and gives the close time of each pair in each window."""
        queries, queried = None, None
        for part, pieces in itertools.groupby(_pieces(batches), key=lambda piece: piece[0]):
            window, is_stored = divmod(part, 2)
            rows = (batch for _, batch in pieces)
            if not is_stored:
                queries, queried = pyarrow.Table.from_batches(rows), window
            elif queried == window or not self.has_queries:
                yield from self._join(window, rows, queries)

    def _join(
        self, window: int, rows: Iterator[pyarrow.RecordBatch], queries: pyarrow.Table | None
    ) -> Iterator[pyarrow.RecordBatch]:
        first = next(rows)
        stream = pyarrow.RecordBatchReader.from_batches(
            first.schema, itertools.chain([first], rows)
        )
        start, end = (
            max(self.start, window * self.length),
            min(self.end, (window + 1) * self.length),
        )
        local = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
        with (
            tempfile.TemporaryDirectory(prefix="stsdb-", dir=local) as folder,
            create(os.path.join(folder, "window.db"), **self.creating) as db,
        ):
            db.insert(stream, **self.reading)
            asked = None if queries is None else Input(queries, **self.reading)
            found = db.join(queries=asked, from_=_iso(start), to=_iso(end), **self.joining)
        # Whole nanoseconds add up to the same in any order, as seconds in floating point do not.
        for pairs in found.to_arrow().to_batches(_PAIRS_AT_A_TIME):
            nanos = pyarrow.compute.round(pyarrow.compute.multiply(pairs["seconds"], 1e9))
            columns = [pairs["a"].cast("string"), pairs["b"].cast("string"), nanos.cast("int64")]
            yield pyarrow.record_batch(columns, names=["a", "b", "nanos"])


def _pieces(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[tuple[int, pyarrow.RecordBatch]]:
    """Cuts batches where their part changes."""
    for batch in batches:
        runs = pyarrow.compute.run_end_encode(batch[PART])
        ends = runs.run_ends.to_pylist()
        for part, start, end in zip(runs.values.to_pylist(), [0, *ends[:-1]], ends, strict=True):
            yield part, batch.slice(start, end - start)


def _iso(millis: int) -> str:
    """A bare number would be taken for seconds or for milliseconds by its size."""
    return str(pyarrow.scalar(millis, pyarrow.timestamp("ms")).cast("string"))
