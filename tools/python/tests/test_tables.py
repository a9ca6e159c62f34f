"""Every kind of table must store what the same rows store from a file."""

import datetime as dt
import decimal
import uuid
import warnings
import zoneinfo

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from model import START, on_globe, walks

import stsdb

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import movingpandas as mpd

FRAME = on_globe(walks(2, fixes=400))
WANTED = FRAME.sort_values(["id", "time"])[["id", "time", "lon", "lat", "owner"]]
POINTS = gpd.GeoDataFrame(
    FRAME.drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy(FRAME.lon, FRAME.lat), crs=4326
)
MILLIS = (FRAME.time - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1ms")


def stored(db, data, **options):
    db.insert(data, **options)
    return db.export().to_pandas().to_numpy().tolist()


def cast(**types):
    table = pa.table(FRAME)
    return pa.table({name: table[name].cast(types.get(name) or table[name].type) for name in FRAME})


def collection(zone):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        local = FRAME.assign(time=FRAME.time.dt.tz_convert(zone)).rename(columns={"owner": "of"})
        return mpd.TrajectoryCollection(local, "id", obj_id_col="of", t="time", x="lon", y="lat")


TABLES = {
    "pandas": lambda: FRAME,
    "objects": lambda: FRAME.astype(object).assign(junk=[{1: [2]}, 3.5, "a"] * 1600),
    "categories": lambda: FRAME.astype({"id": "category", "owner": "category"}),
    "time index": lambda: FRAME.set_index("time").rename_axis(None),
    "two levels": lambda: FRAME.set_index(["id", "time"]),
    "another zone": lambda: FRAME.assign(time=FRAME.time.dt.tz_convert("America/Lima")),
    "no zone": lambda: FRAME.assign(time=FRAME.time.dt.tz_localize(None)),
    "milliseconds": lambda: FRAME.assign(time=MILLIS),
    "nanoseconds": lambda: FRAME.assign(time=MILLIS * 1_000_000 - 499_999),
    "float seconds": lambda: FRAME.assign(time=MILLIS / 1000),
    "all text": lambda: FRAME.astype(str),
    "date and clock": lambda: FRAME.assign(date=FRAME.time.dt.date, time=FRAME.time.dt.time),
    "polars": lambda: pl.from_pandas(FRAME),
    "polars with odd types": lambda: pl.from_pandas(FRAME).with_columns(
        note=None, big=pl.lit(1, pl.Int128), nested=pl.struct(a=None)
    ),
    "row ids": lambda: FRAME.assign(_id=range(len(FRAME)))[["_id", *FRAME]],
    "plain frame of points": lambda: pd.DataFrame(POINTS),
    "polars categories": lambda: pl.from_pandas(FRAME).cast({"id": pl.Categorical}),
    "arrow": lambda: cast(id=pa.string(), time=pa.timestamp("ns", "UTC")),
    "decimals": lambda: cast(lon=pa.decimal128(12, 7), lat=pa.decimal128(9, 7)),
    "small batches": lambda: pa.table(FRAME).to_reader(max_chunksize=7),
    "slices": lambda: pa.concat_tables(
        [pa.table(FRAME)[:0], pa.table(FRAME)[1:], pa.table(FRAME)[:1]]
    ),
    "geopandas": lambda: POINTS,
    "projected": lambda: POINTS.to_crs(32660).rename_geometry("spot"),
    "geoarrow": lambda: POINTS.to_arrow(),
    "movingpandas": lambda: collection("UTC"),
    "movingpandas with a zone": lambda: collection("Asia/Tokyo"),
}


@pytest.mark.parametrize("kind", TABLES)
def test_each_kind_of_table_stores_the_same_fixes(new, kind):
    assert stored(new(), TABLES[kind]()) == WANTED.to_numpy().tolist()


def test_so_do_files_folders_and_lists_of_files(new, tmp_path):
    folder = tmp_path / "tracks"
    folder.mkdir()
    FRAME[:100].to_csv(folder / "a.csv.gz", index=False)
    POINTS[100:].to_parquet(folder / "b.parquet")
    for data in [folder, str(folder), sorted(folder.iterdir()), folder.glob("*")]:
        assert stored(new(), data) == WANTED.to_numpy().tolist()


def test_an_export_inserts_back_whole(db, new):
    assert stored(new(coords="planar"), db.export()) == db.export().to_pandas().to_numpy().tolist()


def test_the_table_is_left_as_it_was(new):
    tracks, frame = collection("UTC"), POINTS.to_crs(32660)
    before = tracks.trajectories[0].df.copy(), frame.copy()
    new().insert(tracks), new().insert(frame)
    assert tracks.trajectories[0].df.equals(before[0]) and frame.equals(before[1])


def row(**columns):
    return pa.table({"id": ["a"], "time": [START], "lon": [1.0], "lat": [2.0], **columns})


@pytest.mark.parametrize(
    ("id", "text"),
    [
        (367000140, "367000140"),
        (367000140.0, "367000140"),
        (pa.scalar(2**64 - 1, pa.uint64()), str(2**64 - 1)),
        (decimal.Decimal(12), "12"),
        (pa.scalar(uuid.UUID(int=5).bytes, pa.uuid()), str(uuid.UUID(int=5))),
        (" '=ñ\n", " '=ñ\n"),
    ],
)
def test_an_id_is_its_text(new, id, text):
    db = new()
    db.insert(row(id=pa.repeat(id, 1)))
    assert db.list().to_arrow()["id"].to_pylist() == [text]
    assert len(db.get(id if isinstance(id, int | float) else text)) == 1


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()])
def test_ids_and_owners_that_differ_in_any_one_byte_stay_apart(new, kind):
    ids = [
        "a" * n + end for length in range(20) for n in range(length + 1) for end in ends(length - n)
    ]
    ids = sorted(set(ids) - {""})
    names = pa.array(ids * 2, kind)
    seconds = [10**9] * len(ids) + [10**9 + 1] * len(ids)
    table = {"id": names, "owner": pa.array(ids[::-1] * 2, kind), "t": seconds}
    db = new()
    db.insert(pa.table({**table, "lon": [1] * len(names), "lat": [2] * len(names)}))
    listed = db.list().to_arrow().to_pydict()
    assert (listed["id"], set(listed["fixes"])) == (ids, {2})
    assert listed["owner"] == table["owner"].to_pylist()[: len(ids)]


