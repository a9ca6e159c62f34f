"""Prints, for each peer that is installed, its name, its seconds and the total time in zones.

The tracks are built and cut at their gaps beforehand, and only those whose boxes meet a zone's are
handed to the peer. Both peers move straight in longitude and latitude, so their totals differ a
little from ours.
"""

import importlib
import importlib.util
import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import pandas

# For a track and a polygon, the seconds inside.
Clip = Callable[[Any, Any], float]


def movingpandas(parts: list[Any]) -> tuple[list[Any], Clip]:
    peer = importlib.import_module("movingpandas")
    tracks = [peer.Trajectory(part, 0, t="time", x="lon", y="lat", crs=4326) for part in parts]

    def clip(track: Any, polygon: Any) -> float:
        return float(sum(stay.get_duration().total_seconds() for stay in track.clip(polygon)))

    return tracks, clip


def pymeos(parts: list[Any]) -> tuple[list[Any], Clip]:
    peer = importlib.import_module("pymeos")
    peer.pymeos_initialize()
    tracks = []
    for part in parts:
        rows = zip(part["lon"], part["lat"], part["time"], strict=True)
        instants = ",".join(f"POINT({lon} {lat})@{at}+00" for lon, lat, at in rows)
        tracks.append(peer.TGeomPointSeq(f"[{instants}]"))

    def clip(track: Any, polygon: Any) -> float:
        inside = track.at(polygon)
        return 0.0 if inside is None else float(inside.duration().total_seconds())

    return tracks, clip


def unbroken_parts(path: str, max_gap_seconds: float) -> list[Any]:
    fixes = pandas.read_csv(path)
    fixes["time"] = pandas.to_datetime(fixes["time"], format="ISO8601").dt.tz_localize(None)
    is_new = fixes["id"] != fixes["id"].shift()
    is_gap = fixes["time"].diff().dt.total_seconds() > max_gap_seconds
    return [part for _, part in fixes.groupby((is_new | is_gap).cumsum()) if len(part) > 1]


def main() -> None:
    warnings.simplefilter("ignore")
    shapely = importlib.import_module("shapely")
    parts = unbroken_parts(sys.argv[1], float(sys.argv[2]))
    polygons = [shapely.Polygon(ring) for ring in json.loads(sys.argv[3])]
    lines = shapely.STRtree([shapely.LineString(part[["lon", "lat"]]) for part in parts])
    for name, prepare in [("PyMEOS", pymeos), ("MovingPandas", movingpandas)]:
        if importlib.util.find_spec(name.lower()) is None:
            continue
        tracks, clip = prepare(parts)
        began = time.perf_counter()
        inside = sum(clip(tracks[near], zone) for zone in polygons for near in lines.query(zone))
        print(name, time.perf_counter() - began, round(inside))


if __name__ == "__main__":
    main()
