"""From the columns of a user's Spark DataFrame to ids, milliseconds and coordinates."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, functions, types

from stsdb._errors import InputError
from stsdb._windows import Span

NANOS_IN_A_MILLI = 1_000_000
MILLIS_IN_AN_HOUR = 3_600_000
# The times that a fix may have.
ALL_TIME = Span(-62_135_596_800_000, 253_370_764_800_000)
_NANOS_IN = {"epoch-s": 10**9, "epoch-ms": 10**6, "epoch-us": 10**3, "epoch-ns": 1}


def floor_div(dividend: str, divisor: int) -> Column:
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


def fixes_of(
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
    valid = functions.col("time").between(ALL_TIME.start, ALL_TIME.end)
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
        return floor_div("unix_micros(time) + 500", 1000)
    if isinstance(kind, types.TimestampNTZType):
        # Casts and timestampdiff go through the session's zone, and so move a time that its
        # clocks skipped. Taking the fields of a zoneless time involves no zone.
        minutes = "unix_date(cast(time as date)) * 1440L + hour(time) * 60 + minute(time)"
        micros = f"({minutes}) * 60000000L + cast(extract(SECOND from time) * 1000000 as long)"
        return floor_div(f"{micros} + 500", 1000)
    if isinstance(kind, types.DateType):
        return functions.expr(f"unix_date(time) * {24 * MILLIS_IN_AN_HOUR}L")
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
            f"cast(round(nanvl(cast(time as double), null) * {unit / NANOS_IN_A_MILLI}D) as long)"
        )
    if unit >= NANOS_IN_A_MILLI:
        return functions.expr(f"time * {unit // NANOS_IN_A_MILLI}L")
    return floor_div(f"time + {NANOS_IN_A_MILLI // unit // 2}L", NANOS_IN_A_MILLI // unit)
