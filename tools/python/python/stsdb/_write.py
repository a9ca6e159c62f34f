"""Changing a database."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from typing_extensions import Self, Unpack

from stsdb import _native
from stsdb._errors import TransactionFailedError
from stsdb._input import pass_on_warnings, source_of
from stsdb._messages import in_python_terms
from stsdb._options import Coords, Id, Ids, Reading, Time, id_list, id_text
from stsdb._results import Deleted, Inserted, Rows, Stats, stats_of


class WriteTransaction:
    """Changes that become visible and durable together.

    A `with` block commits at its end, or rolls back if it raises. If one of its methods raises or
    is interrupted, the whole transaction is rolled back, so that nothing half done is committed.
    """

    def __init__(self, writer: _native.Writer, coords: Coords) -> None:
        self._writer = writer
        self._coords: Coords = coords
        self._turn = threading.RLock()
        self._ended = False
        self._failed = False

    def _is_open(self) -> bool:
        return not (self._ended or self._failed)

    def _abandon(self) -> None:
        """Drops the changes without ending it, so that a `with` block raises at its commit."""
        with self._turn:
            self._writer.rollback()

    @contextmanager
    def _step(self) -> Iterator[_native.Writer]:
        """Lends the writer to one thread at a time, and rolls back if that raises."""
        with self._turn:
            if self._failed:
                raise TransactionFailedError(
                    "an earlier error has rolled this transaction back; begin another"
                )
            try:
                yield self._writer
            except BaseException:
                self._failed = not self._ended
                self._writer.rollback()
                raise

    def insert(self, data: object, **options: Unpack[Reading]) -> Inserted:
        """Adds fixes, in any order, to new or stored trajectories.

        They are merged by time, and of two with the same time the first stays. So inserting the
        same data twice changes nothing. The arguments are those of `Input`.
        """
        with self._step() as writer:
            counts, account = writer.insert(source_of(data, options, self._coords))
            pass_on_warnings(account)
            account["report"] = in_python_terms(account["report"])
            return Inserted(**counts, **account)

    def delete(
        self, ids: Ids | None = None, *, owner: Ids | None = None, before: Time | None = None
    ) -> Deleted:
        """Deletes trajectories by id or by owner, or every fix from before a time.

        Give one of the three. An id that is not stored raises `UnknownIdError`.
        """
        with self._step() as writer:
            if sum(given is not None for given in (ids, owner, before)) != 1:
                raise TypeError("give exactly one of ids, owner and before")
            named = [] if ids is None else id_list(ids)
            owners = [] if owner is None else id_list(owner)
            return Deleted(**writer.delete(named, owners, {"before": before}))

    def get(self, id: Id) -> Rows | None:
        """A trajectory's fixes as this transaction has left them, or None."""
        with self._step() as writer:
            batch = writer.get(id_text(id))
        return None if batch is None else Rows(batch)

    def commit(self) -> Stats:
        """Makes the changes visible, and durable before it returns, and says what they cost.

        If it raises or is interrupted, the changes are either all there or all absent.
        """
        with self._step() as writer:
            self._ended = True
            return stats_of(writer.commit())

    def rollback(self) -> None:
        """Drops the changes. After the transaction has ended it does nothing."""
        with self._turn:
            self._ended = True
            self._writer.rollback()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and not self._ended:
            self.commit()
        else:
            self.rollback()
