import datetime as dt
import io
import os
import pathlib
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from model import START, by_pair, close_times, on_globe, walks

import stsdb

NOON = "2024-05-01T01:30:00Z"


@pytest.mark.parametrize("seed", range(3))
def test_the_join_equals_brute_force(new, seed):
    db, frame = new(coords="planar", max_gap="2m"), walks(seed)
    db.insert(frame)
    every = close_times(frame, 30, 120)
    wanted = {pair: seconds for pair, seconds in every.items() if seconds >= 400}
    assert 0 < len(wanted) < len(every)
    assert by_pair(db.join(distance=30, duration=400)) == pytest.approx(wanted, abs=1e-5)


def tool(*words):
    command = [os.environ["STSDB_TOOL"], *words]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def as_flags(arguments):
    for name, value in arguments.items():
        flag = "--" + {"ids": "id", "from_": "from"}.get(name, name).replace("_", "-")
        value = ",".join(map(str, value)) if isinstance(value, tuple) else value
        yield flag if value is True else f"{flag}={value}"


QUESTIONS = [
    ("join", {"distance": "30m", "duration": "5m", "from_": NOON, "to": "2024-05-01T04:00Z"}),
    ("join", {"distance": 30, "ids": "w3", "lag": "2m", "top": 4, "strategy": "sts"}),
    ("join", {"distance": "100ft", "by": "owner", "threads": 1}),
    ("join", {"distance": 30, "duration": 200, "continuous": True, "merge_gap": "3m"}),
    ("episodes", {"distance": 30, "slower_than": "2km/h", "faster_than": "1km/h"}),
    ("episodes", {"distance": 30, "top": 3}),
    ("trace", {"ids": "w0", "distance": 20, "duration": "2m", "depth": 2, "delay": 60, "lag": 9}),
    ("groups", {"distance": 30, "duration": 20, "slack": "15s", "merge_gap": 9, "from_": NOON}),
    ("groups", {"distance": 30, "size": 2, "by": "owner"}),
    ("within", {"centre": "place", "radius": "40m", "from_": NOON}),
    ("within", {"box": "box", "to": NOON}),
    ("nearest", {"to": "place", "at": NOON, "count": 2}),
    ("at", {"time": NOON}),
    ("export", {}),
    ("list", {}),
]
AREAS = {
    "planar": {"place": (70, 80), "box": (10, 20, 90, 70)},
    "lonlat": {"place": (180, 0.0007), "box": (179.9995, 0.0001, -179.9998, 0.0006)},
}


@pytest.mark.parametrize("coords", AREAS)
@pytest.mark.parametrize(("name", "arguments"), QUESTIONS)
def test_names_arguments_and_answers_are_those_of_the_tool(new, tmp_path, coords, name, arguments):
    db = new(coords=coords, max_gap="2m")
    db.insert(walks(1) if coords == "planar" else on_globe(walks(1)))
    arguments = {key: AREAS[coords].get(value, value) for key, value in arguments.items()}
    ours = getattr(db, name)(**arguments).to_pandas()

    command = ["join", "--episodes"] if name == "episodes" else [name]
    flags = [NOON] if name == "at" else as_flags(arguments)
    theirs = pd.read_csv(io.StringIO(tool(*command, tmp_path / "0.db", *flags).stdout))
    theirs = theirs.drop(columns="metres") if name == "list" else theirs
    assert len(ours) > 1 and list(ours) == list(theirs)
    for column, values in ours.items():
        if values.dtype.kind == "M":
            assert list(values) == list(pd.to_datetime(theirs[column], format="ISO8601"))
        elif values.dtype.kind == "f":
            tolerance = 1e-9 if column in ("lon", "lat") else 6e-4
            assert list(values) == pytest.approx(list(theirs[column]), abs=tolerance)
        else:
            assert list(values.fillna("")) == list(theirs[column].fillna(""))


def test_statistics_are_those_of_the_tool(db, tmp_path):
    stats = db.join(distance=30, duration="5m").stats
    lines = tool("join", tmp_path / "0.db", "--distance=30", "--duration=5m", "--stats").stderr
    theirs = dict(line.split(": ") for line in lines.splitlines())
    accesses = {f"page_accesses_{kind}": count for kind, count in stats.page_accesses.items()}
    for name in ["slices", "searches", "candidates", "pairs_pruned", "pages_read", "page_size"]:
        assert getattr(stats, name) == int(theirs[name]) > 0
    assert set(theirs) - {"join_seconds", "rows"} <= set(vars(stats)) | set(accesses)
    assert [step.name for step in stats.steps] == ["prepare", "filter", "bound", "refine", "report"]
    assert sum(step.pages_read for step in stats.steps) == stats.pages_read


@pytest.mark.parametrize("distance", [30, 0])
def test_rows_convert_to_each_library_with_their_types_even_if_there_are_none(db, distance):
    rows = db.episodes(distance=distance, duration="1m")
    assert (len(rows) > 0) == (distance > 0)
    assert rows.to_arrow().to_pylist() == rows.to_polars().to_dicts()
    assert rows.to_arrow() == pa.table(rows)
    assert rows.to_pandas()["seconds"].tolist() == rows.to_polars()["seconds"].to_list()
    assert str(rows.to_pandas()["start"].dtype) == "datetime64[ms, UTC]"
    assert rows.to_polars().schema["a"] == pl.String


