"""The join on Spark, for data past one machine. It needs the extra `stsdb[spark]`.

Close time adds up over disjoint windows of time. So each window is joined by itself on an executor,
and Spark sums the pairs.
"""

from __future__ import annotations

import os
import tempfile
from typing import Any, Literal

from stsdb import _native
from stsdb._database import create
from stsdb._errors import InvalidError
from stsdb._options import By, Distance, Duration, Time
from stsdb._windows import CLOSE_SCHEMA, PART, TRACKED_SCHEMA, Span, Windows
from stsdb._zones import as_zones

try:
    from pyspark.sql import Column, DataFrame, functions
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("stsdb.spark needs PySpark; install stsdb[spark]") from missing

from stsdb._spark_columns import ALL_TIME, MILLIS_IN_AN_HOUR, NANOS_IN_A_MILLI, fixes_of, floor_div

__all__ = ["join"]

# As in the engine, a close time this much short of the duration still meets it.
_TIE_NANOS = 1000


def join(
    frame: DataFrame,
    *,
    distance: Distance,
    duration: Duration = 0,
    max_gap: Duration = "1h",
    window: Duration | None = None,
    queries: DataFrame | None = None,
    id: str = "id",
    time: str = "time",
    lon: str = "lon",
    lat: str = "lat",
    x: str | None = None,
    y: str | None = None,
    owner: str | None = None,
    time_format: Literal["epoch-s", "epoch-ms", "epoch-us", "epoch-ns"] | None = None,
    keep_zero: bool = False,
    by: By = "id",
    lag: Duration = 0,
    inside: object = None,
    outside: object = None,
    buffer: Distance | None = None,
    while_slower_than: str | None = None,
    association: bool = False,
    from_: Time | None = None,
    to: Time | None = None,
    threads: int = 1,
) -> DataFrame:
    """Gives the rows of `Database.join`, `a`, `b` and `seconds`, as an unsorted Spark DataFrame.

    It is lazy, and nothing is collected on the driver. The executors need stsdb installed.

    Args:
        frame: One fix to a row. Rows with no time or position are left out, and any other row that
            cannot be read fails the job. Of two fixes of an id at one time, the earlier row stays.
        max_gap: Between fixes further apart than this, an object is nowhere.
        window: The time that one database covers, which changes no answer. By default it is 24
            times the max gap and the lag together, and at least an hour.
        queries: Trajectories to join with those of `frame`, in columns of the same names.
        id, time, lon, lat: The names of these columns. A time with no zone is UTC, whatever the
            session's zone.
        x, y: The names of columns of planar metres, in place of `lon` and `lat`.
        owner: For `by="owner"`, the column that has each row's owner.
        time_format: The unit of a time column that holds numbers.
        inside, outside: Zones, which are read on the driver and sent to the executors.
        association: Add `tracked_seconds` and `association`. It loads each window twice, and
            takes no zones and no `while_slower_than`.
        threads: The threads of one task.

    The other arguments are those of `Database.join` and `Input`.
    """
    if (x is None) != (y is None):
        raise TypeError("give both x and y, or neither")
    if by == "owner" and owner is None:
        raise TypeError('by="owner" needs the name of the column, in owner')
    if association and any(rule is not None for rule in (inside, outside, while_slower_than)):
        raise InvalidError(
            "on Spark, association takes no zones and no while_slower_than; leave one out, or use "
            "Database.join"
        )
    # Each maps the key of a column to its name in the user's frame.
    place = {"lon": lon, "lat": lat} if x is None or y is None else {"x": x, "y": y}
    names = {"id": id}
    if owner and by == "owner":
        names["owner"] = owner

    coords = "lonlat" if "lon" in place else "planar"
    creating = {"coords": coords, "max_gap": max_gap, "threads": threads, "durability": "relaxed"}
    joining: dict[str, Any] = {"distance": distance, "by": by, "lag": lag}
    joining.update(_zones(inside, outside, buffer), while_slower_than=while_slower_than)
    _try_out(
        creating, dict(joining, duration=duration, from_=from_, to=to, association=association)
    )
    reading: dict[str, Any] = {key: key for key in [*names, "time", *place]}
    reading.update(coords=coords, time_format="epoch-ms", keep_zero=keep_zero, strict=True)
    if any(name.lower() == "mmsi" for name in frame.columns):
        # That name tells the reader that longitude 181 means "not available".
        reading["id"] = "mmsi"

    max_gap_millis = _nanos(max_gap=max_gap) // NANOS_IN_A_MILLI
    lag_millis = _nanos(lag=lag) // NANOS_IN_A_MILLI
    windows = Windows(
        length_millis=_window_millis(window, max_gap_millis + lag_millis),
        asked=Span(_millis(ALL_TIME.start, from_=from_), _millis(ALL_TIME.end, to=to)),
        max_gap_millis=max_gap_millis,
        has_queries=queries is not None,
        creating=creating,
        reading=reading,
        joining=joining,
    )

    rows = fixes_of(frame, names, time, time_format, place).withColumn("stored", functions.lit(1))
    if queries is not None:
        asked = fixes_of(queries, names, time, time_format, place)
        rows = rows.unionByName(asked.withColumn("stored", functions.lit(0)))
    rows = _by_window(rows, windows, lag_millis).select(PART, *names, "time", *place)
    rows = rows.withColumnRenamed("id", reading["id"])

    pairs = _close_pairs(rows, windows, _nanos(duration=duration))
    if not association:
        return pairs.select("a", "b", _seconds("nanos").alias("seconds"))
    return _with_tracked_nanos(pairs, rows, windows).select(
        "a",
        "b",
        _seconds("nanos").alias("seconds"),
        _seconds("tracked_nanos").alias("tracked_seconds"),
        functions.expr("nanos / tracked_nanos").alias("association"),
    )


