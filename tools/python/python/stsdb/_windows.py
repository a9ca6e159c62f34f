"""The executors' half of the Spark join: one short-lived database for each window of time."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow
import pyarrow.compute

from stsdb._database import Database, create
from stsdb._input import Input

# The column that says where a row goes: twice its window's number, plus 1 unless it is a query's.
# Sorted by it, a window's queries come just before its stored fixes.
PART = "part"
CLOSE_SCHEMA = "a string, b string, nanos long"
TRACKED_SCHEMA = "name string, stored boolean, window long, start long, end long"
_PAIRS_AT_A_TIME = 100_000

Batches = Iterator[pyarrow.RecordBatch]


class Span(NamedTuple):
    """Milliseconds since 1970."""

    start: int
    end: int


class _Part(NamedTuple):
    """The queries of one window, or its stored fixes."""

    window: int
    is_stored: bool
    rows: Batches


@dataclass(frozen=True, kw_only=True)
class Windows:
    """The work on each window. Its public methods take rows that are sorted by `PART`.

    The dictionaries are the arguments of `create`, `Input` and `join`.
    """

    length_millis: int
    asked: Span
    max_gap_millis: int
    has_queries: bool
    creating: dict[str, Any]
    reading: dict[str, Any]
    joining: dict[str, Any]

    def close_times(self, batches: Iterable[pyarrow.RecordBatch]) -> Batches:
        """Gives the close time of each pair in each window, as rows of `CLOSE_SCHEMA`."""
        queries = None
        window_of_queries = None
        for part in _parts(batches):
            if not part.is_stored:
                queries = pyarrow.Table.from_batches(part.rows)
                window_of_queries = part.window
            elif window_of_queries == part.window or not self.has_queries:
                yield from self._join(part, queries)

    def tracked_spans(self, batches: Iterable[pyarrow.RecordBatch]) -> Batches:
        """Gives when each id or owner is somewhere in each window, as rows of `TRACKED_SCHEMA`.

        The spans of one name do not overlap. They come from a database and not from the rows, so
        that they rest on the very fixes that the join has.
        """
        for part in _parts(batches):
            rows = [
                {"name": name, "stored": part.is_stored, "window": part.window, **span._asdict()}
                for name, spans in self._spans_by_name(part).items()
                for span in _union(spans)
            ]
            if rows:
                yield pyarrow.RecordBatch.from_pylist(rows)

    def _counted(self, window: int) -> Span:
        """The time that a window answers for. It also has the fixes around that."""
        start = window * self.length_millis
        return Span(max(self.asked.start, start), min(self.asked.end, start + self.length_millis))

    @contextmanager
    def _database(self, rows: Batches) -> Iterator[Database]:
        first = next(rows)
        stream = pyarrow.RecordBatchReader.from_batches(
            first.schema, itertools.chain([first], rows)
        )
        local = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
        with (
            tempfile.TemporaryDirectory(prefix="stsdb-", dir=local) as folder,
            create(os.path.join(folder, "window.db"), **self.creating) as db,
        ):
            db.insert(stream, **self.reading)
            yield db

    def _join(self, part: _Part, queries: pyarrow.Table | None) -> Batches:
        start, end = self._counted(part.window)
        asked = None if queries is None else Input(queries, **self.reading)
        with self._database(part.rows) as db:
            found = db.join(queries=asked, from_=_iso(start), to=_iso(end), **self.joining)
        # Whole nanoseconds add up to the same in any order, as seconds in floating point do not.
        for pairs in found.to_arrow().to_batches(_PAIRS_AT_A_TIME):
            nanos = pyarrow.compute.round(pyarrow.compute.multiply(pairs["seconds"], 1e9))
            columns = [pairs["a"].cast("string"), pairs["b"].cast("string"), nanos.cast("int64")]
            yield pyarrow.record_batch(columns, names=["a", "b", "nanos"])

    def _spans_by_name(self, part: _Part) -> dict[str, list[Span]]:
        counted = self._counted(part.window)
        spans = defaultdict(list)
        with self._database(part.rows) as db, db.read() as snapshot:
            for trajectory in snapshot.list().to_arrow().select(["id", "owner"]).to_pylist():
                name = trajectory["owner" if self.joining["by"] == "owner" else "id"]
                fixes = snapshot.get(trajectory["id"])
                assert fixes is not None, "the snapshot has listed this id"
                millis = fixes.to_arrow()["time"].combine_chunks().cast("int64")
                for run in _runs(millis, self.max_gap_millis):
                    span = Span(max(run.start, counted.start), min(run.end, counted.end))
                    if span.start < span.end:
                        spans[name].append(span)
        return spans


def _parts(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[_Part]:
    """Groups rows by their part. The rows of each must be used before the next is asked for."""
    for number, pieces in itertools.groupby(_pieces(batches), key=lambda piece: piece[0]):
        yield _Part(number // 2, number % 2 == 1, (batch for _, batch in pieces))


def _pieces(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[tuple[int, pyarrow.RecordBatch]]:
    """Cuts batches where their part changes."""
    for batch in batches:
        runs = pyarrow.compute.run_end_encode(batch[PART])
        ends = runs.run_ends.to_pylist()
        for part, start, end in zip(runs.values.to_pylist(), [0, *ends[:-1]], ends, strict=True):
            yield part, batch.slice(start, end - start)


def _runs(millis: pyarrow.Array, max_gap_millis: int) -> Iterator[Span]:
    """Cuts the times of a trajectory at each step that is longer than the max gap."""
    steps = pyarrow.compute.subtract(millis[1:], millis[:-1])
    before_gaps = pyarrow.compute.indices_nonzero(pyarrow.compute.greater(steps, max_gap_millis))
    first = 0
    for last in [*before_gaps.to_pylist(), len(millis) - 1]:
        yield Span(millis[first].as_py(), millis[last].as_py())
        first = last + 1


def _union(spans: list[Span]) -> list[Span]:
    """Spans that cover the same time with no overlaps, as an owner's trajectories may have."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
        else:
            merged.append(span)
    return merged


def _iso(millis: int) -> str:
    """A time as text. A bare number would be taken for seconds or for milliseconds by its size."""
    return str(pyarrow.scalar(millis, pyarrow.timestamp("ms")).cast("string"))
