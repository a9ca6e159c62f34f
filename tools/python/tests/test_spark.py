"""On a real cluster of this machine: a driver, and two workers with an executor each."""

import os
import sys
from datetime import date, datetime

import pandas as pd
import pyspark
import pytest
from model import START, by_pair, close_times, on_globe, walks
from pyspark.sql import SparkSession, functions

import stsdb
import stsdb.spark

PLANAR = {"x": "x", "y": "y", "max_gap": "2m"}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    os.environ.update(
        SPARK_HOME=pyspark.__path__[0],
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="localhost",
        SPARK_WORKER_DIR=str(folder),
        PYSPARK_PYTHON=sys.executable,
    )
    settings = {
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 4,
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.session.timeZone": "Asia/Kathmandu",
        "spark.sql.execution.arrow.maxRecordsPerBatch": 97,
        "spark.sql.warehouse.dir": str(folder),
        "spark.scheduler.minRegisteredResourcesRatio": 1,
        "spark.cores.max": 2,
    }
    with (
        SparkSession.builder.master("local-cluster[2,1,1024]")
        .config(map=settings)
        .getOrCreate() as s
    ):
        yield s


def on_spark(spark, frame, **arguments):
    return by_pair(stsdb.spark.join(spark.createDataFrame(frame), **arguments).toPandas())


def in_one_file(new, frame, coords="planar", **arguments):
    db = new(coords=coords, max_gap="2m")
    db.insert(frame)
    found = by_pair(db.join(**arguments))
    assert found
    return found


@pytest.mark.parametrize("window", ["100s", "7m", None])
def test_it_equals_the_single_file_to_the_nanosecond_and_brute_force(spark, new, window):
    frame, question = walks(1, fixes=60), {"distance": 30, "duration": "2m"}
    found = on_spark(spark, frame, window=window, **question, **PLANAR)
    assert found == in_one_file(new, frame, **question)
    wanted = {pair: time for pair, time in close_times(frame, 30, 120).items() if time >= 120}
    assert found == pytest.approx(wanted, abs=1e-5)


def test_the_cluster_has_two_executors_and_no_job_runs_before_an_action(spark):
    context = spark.sparkContext
    context.setJobGroup("lazy", "")
    pairs = stsdb.spark.join(spark.createDataFrame(walks(1)), distance=30, window="10m", **PLANAR)
    assert context.statusTracker().getJobIdsForGroup("lazy") == []
    assert pairs.count() > 0
    workers = context.parallelize(range(2), 2).barrier().mapPartitions(lambda _: [os.getppid()])
    assert len(set(workers.collect())) == 2


def test_contacts_and_gaps_across_borders(spark):
    def stay(id, *millis, x=0.0):
        return [(id, START + pd.Timedelta(milliseconds=600_000 + time), x, 0.0) for time in millis]

    rows = [
        *stay("host", *range(-600_000, 1_200_001, 60_000)),
        *stay("step over a border", -119_999, 1),
        *stay("step from just before", -1, 119_999),
        *stay("gap over a border", -60_000, 60_001),
        *stay("halves that only add up", -70_000, -10_000, 590_000, 650_000),
        *stay("short by a millisecond", -60_000, 59_999),
        *stay("on the border twice", -60_000, 0, 60_000),
        *stay("on the border twice", 0, x=900.0),
    ]
    frame = pd.DataFrame(rows, columns=["id", "time", "x", "y"])
    found = on_spark(spark, frame, distance=1, duration="2m", window="10m", **PLANAR)
    assert {
        b if a == "host" else a: time for (a, b), time in found.items() if "host" in (a, b)
    } == {
        "step over a border": 120,
        "step from just before": 120,
        "halves that only add up": 120,
        "on the border twice": 120,
    }


@pytest.mark.parametrize(
    "question",
    [
        {"lag": "5m"},
        {"by": "owner", "duration": "8m"},
        {"from_": "2024-05-01T00:31:07Z", "to": "2024-05-01T01:12:00.5Z"},
    ],
)
def test_on_the_globe_with_a_lag_owners_or_limits_of_time(spark, new, question):
    frame, question = on_globe(walks(2, fixes=60)), dict(question, distance="40m")
    found = on_spark(spark, frame, max_gap="2m", window="7m", owner="owner", **question)
    assert found == in_one_file(new, frame, "lonlat", **question)


def test_queries_that_are_in_only_some_windows(spark, new):
    frame, case = walks(1, fixes=60), walks(7, count=2, fixes=15)
    found = on_spark(
        spark, frame, queries=spark.createDataFrame(case), distance=40, window=420, **PLANAR
    )
    with pytest.warns(stsdb.InputWarning, match="never paired with the stored trajectory"):
        assert found == in_one_file(new, frame, queries=case, distance=40)


def test_zones_and_slow_time_add_up_over_windows(spark, new):
    frame = walks(1, fixes=60)
    posts = pd.DataFrame({"x_m": frame["x"][::25], "y_m": frame["y"][::25]})
    question = {"distance": 40, "outside": posts, "buffer": 9, "while_slower_than": "0.9m/s"}
    found = on_spark(spark, frame, window=420, **question, **PLANAR)
    assert found == in_one_file(new, frame, **question)
    assert found != in_one_file(new, frame, distance=40, while_slower_than="0.9m/s")


