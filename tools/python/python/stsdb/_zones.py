"""Zones, and whatever holds them."""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Mapping
from typing import Any

import pyarrow

from stsdb import _native
from stsdb._errors import InputError, InputWarning
from stsdb._frames import from_polars, from_shapes, is_a
from stsdb._messages import warn
from stsdb._options import Coords, Distance, is_path


class Zones:
    """Polygons, lines or points, read and indexed once for any number of questions.

    Args:
        data: A GeoDataFrame, a GeoSeries or Shapely geometries; GeoJSON as a dictionary; a table of
            points or of WKT; or the path of a file, or a list of paths. A zone is called by its
            `name`, `label` or `id`, or else by its number.
        buffer: Grow each zone by this. Points and lines need it.

    The data is read by the first question, which raises `InputError` if a zone is broken.
    """

    def __init__(self, data: object, *, buffer: Distance = 0) -> None:
        self._data = data
        self._buffer = buffer
        self._atlases: dict[Coords, _native.Atlas] = {}

    def _atlas(self, coords: Coords, snapshot: _native.Snapshot | None = None) -> _native.Atlas:
        """Zones that are read now are checked against what `snapshot` holds."""
        if coords not in self._atlases:
            atlas, warnings = _read(self._data, {"coords": coords, "buffer": self._buffer})
            if snapshot is not None and (far := snapshot.far_from(atlas)):
                warnings.append(far)
            for warning in warnings:
                warn(warning, InputWarning)
            self._atlases[coords] = atlas
        return self._atlases[coords]

    def __getstate__(self) -> dict[str, Any]:
        """Zones that have been read travel as their shapes, so no executor needs the file."""
        shapes = {coords: atlas.shapes() for coords, atlas in self._atlases.items()}
        return {"data": None if shapes else self._data, "buffer": self._buffer, "shapes": shapes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._data = state["data"]
        self._buffer = state["buffer"]
        self._atlases = {
            coords: _native.Atlas.from_shapes(shapes, {"coords": coords, "buffer": self._buffer})
            for coords, shapes in state["shapes"].items()
        }


def as_zones(data: object, buffer: Distance | None) -> Zones:
    if not isinstance(data, Zones):
        return Zones(data, buffer=0 if buffer is None else buffer)
    if buffer is not None:
        raise TypeError("Zones have their own buffer; give it as Zones(data, buffer=...)")
    return data


def with_zones(
    args: Mapping[str, Any], coords: Coords, snapshot: _native.Snapshot | None = None
) -> dict[str, Any]:
    """The arguments of a question, with `inside`, `outside` and `buffer` read."""
    result = dict(args)
    buffer = result.pop("buffer", None)
    sides = [side for side in ("inside", "outside") if result.get(side) is not None]
    if buffer is not None and not sides:
        raise TypeError("buffer grows zones, so it needs inside or outside")
    for side in sides:
        result[side] = as_zones(result[side], buffer)._atlas(coords, snapshot)
    return result


def _read(data: Any, args: dict[str, Any]) -> tuple[_native.Atlas, list[str]]:
    if isinstance(data, Mapping):
        return _read_geojson(data, args)
    if is_path(data):
        data = [data]
    elif _is_shape(data):
        data = pyarrow.table({"geometry": [data.wkb]})
    elif is_a(data, "geopandas.array", "GeometryArray"):
        data = from_shapes(sys.modules["geopandas"].GeoSeries(data), args["coords"])
    elif isinstance(data, list | tuple) and data and all(map(_is_shape, data)):
        data = pyarrow.table({"geometry": [shape.wkb for shape in data]})
    elif is_a(data, "pandas", "DataFrame", "Series"):
        data = from_shapes(data, args["coords"])
    elif is_a(data, "polars", "DataFrame"):
        data = from_polars(data)
    elif isinstance(data, list | tuple) and data and all(map(is_path, data)):
        data = list(data)
    elif not hasattr(data, "__arrow_c_stream__"):
        raise TypeError(
            f"cannot read zones from a {type(data).__name__}; give a GeoDataFrame, GeoJSON, a "
            "table of points or WKT, or paths"
        )
    return _native.Atlas.read(data, args)


def _is_shape(value: object) -> bool:
    return is_a(value, "shapely", "Geometry")


def _read_geojson(data: Mapping[str, Any], args: dict[str, Any]) -> tuple[_native.Atlas, list[str]]:
    """It goes through a file, which no message should name."""
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "zones.geojson")
        with open(path, "w", encoding="utf-8") as file:
            json.dump(data, file)
        try:
            atlas, warnings = _native.Atlas.read([path], args)
        except InputError as error:
            raise InputError(str(error).replace(path, "the GeoJSON")) from None
    return atlas, [warning.replace(path, "the GeoJSON") for warning in warnings]
