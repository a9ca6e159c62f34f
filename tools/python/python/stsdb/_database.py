"""Creating, opening and looking after a database."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from weakref import WeakKeyDictionary, WeakSet

from typing_extensions import Self, Unpack

from stsdb import _native
from stsdb._errors import LockedError
from stsdb._options import (
    Coords,
    Creating,
    Distance,
    Duration,
    Ids,
    Opening,
    Path,
    Reading,
    Settings,
    Time,
    Watching,
)
from stsdb._read import Questions, ReadTransaction, picked
from stsdb._results import Deleted, Inserted, Salvaged, salvaged_of
from stsdb._watch import Watch
from stsdb._write import WriteTransaction
from stsdb._zones import with_zones


class Database(Questions):
    """An open database, from `create` or `open`. Threads may share it.

    A `with` block closes it. Each of its methods is a transaction of its own; `read` and `write`
    give longer ones.
    """

    def __init__(self, handle: _native.Handle, *, read_only: bool = False) -> None:
        self._handle = handle
        info = self.info()
        self._coords = info.coords
        self._owes_upgrade_notice = info.format_version == 1 and not read_only
        # The lock guards the notice, and the three collections of what `close` must end.
        self._lock = threading.Lock()
        self._reads: WeakSet[ReadTransaction] = WeakSet()
        self._watches: WeakSet[Watch] = WeakSet()
        self._writes: WeakKeyDictionary[WriteTransaction, threading.Thread] = WeakKeyDictionary()

    @contextmanager
    def _snapshot(self) -> Iterator[_native.Snapshot]:
        with closing(self._handle.read()) as snapshot:
            yield snapshot

    def _to_write(self) -> _native.Handle:
        """The handle for a change. Before the first, it says if that will upgrade the file."""
        handle = self._unless_writing()
        with self._lock:
            is_owed = self._owes_upgrade_notice
            self._owes_upgrade_notice = False
        if is_owed:
            logging.getLogger("stsdb").warning(
                "%r has format 1, and its first change upgrades it to format 2, which stsdb 0.1 "
                "cannot open; compact() gives it the smaller index",
                str(handle.path),
            )
        return handle

    def _unless_writing(self) -> _native.Handle:
        """The handle, unless this thread is writing. It would wait in vain for itself."""
        with self._lock:
            writing = [thread for tx, thread in self._writes.items() if tx._is_open()]
        if threading.current_thread() in writing:
            raise LockedError("this thread has a transaction open; use that, or end it first")
        return self._handle

    def read(self) -> ReadTransaction:
        """A snapshot of the newest commit, for several questions that must agree."""
        snapshot = ReadTransaction(self._handle.read())
        with self._lock:
            self._reads.add(snapshot)
        return snapshot

    def write(self) -> WriteTransaction:
        """Begins a transaction. There is one at a time.

        It waits for an open one to end, and raises `LockedError` if that outlasts `lock_wait`.
        """
        tx = WriteTransaction(self._to_write().write(), self._coords)
        with self._lock:
            self._writes[tx] = threading.current_thread()
        return tx

    def insert(self, data: object, **options: Unpack[Reading]) -> Inserted:
        """Adds fixes and commits: all of them or none. The arguments are those of `Input`.

        They are merged by time, and of two with the same time the first stays.
        """
        with self.write() as tx:
            return tx.insert(data, **options)

    def delete(
        self, ids: Ids | None = None, *, owner: Ids | None = None, before: Time | None = None
    ) -> Deleted:
        """Does what `WriteTransaction.delete` does, and commits."""
        with self.write() as tx:
            return tx.delete(ids, owner=owner, before=before)

    def watch(
        self,
        *,
        distance: Distance,
        duration: Duration = 0,
        lateness: Duration = 0,
        ids: Ids | None = None,
        owners: Ids | None = None,
        **options: Unpack[Watching],
    ) -> Watch:
        """Begins to watch a live feed for the episodes that each last the duration.

        If the last watch of this database had the same question, this one goes on from there.
        Otherwise it begins where the feed does.

        Args:
            lateness: How far behind the feed's clock a fix may be and still count. Each event
                waits this long.
            ids, owners: Watch only who comes near these. They need not be stored yet.
            retain: Delete fixes once they are this old.
            afresh: Begin where the feed does, even after a watch of the same question.
            distance, by, merge_gap, slower_than, faster_than: As for `join`.
            inside, outside, buffer, while_slower_than: As for `join`.
        """
        args = dict(options, distance=distance, duration=duration, lateness=lateness)
        args = with_zones(args, self._coords)
        watch = Watch(self._to_write().watch(args | picked(ids, owners)), self._coords)
        with self._lock:
            self._watches.add(watch)
        return watch

    def checkpoint(self) -> bool:
        """Moves the log into the main file. Returns False if an older snapshot is still open."""
        return self._unless_writing().checkpoint()

    def compact(self) -> bool:
        """Repacks and shrinks the file, and leaves nothing in it of what was deleted.

        Returns False if an older snapshot is still open. The old pages then stay until a
        checkpoint.
        """
        return self._to_write().compact()

    def reindex(self, **settings: Unpack[Settings]) -> bool:
        """Does what `compact` does, and changes the settings of `create` that are given."""
        return self._to_write().reindex(dict(settings))

    def close(self) -> None:
        """Ends its snapshots and watches, rolls back any transaction, and lets go of the file.

        A watch that is still open is not saved, so the next one gives its last events again.
        """
        with self._lock:
            watches = [*self._watches]
            reads = [*self._reads]
            writes = [*self._writes]
            self._writes.clear()
        for watch in watches:
            watch._abandon()
        for snapshot in reads:
            snapshot.close()
        for tx in writes:
            tx._abandon()
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<stsdb.Database {str(self._handle.path)!r}>"


def create(path: Path, *, coords: Coords = "lonlat", **options: Unpack[Creating]) -> Database:
    """Creates a database where there is no file yet, and opens it.

    Args:
        coords: "lonlat" for WGS 84 degrees, or "planar" for metres.
        max_gap: Between fixes further apart than this, an object is nowhere. "1h" by default.
        slice_length, bitmap_interval, node_capacity, tolerance: These tune the index, and change
            no answer. They are "30m", "30s", 256 and 20 metres by default.
        durability, lock_wait, threads: As for `open`.
    """
    return Database(_native.Handle.create(path, dict(options, coords=coords)))


def open(path: Path, *, read_only: bool = False, **options: Unpack[Opening]) -> Database:
    """Opens a database, with every commit that a crash left in its log.

    Args:
        read_only: Never write, and never stop a writer. Only one handle at a time, across all
            processes, has a database open for writing.
        durability: With "relaxed", commits are faster, and a power loss may take the newest.
        lock_wait: How long to wait for another writer. "5s" by default.
        threads: The most threads for one operation. One for each core by default.
    """
    handle = _native.Handle.open(path, dict(options, read_only=read_only))
    return Database(handle, read_only=read_only)


def salvage(path: Path, destination: Path) -> Salvaged:
    """Copies all that is readable of a damaged database to a new one."""
    return salvaged_of(_native.salvage(path, destination))
