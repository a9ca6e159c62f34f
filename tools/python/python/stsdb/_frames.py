"""From pandas, Polars, GeoPandas and MovingPandas to Arrow, a column at a time."""

from __future__ import annotations

import copy
import json
import sys
from datetime import datetime
from typing import Any

import pyarrow

from stsdb._errors import InputError
from stsdb._options import Coords, id_text

Options = dict[str, Any]

# This is in metres or feet. Reprojected, such an edge strays by a few centimetres at most.
_LONGEST_PROJECTED_EDGE = 500


def is_a(data: object, module: str, *classes: str) -> bool:
    """Tests for a library's classes without importing it. Until someone has, none can exist."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(data, tuple(getattr(loaded, c) for c in classes))


def from_pandas(frame: Any, options: Options, database: Coords) -> tuple[pyarrow.Table, Options]:
    """The table, and the options with the columns that it has gained."""
    columns = _columns(frame)
    arrays = []
    fields = []
    geometry = _geometry(frame, options)
    for name, column in columns:
        is_shapes = str(column.dtype) == "geometry"
        arrays.append(pyarrow.nulls(len(frame)) if is_shapes else _array(column))
        fields.append(pyarrow.field(name, arrays[-1].type))
    if geometry is not None:
        x, y, crs = _points(geometry, database, options)
        metadata = crs and {"ARROW:extension:metadata": json.dumps({"crs": crs})}
        names = {axis: f"{geometry.name}.{axis}" for axis in "xy"}
        arrays += [pyarrow.array(x), pyarrow.array(y)]
        fields += [pyarrow.field(name, "double", metadata=metadata) for name in names.values()]
        options = {**options, "geometry": None, **names}
    return pyarrow.table(arrays, schema=pyarrow.schema(fields)), options


def from_shapes(frame: Any, database: Coords) -> pyarrow.Table:
    """A table or a series of zones. Its geometry, if it has one, becomes WKB."""
    if frame.ndim == 1:
        frame = frame.to_frame("geometry")
    columns = _columns(frame)
    plain = [(name, _array(column)) for name, column in columns if str(column.dtype) != "geometry"]
    arrays = [array for _, array in plain]
    fields = [pyarrow.field(name, array.type) for name, array in plain]
    shapes = _geometry(frame, {})
    if shapes is not None:
        if database == "lonlat" and shapes.crs is not None:
            if shapes.crs.is_projected:
                # An edge that is straight in a projection is not so in longitude and latitude.
                shapes = shapes.segmentize(_LONGEST_PROJECTED_EDGE)
            shapes = shapes.to_crs(4326)
        extension = {"crs": shapes.crs.to_json_dict()} if shapes.crs else {}
        metadata = {
            "ARROW:extension:name": "geoarrow.wkb",
            "ARROW:extension:metadata": json.dumps(extension),
        }
        arrays.append(pyarrow.array(shapes.to_wkb(), pyarrow.binary(), from_pandas=True))
        fields.append(pyarrow.field("geometry", pyarrow.binary(), metadata=metadata))
    return pyarrow.table(arrays, schema=pyarrow.schema(fields))


def from_polars(frame: Any) -> object:
    """Polars has types that Arrow lacks. Those that may be ids become text, and the rest blank."""
    import polars

    columns = []
    for column in frame.get_columns():
        if str(column.dtype) in ("Null", "Int128", "UInt128"):
            column = column.cast(polars.String)
        elif column.dtype.is_nested() or column.dtype == polars.Object:
            blank = polars.repeat(None, len(frame), dtype=polars.Boolean, eager=True)
            column = blank.alias(column.name)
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


def _columns(frame: Any) -> list[tuple[str, Any]]:
    """Each column with its name, and then each level of the index that has a name of its own."""
    columns = [(str(name), column) for name, column in frame.items()]
    for number in range(frame.index.nlevels):
        level = frame.index.get_level_values(number)
        name = level.name
        if name is None and level.dtype.kind == "M":
            name = "time"
        if name is not None and name not in frame:
            columns.append((str(name), level))
    return columns


def _array(column: Any) -> pyarrow.Array:
    """Converts any column, since any may tell movers apart or change what another means."""
    if column.dtype == object and _mixes_zones(column):
        return pyarrow.array([_time_text(value) for value in column], pyarrow.string())
    try:
        # The reader knows that NaN is no value, so floats need no pass to look for it.
        return pyarrow.array(column, from_pandas=column.dtype != float)
    except (pyarrow.ArrowException, OverflowError, TypeError, ValueError):
        # The column holds objects of several types, such as ids that are partly numbers.
        return pyarrow.array(column.astype("string"), from_pandas=True)


def _mixes_zones(column: Any) -> bool:
    """Whether only some times have a zone. Arrow would give them all the first's, or none."""
    pandas = sys.modules["pandas"]
    first = next((value for value in column if pandas.isna(value) is not True), None)
    if not isinstance(first, datetime):
        return False
    times = (value for value in column.dropna() if isinstance(value, datetime))
    return len({value.tzinfo is None for value in times}) > 1


def _time_text(value: object) -> str | None:
    return None if sys.modules["pandas"].isna(value) else str(value)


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
    is_overridden = options.get("coords") or options.get("crs")
    if database == "lonlat" and points.crs is not None and not is_overridden:
        points = points.to_crs(4326)
    try:
        return points.x, points.y, points.crs and points.crs.to_json_dict()
    except ValueError:
        raise InputError(
            f"the column {points.name!r} has shapes that are not points; give one point to a row"
        ) from None
