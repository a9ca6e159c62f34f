"""The private join: a server that holds only obfuscated tracks, with exact answers.

    server.accept([client.publish(client="ann").message])
    asked = server.ask(case, distance=2, duration="15m")
    reply = client.answer(asked.requests["ann"])
    pairs = collect(asked.inquiry, [reply.message]).to_pandas()

The parties share nothing but messages, which are bytes for you to carry. They are neither encrypted
nor authenticated, and bounded noise is not differential privacy.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypedDict

from typing_extensions import Unpack

from stsdb import _native
from stsdb._database import Database
from stsdb._errors import IncompleteWarning, InputWarning
from stsdb._input import pass_on_warnings, source_of
from stsdb._messages import warn
from stsdb._options import Coords, Distance, Duration, Ids, Opening, Path, Searching, id_list
from stsdb._results import Rows, Stats, stats_of

__all__ = ["Accepted", "Answered", "Asked", "Client", "Collected", "Published", "Server", "collect"]

_Standing: TypeAlias = Literal["answered", "outdated", "refused", "silent"]


class _Publishing(TypedDict, total=False):
    client: str | None
    simplify: Distance | None
    obfuscate: Distance | None
    scale: Distance | None
    noise: Literal["place", "fix"] | None
    full: bool
    withhold: Ids
    release: Ids
    max_bytes: int | None


@dataclass(frozen=True, kw_only=True)
class Published:
    """A message for `Server.accept`, with the noisy segments and the pieces of tracks in it."""

    message: bytes = field(repr=False)
    segments: int
    pieces_added: int
    pieces_removed: int


@dataclass(frozen=True, kw_only=True)
class Accepted:
    """Who sent a publication, and whether the server did not have it or a later one yet."""

    client: str
    is_new: bool


@dataclass(frozen=True, kw_only=True)
class Asked:
    """A request for each client that might match, and the inquiry, which is for `collect` alone.

    `gap_in_doubt` names the clients whose answers may not be those of their own ordinary joins,
    since their max gap is not the one that was given, or is not known.
    """

    requests: dict[str, bytes] = field(repr=False)
    inquiry: bytes = field(repr=False)
    segments_sent: int
    stats: Stats
    gap_in_doubt: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Answered:
    """A message for `collect`, and how many pairs it reveals."""

    message: bytes = field(repr=False)
    standing: _Standing
    pairs: int


class Collected(Rows):
    """The answer, as rows of `a`, `b`, `seconds` and `client`.

    Attributes:
        clients: For each client that was asked: "answered", "refused", "silent", or "outdated" if
            it has changes that the server had not seen.
        ignored: The place of each reply that was not used, and why.
        is_complete: Whether every client that was asked has answered in full.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(fields["pairs"])
        self.clients: dict[str, _Standing] = dict(fields["clients"])
        self.ignored: dict[int, str] = dict(fields["ignored"])
        self.is_complete: bool = fields["is_complete"]


class Client:
    """The party that has the true trajectories, in an ordinary database."""

    def __init__(self, database: Database) -> None:
        _native.require_client(database._handle)
        self.database = database

    def publish(self, **settings: Unpack[_Publishing]) -> Published:
        """Makes a message of all that has changed since the last one, and notes it as sent.

        Args:
            client: The name that the server knows this database by.
            simplify: How far the simplified track may stray. 20 metres at first.
            obfuscate: The most noise on each axis. 20 metres by default.
            scale: The scale of the Laplace noise. Half of `obfuscate` by default.
            noise: "place", the default, moves every visit to a place the same way. "fix" moves
                each fix by itself, which a stay averages away.
            full: Send everything again, with the same noise, after a message was lost.
            withhold, release: Ids to keep back from now on, and to stop keeping back.
            max_bytes: The largest message, from 32 KiB to the default of 64 MiB.

        The client remembers the first five, and of those only `simplify` can change. It raises
        `InvalidError`, and notes nothing, if one message cannot hold it all.
        """
        return Published(**_native.publish(self.database._to_write(), _with_lists(settings)))

    def publish_in_parts(self, **settings: Unpack[_Publishing]) -> list[Published]:
        """Does what `publish` does, in as many messages as it takes. The server needs them all."""
        parts = _native.publish_in_parts(self.database._to_write(), _with_lists(settings))
        return [Published(**part) for part in parts]

    def withdraw(self) -> Published:
        """Makes a message that takes everything off the server."""
        return Published(**_native.withdraw(self.database._to_write()))

    def answer(
        self,
        request: bytes,
        *,
        max_distance: Distance | None = None,
        min_duration: Duration = 0,
        max_lag: Duration | None = None,
    ) -> Answered:
        """Reveals the id and close time of each trajectory that qualifies, and no more.

        It refuses a request for a larger distance, a shorter duration or a longer lag than these.
        """
        policy = {"max_distance": max_distance, "min_duration": min_duration, "max_lag": max_lag}
        return Answered(**_native.answer(self.database._handle, request, policy))


class Server:
    """The party that has only noisy tracks, in a database that `Server.create` made."""

    def __init__(self, database: Database) -> None:
        _native.require_server(database._handle)
        self.database = database

    @classmethod
    def create(cls, path: Path, *, coords: Coords = "lonlat", **options: Unpack[Opening]) -> Server:
        """Creates a server's database where there is no file yet. Close its `database` after."""
        return cls(Database(_native.Handle.create_server(path, dict(options, coords=coords))))

    def accept(self, publications: Iterable[bytes]) -> list[Accepted]:
        """Stores publications, given in any order: all of them or none."""
        outcomes = _native.accept(self.database._to_write(), _messages(publications))
        return [Accepted(**outcome) for outcome in outcomes]

    def ask(
        self,
        queries: object,
        *,
        distance: Distance,
        duration: Duration = 0,
        max_gap: Duration | None = None,
        lag: Duration = 0,
        **options: Unpack[Searching],
    ) -> Asked:
        """Makes a request for each client that may have been close to a query.

        `max_gap` applies to the queries. By default they have each client's own, as in its ordinary
        join, and an `InputWarning` says where they may not. The other arguments are those of
        `Database.join`.
        """
        source = source_of(queries, {}, self.database._coords)
        args = dict(options, distance=distance, duration=duration, max_gap=max_gap, lag=lag)
        fields, account = _native.ask(self.database._handle, source, args)
        pass_on_warnings(account)
        if clients := fields["gap_in_doubt"]:
            names = ", ".join(clients[:5]) + (" and others" if clients[5:] else "")
            why = "is not known, so 1h is used" if max_gap is None else "is not the one given"
            warn(f"the max gap of {names} {why}; the ordinary join may differ", InputWarning)
        requests = dict(fields.pop("requests"))
        stats = stats_of(fields.pop("stats"))
        return Asked(requests=requests, stats=stats, **fields)


def collect(inquiry: bytes, replies: Iterable[bytes]) -> Collected:
    """Merges the replies to one `Server.ask`, with an `IncompleteWarning` if any is wanting."""
    collected = Collected(_native.collect(inquiry, _messages(replies)))
    if not collected.is_complete:
        wanting = [
            f"{name} ({how})" for name, how in collected.clients.items() if how != "answered"
        ]
        warn("the result may lack pairs of " + ", ".join(wanting), IncompleteWarning)
    return collected


def _with_lists(settings: _Publishing) -> dict[str, Any]:
    withhold = id_list(settings.get("withhold", ()))
    return {**settings, "withhold": withhold, "release": id_list(settings.get("release", ()))}


def _messages(messages: Iterable[bytes]) -> list[bytes]:
    return [messages] if isinstance(messages, bytes | bytearray) else [*messages]
