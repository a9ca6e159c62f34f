"""The types of arguments, and the groups of keyword arguments that several functions take."""

import os
from collections.abc import Iterable
from datetime import date, timedelta, tzinfo
from typing import Literal, SupportsIndex, TypeAlias, TypedDict

Path: TypeAlias = str | os.PathLike[str]
Distance: TypeAlias = float | str
Duration: TypeAlias = float | str | timedelta
Time: TypeAlias = float | str | date
Id: TypeAlias = str | SupportsIndex
Ids: TypeAlias = Id | Iterable[Id]
By: TypeAlias = Literal["id", "owner"]
Coords: TypeAlias = Literal["lonlat", "planar"]


class Opening(TypedDict, total=False):
    durability: Literal["synced", "relaxed"]
    lock_wait: Duration
    threads: int


class Settings(TypedDict, total=False):
    max_gap: Duration
    slice_length: Duration
    bitmap_interval: Duration
    node_capacity: int
    tolerance: Distance


class Creating(Opening, Settings, total=False):
    pass


class Reading(TypedDict, total=False):
    id: str
    owner: str
    time: str
    lon: str
    lat: str
    x: str
    y: str
    geometry: str
    coords: Coords
    crs: str | int
    track_id: Id
    trust_ids: bool
    time_format: str
    timezone: str | tzinfo
    encoding: str
    strict: bool
    keep_zero: bool
    max_speed: str


class Searching(TypedDict, total=False):
    from_: Time | None
    to: Time | None
    strategy: Literal["sts", "sts-bt", "sts-btb"]
    threads: int


class Present(TypedDict, total=False):
    inside: object
    outside: object
    buffer: Distance | None
    while_slower_than: str | None


class Tracing(Searching, Present, total=False):
    pass


class Joining(Tracing, total=False):
    owners: Ids | None
    lag: Duration
    by: By
    merge_gap: Duration
    continuous: bool
    slower_than: str | None
    faster_than: str | None
    top: int | None


class Watching(Present, total=False):
    by: By
    merge_gap: Duration
    slower_than: str | None
    faster_than: str | None
    retain: Duration | None
    afresh: bool


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def id_text(id: object) -> str:
    """An id as a table's cell would give it: 367000140.0, as pandas may have it, is 367000140."""
    if id is None or isinstance(id, bytes | bool) or getattr(id, "dtype", None) == "bool":
        raise TypeError(f"an id is text or a number, not {id!r}")
    return str(int(id) if isinstance(id, float) and id.is_integer() else id)


def id_list(ids: Ids) -> list[str]:
    """One id or many, as a list."""
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        return [id_text(ids)]
    return [id_text(id) for id in ids]