def ends(length):
    return ["a" * length, "b" + "a" * length, "\0" * length]


def test_an_id_with_two_owners_is_refused(new):
    with pytest.raises(stsdb.InputError, match="row 1: .* two owners"):
        new().insert(pa.concat_tables([row(owner=["ann"]), row(owner=["bo"])]))


@pytest.mark.parametrize("order", ["id", "time", "lon"])
def test_a_table_of_many_batches_is_stored_whole_in_any_order(new, order):
    step = np.arange(300_000)
    time = START + pd.to_timedelta(step // 100, "s")
    lon = np.random.default_rng(1).integers(1, 10**4, len(step)) / 1e7
    frame = pd.DataFrame({"id": 100 + step % 100, "time": time, "lon": lon, "lat": 5.0})
    frame["lon"] = frame["lon"].where(step % 70_001 > 0)
    db = new()
    with pytest.warns(stsdb.InputWarning, match="skipped 5 rows"):
        db.insert(frame.sort_values(order, kind="stable"))
    found, wanted = db.export().to_pandas(), frame.dropna().sort_values(["id", "time"])
    assert (found["id"].astype(int).to_numpy() == wanted["id"].to_numpy()).all()
    assert (found["lon"].to_numpy() == wanted["lon"].to_numpy()).all()


def test_columns_may_have_any_names(new):
    frame = pd.DataFrame({3: [7, "b"], "when, UTC": [START, START], 1: [5.0, 6.0], 0: [50, 51]})
    rows = stored(new(), frame, id="3", time="when, UTC", lon="1", lat="0")
    assert rows == [["7", START, 5, 50, "7"], ["b", START, 6, 51, "b"]]


def test_times_without_a_zone_take_the_one_given_also_when_clocks_go_back(new):
    utc = pd.date_range("2024-10-26 23:40", periods=12, freq="20min", tz="UTC")
    zone = zoneinfo.ZoneInfo("Europe/Oslo")
    local = utc.tz_convert(zone).tz_localize(None)
    frame = pd.DataFrame({"id": "a", "time": local, "lon": 10.0, "lat": 60.0})
    with pytest.warns(stsdb.InputWarning, match="came twice"):
        assert [row[1] for row in stored(new(), frame, timezone=zone)] == list(utc)


def test_rows_without_a_fix_are_counted_and_warned_of_at_the_callers_line(new):
    frame = pd.DataFrame(
        {
            "mmsi": [1, 1, 1, 1, 1, None, 1],
            "time": [START, None, START, START, START, START, START],
            "lon": [5, 5, None, 0, 181, 5, 6],
            "lat": [5, 5, 5, 0, 91, 5, 6],
        }
    )
    with pytest.warns(
        stsdb.InputWarning, match="(?s)keep_zero=True.*row 5: the id is empty"
    ) as seen:
        done = new().insert(frame)
    assert (done.fixes, done.duplicates, done.skipped, done.unreadable) == (1, 1, 4, 1)
    assert seen[0].filename == __file__
    with pytest.raises(stsdb.InputError, match="row 5: .*strict=True"):
        new().insert(frame, strict=True)


def test_one_fix_for_each_id_is_doubted_only_if_a_guessed_id_numbers_a_track(new):
    step = np.arange(20)
    track = pd.DataFrame({"id": step, "t": 10**9 + 60 * step, "lon": 5.0, "lat": 5.0})
    assert new().insert(track, id="id").fixes == 20
    remedies = 'pass id="" to read each file as one track, or id="id" if it does name the movers'
    with pytest.raises(stsdb.InputError, match=f"counts up along a track.*{remedies}"):
        new().insert(track)
    assert new().insert(track, id="", track_id="walk").new_trajectories == 1


def test_steps_longer_than_the_max_gap_are_warned_of(new):
    with pytest.warns(stsdb.InputWarning, match='try max_gap="10m"'):
        new(max_gap="1s").insert(FRAME)


def test_a_jump_is_dropped_at_a_max_speed(new):
    times = [START + dt.timedelta(minutes=n) for n in range(9)]
    frame = pl.DataFrame({"id": "a", "t": times, "lon": [5.0] * 4 + [9.0] + [5.0] * 4, "lat": 5.0})
    with pytest.warns(stsdb.InputWarning, match="faster than max_speed"):
        assert new().insert(frame, max_speed="100km/h").fixes == 8


def test_a_jump_is_judged_with_all_its_neighbours_in_a_large_table(new):
    step = np.arange(70_000)
    away = (65_990 <= step) & (step < 66_010)
    table = pa.table({"id": step * 0, "t": 10**9 + step, "lon": 5.0 + away, "lat": step * 0 + 5})
    with pytest.warns(stsdb.InputWarning, match="skipped 20 rows"):
        assert new().insert(table, max_speed="100km/h").fixes == 69_980


def test_an_empty_table_inserts_nothing(new):
    for empty in [FRAME[:0], pl.from_pandas(FRAME)[:0], POINTS[:0], mpd.TrajectoryCollection([])]:
        assert new().insert(empty).fixes == 0


def test_true_metres_go_into_a_planar_database_as_they_are(new):
    points = POINTS.to_crs(32660)
    first = points.sort_values(["id", "time"]).geometry.iloc[0]
    assert stored(new(coords="planar"), points)[0][2:4] == [round(first.x, 3), round(first.y, 3)]


def failing_source():
    def batches():
        yield from pa.table(FRAME).to_batches()
        raise RuntimeError("the line went dead")

    return pa.RecordBatchReader.from_batches(pa.table(FRAME).schema, batches())


def mercator_parquet():
    sink = pa.BufferOutputStream()
    POINTS.to_crs(3857).to_parquet(sink)
    return pq.read_table(sink.getvalue())


@pytest.mark.parametrize(
    ("data", "coords", "words"),
    [
        (lambda: FRAME.drop(columns="id"), "lonlat", "no id column among .*name it with id=NAME"),
        (lambda: FRAME.drop(columns="time"), "lonlat", "no time column .* with time="),
        (lambda: FRAME.assign(lat=FRAME.lon), "lonlat", "4800 of 4800|no row is usable.*row 0"),
        (lambda: walks(1), "lonlat", 'degrees or metres; pass coords="lonlat" or coords="planar"'),
        (lambda: FRAME, "planar", "the input is lon/lat and the database is planar"),
        (lambda: POINTS, "planar", "the input is lon/lat"),
        (lambda: POINTS.to_crs(3857), "planar", "Mercator"),
        (mercator_parquet, "planar", "Mercator"),
        (lambda: POINTS.set_crs(2263, allow_override=True), "planar", "degrees or metres"),
        (lambda: POINTS.assign(geometry=shapely.box(0, 0, 1, 1)), "lonlat", "not points"),
        (lambda: row(time=[dt.timedelta(1)]), "lonlat", '"time" holds "Duration'),
        (lambda: row(time=["01/02/2024"]), "lonlat", 'time_format="day-first"'),
        (lambda: row(time=pa.array([2**62], pa.timestamp("s"))), "lonlat", "beyond the calendar"),
        (lambda: row(id=["x" * 1001]), "lonlat", "longer than the limit"),
        (lambda: row(id=[b"\xff"]), "lonlat", "not valid UTF-8"),
        (lambda: row(lon=["--coords planar"]), "lonlat", '"--coords planar" is not a number'),
        (lambda: row(id=pa.array([367000140.0], pa.float32())), "lonlat", "too few digits"),
        (lambda: row(time=pa.array([1.7e9], pa.float32())), "lonlat", "too few digits"),
        (lambda: row(id=[2.0**53]), "lonlat", "too few digits"),
        (lambda: FRAME.assign(time=pd.Period("2024-05-01", "min")), "lonlat", "pandas.period"),
        (lambda: pd.concat([FRAME[["lat"]] + 1, FRAME], axis=1), "lonlat", 'both named "lat"'),
        (lambda: FRAME["lon"], "lonlat", "cannot read this as a table"),
        (failing_source, "lonlat", "the line went dead"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_whole(new, data, coords, words):
    db = new(coords=coords)
    with pytest.raises(stsdb.InputError, match=words):
        db.insert(data())
    assert db.info().fixes == 0


def test_what_is_no_table_is_refused(db, tmp_path):
    with pytest.raises(TypeError, match="cannot read fixes from a dict"):
        db.insert({"id": [1]})
    with pytest.raises(FileNotFoundError, match="missing.csv"):
        db.insert(tmp_path / "missing.csv")
    with pytest.raises(stsdb.InputError, match='names "ship", but the columns are "id"'):
        db.insert(walks(1), id="ship")


def two_collars(steps=3000):
    """One animal id for two collars, the second of which begins late."""
    step = np.concatenate([np.arange(steps), np.arange(steps - 5, steps)])
    second = np.arange(len(step)) >= steps
    columns = {"animal_id": 1, "t": 10**9 + 60 * step, "lon": 5.0 + second, "lat": 5.0}
    return pd.DataFrame({**columns, "halsband": np.where(second, "b", "a")})


@pytest.mark.parametrize(
    "kind", [pd.DataFrame, lambda frame: frame.astype({"halsband": object}), pl.from_pandas]
)
def test_merged_movers_are_refused_in_tables_and_in_queries(new, kind):
    db, table = new(), kind(two_collars(200_000))
    with pytest.raises(stsdb.InputError, match=r'id="halsband\+animal_id".*trust_ids=True'):
        db.insert(table)
    assert db.info().fixes == 0
    with pytest.raises(stsdb.InputError, match="halsband"):
        db.join(distance=10, queries=table)
    assert db.insert(table, trust_ids=True).moved_duplicates == 5


def test_new_fixes_are_checked_against_stored_ones(new):
    db, walk = new(), two_collars()[:9][["t", "lon", "lat"]]
    db.insert(walk, track_id="ann")
    with pytest.raises(stsdb.InputError, match='"ann" already has fixes.*track_id='):
        db.insert(walk.assign(lon=6.0), track_id="ann")
    assert db.insert(walk.assign(lon=6.0), track_id=7).new_trajectories == 1


@pytest.mark.filterwarnings("error")
def test_a_live_batch_gives_no_warning(new):
    db = new()
    for tick in range(3):
        batch = {"id": np.arange(50), "t": 10**9 + 60 * tick + np.arange(50), "lat": 5.0}
        assert db.insert(pd.DataFrame({**batch, "lon": 5 + np.arange(50) / 1e4})).fixes == 50


TEN_UTC = pd.Timestamp("2024-05-13T10:00Z")


@pytest.mark.parametrize(
    "columns",
    [
        {"date": pd.to_datetime(["2024-05-13"] * 2), "time": ["10:00:00"] * 2},
        {"date": pd.to_datetime(["2024-05-13"] * 2), "klokke": [dt.time(10)] * 2},
        {"date": [dt.date(2024, 5, 13)] * 2, "time": [dt.time(10)] * 2},
        {"time": [TEN_UTC.tz_convert("Asia/Tokyo"), dt.datetime(2024, 5, 13, 10)]},
        {"time": [dt.datetime(2024, 5, 13, 10), TEN_UTC.tz_convert("Asia/Tokyo")]},
        {"Time (UTC+2)": pd.to_datetime(["2024-05-13 12:00"] * 2)},
    ],
)
def test_times_mean_what_their_columns_say(new, columns):
    db = new()
    db.insert(pd.DataFrame({"id": ["a", "b"], "lon": 5.0, "lat": 5.0, **columns}))
    assert [db.get(id).to_pandas().time[0] for id in "ab"] == [TEN_UTC] * 2


def test_declared_and_named_systems_are_reprojected(new):
    def through_parquet(points):
        sink = pa.BufferOutputStream()
        points.to_parquet(sink)
        return pq.read_table(sink.getvalue())

    mercator = POINTS.to_crs(3857)
    plain = FRAME.drop(columns=["lon", "lat"]).assign(x=mercator.geometry.x, y=mercator.geometry.y)
    geo = '{"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}'
    no_crs = pa.table(POINTS.to_wkb()).replace_schema_metadata({"geo": geo})
    wanted = stored(new(), FRAME)
    for table in [through_parquet(mercator), through_parquet(POINTS.to_crs(32660)), no_crs]:
        assert stored(new(), table) == wanted
    assert stored(new(), plain, crs=3857) == wanted
