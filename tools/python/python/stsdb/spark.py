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
from stsdb._errors import InputError, InvalidError
from stsdb._options import Distance, Duration, Time
from stsdb._windows import PART, SCHEMA, WindowJoin
from stsdb._zones import as_zones

try:
    from pyspark.sql import Column, DataFrame, functions, types
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("stsdb.spark needs PySpark; install stsdb[spark]") from missing

__all__ = ["join"]

_MILLI = 1_000_000
_HOUR = 3_600_000
_NANOS_IN = {"epoch-s": 10**9, "epoch-ms": 10**6, "epoch-us": 10**3, "epoch-ns": 1}
# The times that a fix may have, in milliseconds.
_EARLIEST, _LATEST = -62_135_596_800_000, 253_370_764_800_000
# As in the engine, a close time this many nanoseconds short of the duration still meets it.
_TIE = 1000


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
    by: Literal["id", "owner"] = "id",
    lag: Duration = 0,
    inside: object = None,
    outside: object = None,
    buffer: Distance | None = None,
    while_slower_than: str | None = None,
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
        threads: The threads of one task.

    The other arguments are those of `Database.join` and `Input`.
    """
    if (x is None) != (y is None):
        raise TypeError("give both x and y, or neither")
    if by == "owner" and owner is None:
        raise TypeError('by="owner" needs the name of the column, in owner')
    place = {"lon": lon, "lat": lat} if x is None or y is None else {"x": x, "y": y}
    names = {"id": id, **({"owner": owner} if owner and by == "owner" else {})}
    coords = "lonlat" if "lon" in place else "planar"
    creating = {"coords": coords, "max_gap": max_gap, "threads": threads, "durability": "relaxed"}
    joining: dict[str, Any] = {"distance": distance, "by": by, "lag": lag}
    joining.update(_zones(inside, outside, buffer), while_slower_than=while_slower_than)
    _try_out(creating, dict(joining, duration=duration, from_=from_, to=to))

    gap, delay = _nanos(max_gap=max_gap) // _MILLI, _nanos(lag=lag) // _MILLI
    length = max(_HOUR, 24 * (gap + delay)) if window is None else _nanos(window=window) // _MILLI
    if length < 1000:
        raise InvalidError(f"window={window!r}: give a second or more")
    start, end = _millis(_EARLIEST, from_=from_), _millis(_LATEST, to=to)

    rows = _fixes(frame, names, time, time_format, place).withColumn("stored", functions.lit(1))
    if queries is not None:
        asked = _fixes(queries, names, time, time_format, place)
        rows = rows.unionByName(asked.withColumn("stored", functions.lit(0)))
    # A window needs the steps that cross its borders, and with a lag the steps before its start.
    first = functions.greatest(_floor(f"time - {gap}", length), functions.lit(start // length))
    last = functions.least(
        _floor(f"time + {gap + delay}", length), functions.lit((end - 1) // length)
    )
    windows = functions.when(first <= last, functions.sequence(first, last))
    rows = rows.withColumn("window", functions.explode(windows))
    rows = rows.withColumn(PART, functions.expr("window * 2 + stored"))
    rows = rows.repartition("window").sortWithinPartitions(PART, "id", "time", "row")

    reading: dict[str, Any] = {key: key for key in [*names, "time", *place]}
    reading.update(coords=coords, time_format="epoch-ms", keep_zero=keep_zero, strict=True)
    rows = rows.select(PART, *names, "time", *place)
    if any(name.lower() == "mmsi" for name in frame.columns):
        # That name tells the reader that longitude 181 means "not available".
        rows, reading["id"] = rows.withColumnRenamed("id", "mmsi"), "mmsi"
    work = WindowJoin(length, start, end, queries is not None, creating, reading, joining)
    totals = (
        rows.mapInArrow(work, SCHEMA).groupBy("a", "b").agg(functions.sum("nanos").alias("nanos"))
    )
    needed = min(max(_nanos(duration=duration) - _TIE, 1), 2**63 - 1)
    seconds = functions.expr("(nanos div 1000000000) + (nanos % 1000000000) / 1e9")
    return totals.where(functions.col("nanos") >= needed).select("a", "b", seconds.alias("seconds"))


def _zones(inside: object, outside: object, buffer: Distance | None) -> dict[str, Any]:
    """The arguments of a join, as `Zones` that keep what the driver reads."""
    sides = {"inside": inside, "outside": outside}
    given = {side: as_zones(data, buffer) for side, data in sides.items() if data is not None}
    return given or {"buffer": buffer}


def _try_out(creating: dict[str, Any], joining: dict[str, Any]) -> None:
    """A wrong argument should fail here, and not on an executor after the shuffle."""
    with (
        tempfile.TemporaryDirectory() as folder,
        create(os.path.join(folder, "empty.db"), **creating) as db,
    ):
        db.join(**joining)


def _nanos(**argument: Duration) -> int:
    return _native.duration_nanos(argument) or 0


def _millis(default: int, **argument: Time | None) -> int:
    millis = _native.time_millis(argument)
    return default if millis is None else millis


def _floor(dividend: str, divisor: int) -> Column:
    """Whole division that rounds down, also before 1970."""
    return functions.expr(f"(({dividend}) - pmod({dividend}, {divisor})) div {divisor}")


def _column(frame: DataFrame, key: str, name: str) -> Column:
    if name not in frame.columns:
        raise InputError(f"found no column {name!r} among {frame.columns}; name it with {key}=NAME")
    if key in ("id", "owner", "time") and frame.schema[name].dataType == types.FloatType():
        raise InputError(
            f"the column {name!r} holds floats with too few digits to keep ids or times apart; "
            "load it from its source as whole numbers or text"
        )
    return frame["`" + name.replace("`", "``") + "`"]


def _fixes(
    frame: DataFrame,
    names: dict[str, str],
    time: str,
    time_format: str | None,
    place: dict[str, str],
) -> DataFrame:
    """The columns under their keys, with times in milliseconds, and the order of the rows."""
    fixes = frame.select(
        *(_name(frame, key, name).alias(key) for key, name in names.items()),
        _column(frame, "time", time).alias("time"),
        *(_column(frame, key, name).cast("double").alias(key) for key, name in place.items()),
        functions.monotonically_increasing_id().alias("row"),
    )
    millis = _time_in_millis(time, fixes.schema["time"].dataType, time_format)
    fixes = fixes.withColumn("time", millis).where("time is not null")
    problem = functions.raise_error(f"a time in {time!r} is outside the years 1 to 9998")
    valid = functions.col("time").between(_EARLIEST, _LATEST)
    return fixes.withColumn("time", functions.when(valid, functions.col("time")).otherwise(problem))


def _name(frame: DataFrame, key: str, name: str) -> Column:
    """An id or owner as text. Spark would spell 367000140.0 as 3.6700014E8."""
    column = _column(frame, key, name)
    if not isinstance(frame.schema[name].dataType, types.DoubleType):
        return column.cast("string")
    whole = column.try_cast("long")
    text = functions.when(whole == column, whole.cast("string")).otherwise(column.cast("string"))
    return functions.when(~functions.isnan(column), text)


def _time_in_millis(name: str, kind: types.DataType, time_format: str | None) -> Column:
    """Rounds the column `time` as the engine would, so that both agree on a fix's window."""
    if isinstance(kind, types.TimestampType):
        return _floor("unix_micros(time) + 500", 1000)
    if isinstance(kind, types.TimestampNTZType):
        # Casts and timestampdiff go through the session's zone, and so move a time that its
        # clocks skipped. Taking the fields of a zoneless time involves no zone.
        minutes = "unix_date(cast(time as date)) * 1440L + hour(time) * 60 + minute(time)"
        micros = f"({minutes}) * 60000000L + cast(extract(SECOND from time) * 1000000 as long)"
        return _floor(f"{micros} + 500", 1000)
    if isinstance(kind, types.DateType):
        return functions.expr(f"unix_date(time) * {24 * _HOUR}L")
    if not isinstance(kind, types.NumericType):
        raise InputError(
            f"the column {name!r} holds {kind.simpleString()}; convert it with to_timestamp_ntz, "
            "or with to_timestamp if it names its zone"
        )
    if time_format not in _NANOS_IN:
        raise InputError(
            f"the column {name!r} holds numbers; give their unit as time_format, one of "
            + ", ".join(_NANOS_IN)
        )
    unit = _NANOS_IN[time_format]
    if not isinstance(kind, types.IntegralType):
        return functions.expr(
            f"cast(round(nanvl(cast(time as double), null) * {unit / _MILLI}D) as long)"
        )
    if unit >= _MILLI:
        return functions.expr(f"time * {unit // _MILLI}L")
    return _floor(f"time + {_MILLI // unit // 2}L", _MILLI // unit)