def _window_millis(window: Duration | None, margin_millis: int) -> int:
    if window is None:
        return max(MILLIS_IN_AN_HOUR, 24 * margin_millis)
    millis = _nanos(window=window) // NANOS_IN_A_MILLI
    if millis < 1000:
        raise InvalidError(f"window={window!r}: give a second or more")
    return millis


def _by_window(rows: DataFrame, windows: Windows, lag_millis: int) -> DataFrame:
    """Copies each fix to the windows that need it, and brings each window's rows together.

    A window needs the steps that cross its borders, and with a lag the steps before its start. No
    step is longer than the max gap, so a fix further from the window than that is in none of them.
    """
    length = windows.length_millis
    gap = windows.max_gap_millis
    first_asked = functions.lit(windows.asked.start // length)
    last_asked = functions.lit((windows.asked.end - 1) // length)
    first = functions.greatest(floor_div(f"time - {gap}", length), first_asked)
    last = functions.least(floor_div(f"time + {gap + lag_millis}", length), last_asked)
    numbers = functions.when(first <= last, functions.sequence(first, last))
    rows = rows.withColumn("window", functions.explode(numbers))
    rows = rows.withColumn(PART, functions.expr("window * 2 + stored"))
    return rows.repartition("window").sortWithinPartitions(PART, "id", "time", "row")


def _close_pairs(rows: DataFrame, windows: Windows, duration_nanos: int) -> DataFrame:
    """The pairs that reach the duration over all windows, as `a`, `b` and `nanos`."""
    by_window = rows.mapInArrow(windows.close_times, CLOSE_SCHEMA)
    totals = by_window.groupBy("a", "b").agg(functions.sum("nanos").alias("nanos"))
    needed = min(max(duration_nanos - _TIE_NANOS, 1), 2**63 - 1)
    return totals.where(functions.col("nanos") >= needed)


def _with_tracked_nanos(pairs: DataFrame, rows: DataFrame, windows: Windows) -> DataFrame:
    """Adds `tracked_nanos`, the time in which both of a pair were somewhere.

    A window does not know of the pairs that are close only in another. So it gives the spans in
    which each name is somewhere, and those of each pair are laid over one another here. No pair is
    lost by that, as both were somewhere while they were close.
    """
    spans = rows.mapInArrow(windows.tracked_spans, TRACKED_SCHEMA)
    stored = spans.where("stored")
    of_a = spans.where("not stored") if windows.has_queries else stored
    of_a = of_a.selectExpr("name as a", "window", "start as a_start", "`end` as a_end")
    of_b = stored.selectExpr("name as b", "window", "start as b_start", "`end` as b_end")
    both = pairs.join(of_a, "a").join(of_b, ["b", "window"])
    overlap_millis = functions.expr("greatest(least(a_end, b_end) - greatest(a_start, b_start), 0)")
    tracked_nanos = functions.sum(overlap_millis) * NANOS_IN_A_MILLI
    return both.groupBy("a", "b", "nanos").agg(tracked_nanos.alias("tracked_nanos"))


def _seconds(nanos: str) -> Column:
    """A column of nanoseconds as seconds, rounded just as the engine's are."""
    return functions.expr(f"({nanos} div 1000000000) + ({nanos} % 1000000000) / 1e9")


def _zones(inside: object, outside: object, buffer: Distance | None) -> dict[str, Any]:
    """The arguments of a join, as `Zones` that keep what the driver reads."""
    sides = {"inside": inside, "outside": outside}
    given = {side: as_zones(data, buffer) for side, data in sides.items() if data is not None}
    return given or {"buffer": buffer}


def _try_out(creating: dict[str, Any], joining: dict[str, Any]) -> None:
    """Joins an empty database, so that a wrong argument fails here and not on an executor."""
    with (
        tempfile.TemporaryDirectory() as folder,
        create(os.path.join(folder, "empty.db"), **creating) as db,
    ):
        db.join(**joining)


def _nanos(**argument: Duration) -> int:
    """Reads one duration. It comes as a keyword, so that an error can name it."""
    return _native.duration_nanos(argument) or 0


def _millis(default: int, **argument: Time | None) -> int:
    millis = _native.time_millis(argument)
    return default if millis is None else millis