@pytest.mark.parametrize("by_owner_with_queries", [False, True])
def test_association_counts_the_windows_in_which_a_pair_is_not_close(
    spark, new, by_owner_with_queries
):
    frame = walks(1, fixes=60)
    question = {"distance": 30, "duration": "1m", "association": True}
    queries = None
    if by_owner_with_queries:
        question.update(by="owner", from_="2024-05-01T00:11:07Z", to="2024-05-01T01:12:00.5Z")
        queries = walks(7, count=3, fixes=40)
        queries[["id", "owner"]] = "q" + queries[["id", "owner"]]
    db = new(coords="planar", max_gap="2m")
    db.insert(frame)
    wanted = db.join(queries=queries, **question).to_arrow().to_pylist()
    found = stsdb.spark.join(
        spark.createDataFrame(frame),
        queries=None if queries is None else spark.createDataFrame(queries),
        owner="owner",
        window="7m",
        **question,
        **PLANAR,
    )
    assert wanted and found.sort("a", "b").toArrow().to_pylist() == wanted


def test_each_type_of_time_and_id_across_1970(spark, new):
    frame = walks(3, fixes=40, start=pd.Timestamp("1969-12-31 23:20", tz="UTC"))
    frame["id"] = frame["id"].str[1:].astype(int) + 367_000_140.0
    wanted = in_one_file(new, frame, distance=30)
    millis = functions.unix_millis("time")
    times = {
        None: functions.expr("convert_timezone('UTC', cast(time as timestamp_ntz))"),
        "epoch-ns": millis * 1_000_000 - 499_999,
        "epoch-s": millis / 1000,
    }
    for unit, time in times.items():
        rows = spark.createDataFrame(frame).withColumn("t.utc", time)
        pairs = stsdb.spark.join(
            rows, time="t.utc", time_format=unit, distance=30, window="9m", **PLANAR
        )
        assert by_pair(pairs.toPandas()) == wanted


def every_ten_minutes(start, end, **zone):
    return [str(time) for time in pd.date_range(start, end, freq="10min", **zone)]


SPRING = every_ten_minutes("2024-03-10 01:00", "2024-03-10 04:00")
AUTUMN = ("2024-11-03 00:30", "2024-11-03 02:30")


@pytest.mark.parametrize(
    ("kind", "times", "arguments", "seconds"),
    [
        ("timestamp_ntz", SPRING, {}, 10_800),
        ("timestamp_ntz", SPRING, {"from_": "2024-03-10 02:30"}, 5400),
        ("timestamp_ntz", SPRING, {"to": datetime(2024, 3, 10, 2, 30)}, 5400),
        ("timestamp_ntz", ["2024-03-10 01:59:59.9984", "2024-03-10 02:00:00.0006"], {}, 0.003),
        ("timestamp_ntz", every_ten_minutes(*AUTUMN), {}, 7200),
        ("timestamp", every_ten_minutes(*AUTUMN, tz="America/New_York"), {}, 10_800),
        (
            "date",
            ["2024-03-09", "2024-03-11"],
            {"from_": date(2024, 3, 10), "max_gap": "2d"},
            86_400,
        ),
    ],
)
def test_the_zone_of_the_session_changes_no_time(spark, kind, times, arguments, seconds):
    rows = [(id, time, 0.0, 0.0) for id in "ab" for time in times]
    usual = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "America/New_York")
    try:
        frame = spark.createDataFrame(rows, "id string, time string, x double, y double")
        frame = frame.withColumn("time", frame["time"].cast(kind))
        pairs = stsdb.spark.join(frame, x="x", y="y", distance=1, **arguments)
        assert by_pair(pairs.toPandas()) == {("a", "b"): seconds}
    finally:
        spark.conf.set("spark.sql.session.timeZone", usual)


def test_rows_without_a_fix_are_left_out_and_an_unreadable_one_fails_the_job(spark):
    rows = [(1, 0, 5.0, 5.0), (1, 60, 5.0, 5.0), (2, 0, 5.0, 5.0), (2, 60, 5.0, 5.0)]
    rows += [(1, None, 9.0, 5.0), (1, 20, None, 5.0), (1, 30, 181.0, 5.0), (1, 99_999, 0.0, 0.0)]
    arguments = {"id": "mmsi", "time_format": "epoch-s", "distance": 1}

    def join(rows):
        frame = spark.createDataFrame(rows, "mmsi long, time long, lon double, lat double")
        return by_pair(stsdb.spark.join(frame, **arguments).toPandas())

    assert join(rows) == {("1", "2"): 60} and join([]) == {}
    with pytest.raises(pyspark.errors.PythonException, match="latitude 95 is beyond"):
        join([*rows, (3, 0, 5.0, 95.0)])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"distance": "near"}, "distance='near'"),
        ({"max_gap": "40d"}, "31 days"),
        ({"window": 0}, "a second or more"),
        ({"association": True, "lag": 60}, "no association"),
        ({"association": True, "while_slower_than": "2kn"}, "association takes no zones"),
        ({"id": "ship"}, "no column 'ship'"),
        ({"time": "owner"}, "to_timestamp"),
        ({"time": "x"}, "time_format"),
    ],
)
def test_a_wrong_argument_fails_on_the_driver(spark, arguments, words):
    with pytest.raises(stsdb.Error, match=words):
        stsdb.spark.join(
            spark.createDataFrame(walks(1, 1)), **{"distance": 1, **PLANAR, **arguments}
        )
