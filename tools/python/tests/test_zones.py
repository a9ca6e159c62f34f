import pickle

import geopandas
import pandas as pd
import polars
import pytest
import shapely

import stsdb

# Along the equator, both pass 0.001° every 100 s.
FRAME = pd.DataFrame(
    {
        "id": ["a", "a", "b", "b"],
        "time": [1_700_000_000, 1_700_001_000] * 2,
        "lon": [10.0, 10.01] * 2,
        "lat": [0.0, 0.0, 0.0001, 0.0001],
    }
)
YARD = shapely.box(10.001, -0.01, 10.004, 0.01)
YARDS = geopandas.GeoDataFrame({"name": ["yard"]}, geometry=[YARD], crs=4326)


@pytest.fixture
def db(new):
    db = new()
    db.insert(FRAME)
    return db


def seconds(rows):
    return [round(value, 1) for value in rows.to_arrow()["seconds"].to_pylist()]


@pytest.mark.parametrize(
    ("zones", "name"),
    [
        (YARDS, "yard"),
        (YARDS.to_crs(32632), "yard"),
        (YARDS.set_index("name"), "yard"),
        (YARDS.geometry, "1"),
        (YARDS.to_crs(32632).geometry.values, "1"),
        (YARD, "1"),
        ([YARD], "1"),
        (YARDS.to_geo_dict(), "yard"),
        (pd.DataFrame({"label": ["yard"], "wkt": [YARD.wkt]}), "yard"),
        (polars.DataFrame({"id": [7], "wkt": [YARD.wkt]}), "7"),
    ],
)
def test_zones_come_from_whatever_holds_shapes(db, zones, name):
    stays = db.visits(zones).to_pandas()
    assert list(stays) == ["id", "zone", "seconds", "start", "end"]
    assert stays[["id", "zone"]].values.tolist() == [["a", name], ["b", name]]
    assert stays["seconds"].tolist() == pytest.approx([300, 300], abs=0.1)


def test_each_question_takes_zones(db, new, tmp_path):
    path = tmp_path / "yard.geojson"
    path.write_text(YARDS.to_json())
    assert seconds(db.join(distance=20, inside=path)) == [300]
    assert seconds(db.episodes(distance=20, outside=YARDS)) == [100, 600]
    assert len(db.trace("a", distance=20, duration=400, depth=1, inside=YARDS)) == 1
    assert seconds(db.join(distance=20, while_slower_than="1m/s")) == []
    with new().watch(distance=20, inside=YARDS, buffer=111.32) as watch:
        assert (seconds(watch.feed(FRAME)) + seconds(watch.finish()))[-1] == 500


def test_association(db):
    found = db.join(distance=20, association=True, queries=FRAME.assign(id="q")[:2], outside=YARD)
    row = found.to_arrow().to_pylist()[0]
    assert row == pytest.approx(
        {"a": "q", "b": "a", "seconds": 700, "tracked_seconds": 700, "association": 1}
    )


def test_zones_that_have_been_read_are_pickled_without_their_file(db, tmp_path):
    path = tmp_path / "post.csv"
    path.write_text("name,lon,lat\npost,10.005,0\n")
    zones = stsdb.Zones(path, buffer=111.32)
    wanted = seconds(db.visits(zones))
    path.unlink()
    assert seconds(db.visits(pickle.loads(pickle.dumps(zones)))) == wanted == [200, 199]


def test_wrong_zones_are_refused(db):
    bow = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    with pytest.raises(stsdb.InputError, match='"yard" has a polygon whose edges cross'):
        db.visits(YARDS.assign(geometry=[bow]))
    with pytest.raises(stsdb.InputError, match="buffer"):
        db.visits(shapely.Point(10, 0))
    with pytest.raises(TypeError, match="needs inside or outside"):
        db.join(distance=20, buffer=5)
    with pytest.raises(TypeError, match="their own buffer"):
        db.join(distance=20, inside=stsdb.Zones(YARD), buffer=5)
    with pytest.raises(TypeError, match="cannot read zones from a int"):
        db.visits(3)


def test_unnamed_zones_of_two_files_stay_apart(db, tmp_path):
    paths = [tmp_path / "east.geojson", tmp_path / "west.geojson"]
    paths[0].write_text(shapely.to_geojson(shapely.box(10.006, -0.01, 10.008, 0.01)))
    paths[1].write_text(shapely.to_geojson(YARD))
    zones = db.visits(paths).to_arrow()["zone"].to_pylist()
    assert set(zones) == {f"{path}#1" for path in paths}


def test_zones_with_their_axes_swapped_are_warned_of(db):
    with pytest.warns(stsdb.InputWarning, match="longitude first"):
        assert len(db.visits(shapely.box(-0.01, 10.001, 0.01, 10.004))) == 0


def test_a_fault_in_a_dictionary_names_no_file(db):
    with pytest.raises(stsdb.InputError, match="^the GeoJSON"):
        db.visits({"type": "Point", "coordinates": [1, 95]}, buffer=1)