def test_queries_come_as_tables_with_any_names(db):
    case = walks(1).query("id == 'w3'")
    wanted = by_pair(db.join(distance=30, ids=["w3"]))
    odd = stsdb.Input(case.rename(columns={"id": "who", "time": "when"}), id="who", time="when")
    assert wanted == by_pair(db.join(distance=30, queries=case)) != {}
    assert wanted == by_pair(db.join(distance=30, queries=odd))
    assert len(db.join(distance=30, queries=case[:0])) == len(db.join(distance=30, ids=[])) == 0


def test_durations_and_times_come_in_each_usual_type(db):
    durations = [dt.timedelta(minutes=5), pd.Timedelta("5min"), np.timedelta64(5, "m"), 300.0]
    utc = START + pd.Timedelta("90min")
    times = [utc, utc.tz_convert("Asia/Tokyo"), dt.datetime(2024, 5, 1, 1, 30), utc.timestamp()]
    wanted = db.join(distance=30, duration="5m", from_=NOON).to_arrow()
    assert 0 < len(wanted) < len(db.join(distance=30, duration="5m"))
    for duration, time in zip([*durations, "300"], [*times, utc.to_datetime64()], strict=True):
        assert db.join(distance=np.float32(30), duration=duration, from_=time).to_arrow() == wanted


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"distance": -1}, stsdb.InvalidError, "distance=-1: give a distance"),
        ({"distance": float("nan")}, ValueError, "distance=nan"),
        ({"distance": None}, TypeError, "distance is required"),
        ({"distance": 1, "duration": dt.timedelta(-1)}, stsdb.InvalidError, "duration="),
        ({"distance": 1, "slower_than": 2}, stsdb.InvalidError, "with its unit"),
        ({"distance": 1, "to": pd.NaT}, stsdb.InvalidError, "not a time"),
        ({"distance": 1, "from_": 2025}, stsdb.InvalidError, "could be a year"),
        ({"distance": 1, "by": "ship"}, stsdb.InvalidError, '"id", "owner"'),
        ({"distance": 1, "top": -1}, stsdb.InvalidError, "top=-1"),
        ({"distance": 1, "durration": 5}, TypeError, "unexpected argument 'durration'"),
        ({"distance": 1, "ids": "nobody"}, stsdb.UnknownIdError, '"nobody"'),
    ],
)
def test_a_wrong_argument_is_named(db, arguments, error, words):
    with pytest.raises(error, match=words):
        db.join(**arguments)


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch):
    manual = (pathlib.Path(__file__).parents[3] / "docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", "".join(examples)], check=True
    )
    assert sorted(os.listdir()) == ["live.db", "phone.db", "server.db", "ships.db"]


def test_a_place_may_be_a_row_of_a_frame(db):
    fix = walks(1).iloc[0]
    assert db.nearest(to=fix[["x", "y"]], at=fix["time"]).to_pandas()["id"][0] == fix["id"]
    assert fix["id"] in set(db.within(centre=fix[["x", "y"]], radius=9).to_pandas()["id"])


def test_an_id_reaches_a_terminal_as_text(new):
    db = new(coords="planar")
    db.insert(pa.table({"id": ["\x1b[2J"], "time": [START], "x": [1], "y": [2]}))
    assert "\x1b" not in repr(db.list()) and r"\x1b[2J" in repr(db.list())


def test_owners_pick_queries_and_a_trace_follows_them_across_trips(new):
    stays = [("a1", "ann", 0, 0), ("b1", "bo", 0, 1), ("b2", "bo", 900, 500), ("c", "cy", 900, 501)]
    rows = [(id, owner, 1.7e9 + t + dt, x, 0) for id, owner, t, x in stays for dt in (0, 100)]
    db = new(coords="planar")
    db.insert(pd.DataFrame(rows, columns=["id", "owner", "time", "x", "y"]))
    assert by_pair(db.join(distance=2, owners="bo")) == {("b1", "a1"): 100, ("b2", "c"): 100}
    reached = db.trace(owners="ann", by="owner", distance=2, duration=30, depth=2).to_pandas()
    assert list(zip(reached["id"], reached["depth"], strict=True)) == [
        ("ann", 0),
        ("bo", 1),
        ("cy", 2),
    ]
    with pytest.raises(stsdb.UnknownIdError, match='owner "Bo"'):
        db.join(distance=2, owners=["Bo"])


def test_a_query_that_only_shares_an_id_with_a_stored_trajectory_is_warned_of(new):
    db, frame = new(coords="planar", max_gap="2m"), walks(0)
    db.insert(frame)
    own = frame[frame["id"] == "w0"]
    with pytest.warns(stsdb.InputWarning, match='not the query.s for "w0"'):
        db.join(distance=30, queries=own.assign(y=own["y"] + 1))
