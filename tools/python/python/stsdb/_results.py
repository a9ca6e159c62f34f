"""What the functions give back. Later releases may add fields and columns."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any, cast

import pyarrow

from stsdb._options import Coords

if TYPE_CHECKING:
    import pandas
    import polars


class Rows:
    """An answer, as a table. Times are UTC.

    It is also an Arrow C stream, which DuckDB and others read directly.
    """

    def __init__(self, batch: pyarrow.RecordBatch) -> None:
        self._table = pyarrow.Table.from_batches([batch])

    def to_arrow(self) -> pyarrow.Table:
        """The rows as a PyArrow table, with no copy."""
        return self._table

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a pandas DataFrame."""
        frame: pandas.DataFrame = self._table.to_pandas()
        return frame

    def to_polars(self) -> polars.DataFrame:
        """The rows as a Polars DataFrame."""
        import polars

        return polars.DataFrame(self._table)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def __len__(self) -> int:
        return cast(int, self._table.num_rows)

    def __repr__(self) -> str:
        first = self._table.slice(0, 5).to_pylist()
        lines = [f"{len(self)} rows of {', '.join(self._table.column_names)}"]
        lines += ["  " + ", ".join(map(_shown, row.values())) for row in first]
        if len(self) > len(first):
            lines.append("  ...")
        return "\n".join(lines)


def _shown(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime) else repr(value)


@dataclass(frozen=True, kw_only=True)
class StepCost:
    """What one step of a join cost: prepare, filter, bound, refine or report."""

    name: str
    pages_read: int
    time: timedelta


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The work of one join or one commit, counted as it happened.

    Attributes:
        slices: Time slices that were searched or changed.
        node_accesses: Quadtree nodes entered, of which `nodes_climbed` on the way up.
        searches: Searches of a quadtree, one for each segment.
        leaf_entries: Entries in the leaves reached, of which the bitmaps passed `bitmap_hits`.
        candidates: Pairs of segments whose boxes met.
        candidate_pairs: Pairs left by the index, of which the bound dropped `pairs_pruned`.
        pages_read: Distinct pages read, of `page_size` bytes each.
        pages_written: Pages written to the log or the main file.
        disk_bytes_read: What the kernel read from storage, where it says.
        page_accesses: Fetches of each kind of page, with repeats.
        steps: The pages and time of each step of a join.
    """

    slices: int
    node_accesses: int
    searches: int
    nodes_climbed: int
    leaf_entries: int
    bitmap_hits: int
    candidates: int
    candidate_pairs: int
    pairs_pruned: int
    pages_read: int
    pages_written: int
    page_size: int
    disk_bytes_read: int | None = None
    page_accesses: dict[str, int]
    steps: list[StepCost]


def stats_of(fields: dict[str, Any]) -> Stats:
    steps = [StepCost(**step) for step in fields.pop("steps")]
    return Stats(steps=steps, **fields)


class Joined(Rows):
    """The rows of a join, and in `stats` what it took to find them."""

    def __init__(self, batch: pyarrow.RecordBatch, stats: Stats) -> None:
        super().__init__(batch)
        self.stats = stats


@dataclass(frozen=True, kw_only=True)
class Inserted:
    """What an insert did.

    Attributes:
        new_trajectories: Trajectories whose ids were new.
        fixes: Fixes that were stored.
        duplicates: Fixes dropped because their trajectory already had one at that time.
        moved_duplicates: Those of them that were at a different place. The rest were exact repeats.
        skipped: Rows left out on purpose, as those with no position are.
        unreadable: Rows that could not be understood.
        report: How the input was understood, in words.
    """

    new_trajectories: int
    fixes: int
    duplicates: int
    moved_duplicates: int = 0
    skipped: int
    unreadable: int
    report: str


@dataclass(frozen=True, kw_only=True)
class Deleted:
    """The trajectories that are gone altogether, and all the fixes that are gone."""

    trajectories: int
    fixes: int


@dataclass(frozen=True, kw_only=True)
class Info:
    """The settings and the size of a database. `tolerance` is in metres.

    `recent_fixes` are those of `fixes` that small commits have stored outside the index.
    """

    coords: Coords
    max_gap: timedelta
    slice_length: timedelta
    bitmap_interval: timedelta
    node_capacity: int
    tolerance: float
    is_server: bool
    format_version: int
    commit: int
    trajectories: int
    fixes: int
    page_size: int
    pages: int
    free_pages: int
    log_bytes: int
    recent_fixes: int = 0


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One thing that is wrong with a database, and the ids of the trajectories that it affects."""

    page: int | None
    cause: str
    trajectories: list[str]


@dataclass(frozen=True, kw_only=True)
class Loss:
    """How many fixes one trajectory lost, if that is known, and in which stretches of time."""

    id: str
    fixes: int | None
    stretches: list[tuple[datetime, datetime]]


@dataclass(frozen=True, kw_only=True)
class Salvaged:
    """What `salvage` copied, what it could not read, and what was lost with that."""

    trajectories: int
    fixes: int
    faults: list[Fault]
    losses: list[Loss]
    recent_fixes_lost: int = 0


@dataclass(frozen=True, kw_only=True)
class Watched:
    """How far a watch has come.

    Attributes:
        clock: The feed's own time. It is None until two ids have agreed on it.
        fixes: Fixes that were stored.
        duplicates: Fixes dropped because their trajectory already had one at that time.
        late: Stored fixes that were more than the lateness behind the clock, and bear on no event.
        early: Fixes that were far ahead of the clock, as from a device whose own is wrong.
        deleted: Old fixes that were not to be retained.
    """

    clock: datetime | None
    fixes: int
    duplicates: int
    late: int
    early: int
    deleted: int


def _time(millis: int) -> datetime:
    return datetime.fromtimestamp(0, timezone.utc) + timedelta(milliseconds=millis)


def watched_of(fields: dict[str, Any]) -> Watched:
    clock = fields.pop("clock")
    return Watched(clock=None if clock is None else _time(clock), **fields)


def _loss_of(fields: dict[str, Any]) -> Loss:
    stretches = [(_time(start), _time(end)) for start, end in fields.pop("stretches")]
    return Loss(stretches=stretches, **fields)


def salvaged_of(fields: dict[str, Any]) -> Salvaged:
    losses = [_loss_of(loss) for loss in fields.pop("losses")]
    faults = [Fault(**fault) for fault in fields.pop("faults")]
    return Salvaged(faults=faults, losses=losses, **fields)
