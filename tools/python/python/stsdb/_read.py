"""Asking questions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from typing_extensions import Self, Unpack

from stsdb import _native
from stsdb._input import pass_on_warnings, source_of
from stsdb._options import (
    By,
    Distance,
    Duration,
    Id,
    Ids,
    Joining,
    Path,
    Time,
    Tracing,
    id_list,
    id_text,
)
from stsdb._results import Fault, Info, Joined, Rows, stats_of
from stsdb._zones import as_zones, with_zones

# Within the class below, the name `list` means its method.
_Faults = list[Fault]
# A method of the native snapshot that takes queries and the arguments of a join.
_Find = Callable[[_native.Snapshot, _native.Source | None, dict[str, Any]], dict[str, Any]]


def _numbers(values: object) -> object:
    """Makes a list of coordinates, as a labelled pandas Series cannot be indexed by position."""
    return [*values] if isinstance(values, Iterable) and not isinstance(values, str) else values


def picked(ids: Ids | None, owners: Ids | None) -> dict[str, object]:
    """The arguments that make stored trajectories the queries."""
    return {
        "ids": None if ids is None else id_list(ids),
        "owners": None if owners is None else id_list(owners),
    }


class Questions(ABC):
    """What a database answers from its newest commit, and a snapshot from its own."""

    @abstractmethod
    def _snapshot(self) -> AbstractContextManager[_native.Snapshot]: ...

    def _joined(
        self, find: _Find, queries: object, ids: Ids | None, args: dict[str, Any]
    ) -> Joined:
        args.update(picked(ids, args.get("owners")))
        with self._snapshot() as snapshot:
            source = None if queries is None else source_of(queries, {}, snapshot.coords())
            args = with_zones(args, snapshot.coords(), snapshot)
            found = find(snapshot, source, args)
        pass_on_warnings(found)
        return Joined(found["rows"], stats_of(found["stats"]))

    def join(
        self,
        *,
        distance: Distance,
        duration: Duration = 0,
        queries: object = None,
        ids: Ids | None = None,
        association: bool = False,
        **options: Unpack[Joining],
    ) -> Joined:
        """Finds who was within a distance of whom, as rows of `a`, `b` and `seconds`.

        With no queries, ids or owners it joins all with all, and `a` sorts before `b`. Otherwise
        `a` is the query. Rows are sorted by `a` and then `b`.

        Args:
            distance: How near counts as close.
            duration: The least total close time of a pair.
            queries: Trajectories to join with the stored ones: an `Input`, or what it takes.
            ids: Stored trajectories to join with the others.
            owners: Join all the stored trajectories of these owners with the others.
            from_, to: Count only this time.
            by: "owner" reports pairs of owners, and counts overlapping time once.
            lag: Count the time that `b` is near where `a` was at most this long before.
            merge_gap: Join episodes with breaks of at most this. Breaks are not close time.
            continuous: Count only the episodes that last the duration by themselves.
            slower_than, faster_than: Count only the episodes of such a mean speed.
            inside, outside: Count a trajectory only while it is in one, or in none, of some
                zones: a `Zones`, or what that takes.
            buffer: Grow those zones by this. Points and lines need it.
            while_slower_than: Count a trajectory only while it is slower than this.
            association: Add `tracked_seconds`, the time in which both were somewhere, and
                `association`, the close time over that.
            top: Keep only this many rows, the longest first.
            strategy: "sts", "sts-bt" or "sts-btb": the same answer at different cost.
            threads: The most threads to use.
        """
        args = dict(options, distance=distance, duration=duration)
        find = _native.Snapshot.associations if association else _native.Snapshot.join
        return self._joined(find, queries, ids, args)

    def episodes(
        self,
        *,
        distance: Distance,
        duration: Duration = 0,
        queries: object = None,
        ids: Ids | None = None,
        **options: Unpack[Joining],
    ) -> Joined:
        """Finds each unbroken stretch of closeness of the pairs that `join` finds.

        It takes the arguments of `join`, but for `lag` and `association`. The columns are `a`,
        `b`, `seconds`, `start`, `end`, `closest_metres`, `closest_time`, the place half way between
        the two at that time (`lon`, `lat` or `x`, `y`), and their mean speed, `metres_per_second`.
        """
        args = dict(options, distance=distance, duration=duration)
        return self._joined(_native.Snapshot.episodes, queries, ids, args)

    def trace(
        self,
        ids: Ids | None = None,
        *,
        owners: Ids | None = None,
        by: By = "id",
        distance: Distance,
        duration: Duration = 0,
        depth: int,
        delay: Duration = 0,
        lag: Duration = 0,
        **options: Unpack[Tracing],
    ) -> Rows:
        """Follows chains of contact forward in time, as rows of `id`, `depth`, `source`, `time`.

        Someone is reached when their close time with one who is already reached comes to the
        duration, and can reach others after the delay. A chain has at most `depth` hops, and
        begins with `ids` or with the trajectories of `owners`. With `by="owner"`, owners are
        reached, and pass it on through all their trajectories. The other arguments are those of
        `join`.
        """
        args = dict(options, distance=distance, duration=duration, depth=depth, delay=delay)
        with self._snapshot() as snapshot:
            args = with_zones(args, snapshot.coords(), snapshot)
            return Rows(snapshot.trace(dict(args, **picked(ids, owners), by=by, lag=lag)))

    def visits(
        self,
        zones: object,
        *,
        buffer: Distance | None = None,
        duration: Duration = 0,
        merge_gap: Duration = 0,
        by: By = "id",
        from_: Time | None = None,
        to: Time | None = None,
    ) -> Rows:
        """Finds each stay in a zone, as rows of `id`, `zone`, `seconds`, `start` and `end`.

        Args:
            zones: A `Zones`, or what that takes.
            buffer: Grow each zone by this. Points and lines need it.
            duration: The least time inside for a stay.
            merge_gap: Join stays with breaks of at most this. Breaks are not time inside.
            by: "owner" reports owners, who are in a zone while any of their trajectories is.
            from_, to: Count only this time.
        """
        args = {"duration": duration, "merge_gap": merge_gap, "by": by, "from_": from_, "to": to}
        with self._snapshot() as snapshot:
            atlas = as_zones(zones, buffer)._atlas(snapshot.coords(), snapshot)
            return Rows(snapshot.visits({**args, "zones": atlas}))

    def groups(
        self,
        *,
        distance: Distance,
        size: int = 3,
        duration: Duration = 0,
        slack: Duration = 0,
        merge_gap: Duration = 0,
        by: By = "id",
        **options: Unpack[Tracing],
    ) -> Joined:
        """Finds who stayed together, as rows of `group`, `id`, `size`, `seconds`, `start`, `end`.

        A group is a set that stays linked, directly or through chains of any others, and to which
        neither a member nor any time can be added. There is a row for each member, and the groups
        are numbered from 1 by their starts. Past 20 million rows it raises `InvalidError`.

        Args:
            distance: How near two must be to be linked.
            size: The fewest members of a group.
            duration: The least time that a group lasts, unbroken.
            slack: Leave out a group when a larger one holds all its members for all but this much
                of its time.
            merge_gap: Keep a link through breaks of at most this.
            by: "owner" finds groups of owners.
            inside, outside, buffer, while_slower_than: As in `join`.
            from_, to, strategy, threads: As in `join`.
        """
        args = dict(options, distance=distance, size=size, duration=duration, slack=slack)
        with self._snapshot() as snapshot:
            args = with_zones(args, snapshot.coords(), snapshot)
            found = snapshot.groups(dict(args, merge_gap=merge_gap, by=by))
        return Joined(found["rows"], stats_of(found["stats"]))

    def within(
        self,
        *,
        box: Iterable[float] | None = None,
        centre: Iterable[float] | None = None,
        radius: Distance | None = None,
        from_: Time | None = None,
        to: Time | None = None,
    ) -> Rows:
        """Finds who was in an area, as rows of `id`, `seconds`, `first` and `last`.

        The area is a box of (west, south, east, north), or a centre (x, y) with a radius.
        """
        area = {"box": _numbers(box), "centre": _numbers(centre), "radius": radius}
        with self._snapshot() as snapshot:
            return Rows(snapshot.within({**area, "from_": from_, "to": to}))

    def at(self, time: Time) -> Rows:
        """Where everyone was at an instant, as rows of `id`, `time` and the place."""
        with self._snapshot() as snapshot:
            return Rows(snapshot.at({"time": time}))

    def nearest(self, *, to: Iterable[float], at: Time, count: int = 10) -> Rows:
        """Who was nearest to (x, y) at an instant, as rows of `id`, `metres` and the place."""
        with self._snapshot() as snapshot:
            return Rows(snapshot.nearest({"to": _numbers(to), "at": at, "count": count}))

    def list(self) -> Rows:
        """Each trajectory, as rows of `id`, `owner`, `fixes`, `start` and `end`."""
        with self._snapshot() as snapshot:
            return Rows(snapshot.list())

    def get(self, id: Id) -> Rows | None:
        """The rows that `export` has for one trajectory, or None if there is no such id."""
        with self._snapshot() as snapshot:
            batch = snapshot.get(id_text(id))
        return None if batch is None else Rows(batch)

    def export(self) -> Rows:
        """Every fix, in memory, as rows of `id`, `time`, `lon`, `lat` and `owner`.

        A planar database has `x_m` and `y_m` for `lon` and `lat`.
        """
        with self._snapshot() as snapshot:
            return Rows(snapshot.export())

    def info(self) -> Info:
        """The settings and the size of the database."""
        with self._snapshot() as snapshot:
            return Info(**snapshot.info())

    def check(self) -> _Faults:
        """Reads and verifies everything. The list is empty if the database is sound."""
        with self._snapshot() as snapshot:
            return [Fault(**fault) for fault in snapshot.check()]

    def backup(self, destination: Path) -> None:
        """Copies the database to a new file, which appears whole or not at all."""
        with self._snapshot() as snapshot:
            snapshot.backup(destination)


class ReadTransaction(Questions):
    """The database as of one commit, whatever is written meanwhile. Threads may share it.

    The log grows while it is open, so close it, or use it in a `with` block.
    """

    def __init__(self, snapshot: _native.Snapshot) -> None:
        self._own = snapshot

    @contextmanager
    def _snapshot(self) -> Iterator[_native.Snapshot]:
        yield self._own

    def close(self) -> None:
        """Ends it. Closing twice is harmless."""
        self._own.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
