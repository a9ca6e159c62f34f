"""Watching a live feed."""

from __future__ import annotations

import logging
import threading

from typing_extensions import Self, Unpack

from stsdb import _native
from stsdb._input import pass_on_warnings, source_of
from stsdb._options import Coords, Reading
from stsdb._results import Rows, Watched, watched_of


class Watch:
    """Stores a live feed, and says when two things have been close for long enough.

    Deal with the events of one call before making the next, which may store that they were
    delivered. A `with` block closes it. If the block raises, or the process dies, the next watch
    of the same question gives the last events again.
    """

    def __init__(self, watcher: _native.Watcher, coords: Coords) -> None:
        self._watcher = watcher
        self._coords: Coords = coords
        self._turn = threading.RLock()
        self._owes_late_notice = True

    def feed(self, data: object, **options: Unpack[Reading]) -> Rows:
        """Stores fixes, durably, and then returns the events that are due.

        The fixes of one call are taken in time order. The arguments are those of `Input`. The
        columns are `event`, which is "begin", "end" or "cancel", and then those of `episodes`.

        After an error in the input, or `LockedError`, the watch can go on. After any other error,
        or an interruption, it is closed.
        """
        with self._turn:
            fixes, account = self._watcher.read(source_of(data, options, self._coords))
            pass_on_warnings(account)
            events = Rows(self._watcher.feed(fixes))
            # This is logged, as a warning could be made an error and so lose the events.
            if self._owes_late_notice and self.state().late > 0:
                self._owes_late_notice = False
                logging.getLogger("stsdb").warning(
                    "a fix came more than the lateness behind the feed's clock; such fixes are "
                    "stored, and bear on no event"
                )
            return events

    def finish(self) -> Rows:
        """Ends every episode, as if the feed had ended for good, and returns the events."""
        with self._turn:
            return Rows(self._watcher.finish())

    def state(self) -> Watched:
        """The feed's clock, and what has become of the fixes since this watch was opened."""
        with self._turn:
            return watched_of(self._watcher.state())

    def close(self) -> None:
        """Saves the open episodes for the next watch. Closing twice is harmless."""
        with self._turn:
            self._watcher.close()

    def _abandon(self) -> None:
        with self._turn:
            self._watcher.abandon()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            self._abandon()
