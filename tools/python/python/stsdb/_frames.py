"""From pandas, Polars, GeoPandas and MovingPandas to Arrow, a column at a time."""

from __future__ import annotations

import copy
import json
import sys
from typing import Any

import pyarrow

from stsdb import _native
from stsdb._errors import InputError
from stsdb._options import Coords, id_text

Options = dict[str, Any]

COLUMN_KEYS = ("id", "owner", "time", "lon", "lat", "x", "y", "geometry")


def is_a(data: object, module: str, *classes: str) -> bool:
    """Imports nothing: an object of a library that was never imported cannot exist."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(data, tuple(getattr(loaded, c) for c in classes))


def from_pandas(frame: Any, options: Options, database: Coords) -> tuple[pyarrow.Table, Options]:
    """The table, and the options with the columns that it has gained."""
    columns = [(str(name), column) for name, column in frame.items()] + _index_columns(frame)
    arrays, fields = [], []
    geometry = _geometry(frame, options)
    needed = _needed([name for name, _ in columns], options)
    for name, column in columns:
        # Text can be slow to convert. Any column that is not needed only keeps its place.
        wanted = str(column.dtype) != "geometry" and name in needed
        arrays.append(_array(column) if wanted else pyarrow.nulls(len(frame)))
        fields.append(pyarrow.field(name, arrays[-1].type))
    if geometry is not None:
        x, y, crs = _points(geometry, database, options)
        metadata = crs and {"ARROW:extension:metadata": json.dumps({"crs": crs})}
        names = {axis: f"{geometry.name}.{axis}" for axis in "xy"}
        arrays += [pyarrow.array(x), pyarrow.array(y)]
        fields += [pyarrow.field(name, "double", metadata=metadata) for name in names.values()]
        options = {**options, "geometry": None, **names}
    return pyarrow.table(arrays, schema=pyarrow.schema(fields)), options


def from_polars(frame: Any, options: Options) -> object:
    """Polars has types that Arrow lacks. Those that are needed become text, and the rest blank."""
    import polars

    needed = _needed(frame.columns, options)
    columns = []
    for column in frame.get_columns():
        if column.name not in needed:
            column = polars.repeat(None, len(frame), dtype=polars.Boolean, eager=True).alias(
                column.name
            )
        elif str(column.dtype) in ("Null", "Int128", "UInt128"):
            column = column.cast(polars.String)
        columns.append(column)
    return polars.DataFrame(columns)


def from_movingpandas(
    tracks: Any, options: Options, database: Coords
) -> tuple[pyarrow.Table, Options]:
    """Each trajectory keeps its id, its object is its owner, and its times regain their zone."""
    import pandas

    trajectories = list(getattr(tracks, "trajectories", [tracks]))
    if not trajectories:
        return pyarrow.table({}), options
    frames = [_points_of(one) for one in trajectories]
    zoned = [frame.tz_convert("UTC") if frame.index.tz else frame for frame in frames]
    frame = pandas.concat(zoned).rename_axis("trajectory.time")
    own = {"time": "trajectory.time", "id": "trajectory.id", "owner": "trajectory.obj_id"}
    for key, attribute in [("id", "id"), ("owner", "obj_id")]:
        names = [getattr(one, attribute) for one in trajectories]
        texts = pandas.Categorical([None if pandas.isna(n) else id_text(n) for n in names])
        frame[own[key]] = texts.repeat([len(part) for part in frames])
    given = {key: value for key, value in options.items() if value is not None}
    return from_pandas(frame, {**own, **given}, database)


def _points_of(trajectory: Any) -> Any:
    """Asking for its points makes a trajectory drop its x and y columns, so a copy is asked."""
    twin = copy.copy(trajectory)
    twin.df = trajectory.df.copy()
    return twin.to_point_gdf(return_orig_tz=True)


def _index_columns(frame: Any) -> list[tuple[str, Any]]:
    """The levels of the index that have a name of their own. Times with no name are `time`."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [
        ("time" if one.name is None and one.dtype.kind == "M" else one.name, one) for one in levels
    ]
    return [(str(name), one) for name, one in named if name is not None and name not in frame]


def _needed(names: list[str], options: Options) -> set[str]:
    """A column may be given loosely, by position or among several, and then any may be meant."""
    given = {str(options[key]) for key in COLUMN_KEYS if options.get(key)}
    if not given <= set(names):
        return set(names)
    return given | {name for name in names if _native.is_usual_name(name)}


def _array(column: Any) -> pyarrow.Array:
    try:
        # The reader knows that NaN is no value, so floats need no pass to look for it.
        return pyarrow.array(column, from_pandas=column.dtype != float)
    except (pyarrow.ArrowException, OverflowError):
        # Objects of several types, such as ids that are partly numbers.
        return pyarrow.array(column.astype("string"), from_pandas=True)


def _geometry(frame: Any, options: Options) -> Any:
    """The GeoSeries that has the positions, if they are in one."""
    if any(options.get(key) for key in ("lon", "lat", "x", "y")):
        return None
    shapes = [name for name, kind in frame.dtypes.items() if str(kind) == "geometry"]
    # GeoPandas had no public name for this before 1.0.
    active = getattr(frame, "active_geometry_name", getattr(frame, "_geometry_column_name", None))
    name = options.get("geometry") or active or next(iter(shapes), None)
    if name not in shapes:
        return None
    return sys.modules["geopandas"].GeoSeries(frame[name])


def _points(points: Any, database: Coords, options: Options) -> tuple[Any, Any, Any]:
    """x, y and their reference system. For a lon/lat database that is WGS 84."""
    if database == "lonlat" and points.crs is not None and not options.get("coords"):
        points = points.to_crs(4326)
    try:
        return points.x, points.y, points.crs and points.crs.to_json_dict()
    except ValueError:
        raise InputError(
            f"the column {points.name!r} has shapes that are not points; give one point to a row"
        ) from None
