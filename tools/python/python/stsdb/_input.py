"""Whatever holds fixes, and how to read it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from typing_extensions import Unpack

from stsdb import _native
from stsdb._errors import InputWarning
from stsdb._frames import from_movingpandas, from_pandas, from_polars, is_a
from stsdb._messages import warn
from stsdb._options import Coords, Reading, id_text, is_path


class Input:
    """Fixes, and how to read them. A query needs one only if its columns are not recognised.

    Args:
        data: A pandas, Polars or PyArrow table, or anything else with `__arrow_c_stream__`; a
            GeoDataFrame of points; a MovingPandas trajectory or collection; or the path of a file
            or folder, or a list of paths. A pandas index counts as a column.
        id, owner, time: The names of these columns. Usual names, such as mmsi and timestamp, are
            recognised. `owner=""` says that there is none.
        lon, lat, x, y, geometry: The position: degrees, metres, or a column of points.
        coords: "lonlat" or "planar", where the input does not show which it is.
        crs: The reference system to reproject from, such as "EPSG:3857" or 3857.
        track_id: The id of a table or a file that is one track and has none.
        trust_ids: Take each id as one mover, even if its fixes look like those of several.
        time_format: For text and numbers: "day-first", "month-first", "epoch-s", "epoch-ms",
            "epoch-us", "epoch-ns", "excel", "gps", "jd", "mjd", "datenum", "decimal-year",
            "seconds since 2000-01-01", or a pattern such as "%d/%m/%y %H:%M".
        timezone: The zone of times that have none, such as "Europe/Copenhagen". UTC by default.
        encoding: The code page of a file that is not Unicode.
        strict: Fail on the first unreadable row. Otherwise up to 10 rows or 1% may be.
        keep_zero: Keep fixes at longitude 0, latitude 0, which usually mean "no fix".
        max_speed: Drop fixes that jump away and back faster than this, such as "100km/h".

    Rows with no time or no position are left out, with an `InputWarning`.
    """

    def __init__(self, data: object, **options: Unpack[Reading]) -> None:
        self._data = data
        self._options = options


def source_of(data: object, options: Reading, database: Coords) -> _native.Source:
    """Turns whatever holds fixes into paths or an Arrow stream, which the native half reads."""
    given: dict[str, Any] = dict(options)
    if isinstance(data, Input):
        given = {**data._options, **given}
        data = data._data
    if given.get("track_id") is not None:
        given["track_id"] = id_text(given["track_id"])
    if given.get("crs") is not None:
        given["crs"] = str(given["crs"])
    if is_path(data):
        data = [data]
    elif isinstance(data, Iterator) and not hasattr(data, "__arrow_c_stream__"):
        data = [*data]
    if is_a(data, "movingpandas", "Trajectory", "TrajectoryCollection"):
        data, given = from_movingpandas(data, given, database)
    elif is_a(data, "pandas", "DataFrame"):
        data, given = from_pandas(data, given, database)
    elif is_a(data, "polars", "DataFrame"):
        data = from_polars(data)
    elif is_a(data, "polars", "LazyFrame"):
        raise TypeError("cannot read fixes from a LazyFrame; call its collect() first")
    elif isinstance(data, list | tuple) and all(map(is_path, data)):
        data = list(data)
    elif not hasattr(data, "__arrow_c_stream__"):
        raise TypeError(
            f"cannot read fixes from a {type(data).__name__}; give a pandas, Polars or PyArrow "
            "table, a GeoDataFrame, MovingPandas trajectories, or paths"
        )
    return _native.Source(data, given)


def pass_on_warnings(account: dict[str, Any] | None) -> None:
    """Takes the warnings out of what the native half has returned, and issues them."""
    if account is None:
        return
    for message in account.pop("warnings"):
        warn(message, InputWarning)
