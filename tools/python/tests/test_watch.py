import logging

import pandas
import pytest
from model import walks

import stsdb

QUESTION = {"distance": 30, "duration": "20s", "merge_gap": "10s"}


def in_parts(frame, count):
    frame = frame.sort_values("time", kind="stable")
    size = len(frame) // count + 1
    return [frame.iloc[first : first + size] for first in range(0, len(frame), size)]


def ends(tables):
    events = pandas.concat([table.to_pandas() for table in tables])
    rows = events[events.event == "end"].drop(columns="event")
    return rows.sort_values(["a", "b", "start"]).drop_duplicates().reset_index(drop=True)


def minute(number, b=5.0):
    time = 1_700_000_000 + 60 * number
    return pandas.DataFrame({"id": ["a", "b"], "time": time, "x_m": [0.0, b], "y_m": 1.0})


def test_the_ends_are_the_rows_of_episodes_across_two_watches(new):
    db = new(coords="planar", max_gap="2m")
    parts = in_parts(walks(1), 8)
    with db.watch(**QUESTION) as watch:
        events = [watch.feed(part) for part in parts[:4]]
    with db.watch(**QUESTION) as watch:
        events += [watch.feed(part) for part in parts[3:]]
        events.append(watch.finish())
        assert (watch.state().duplicates, watch.state().late) == (len(parts[3]), 0)
    wanted = db.episodes(**QUESTION, continuous=True).to_pandas()
    assert len(wanted) > 5
    pandas.testing.assert_frame_equal(ends(events), wanted)
    assert sum(map(len, events)) == 2 * len(wanted)


def test_events_come_again_if_the_block_that_got_them_raised(new):
    db = new(coords="planar")
    with pytest.raises(ZeroDivisionError), db.watch(distance=10, ids="b") as watch:
        watch.feed(minute(0))
        begin = watch.feed(minute(1)).to_arrow()
        raise ZeroDivisionError
    assert begin.select(["event", "a", "b"]).to_pylist() == [{"event": "begin", "a": "b", "b": "a"}]
    with db.watch(distance=10, ids="b") as watch:
        assert watch.feed(minute(2)).to_arrow() == begin


def test_bad_input_and_late_fixes_do_not_stop_a_watch(new, caplog):
    db = new(coords="planar")
    with db.watch(distance=10, duration="2m", lateness="1m") as watch:
        assert watch.state().clock is None
        with pytest.raises(stsdb.InputError):
            watch.feed(pandas.DataFrame({"colour": ["red"]}))
        assert [len(watch.feed(minute(number))) for number in range(5, 9)] == [0, 0, 0, 1]
        with caplog.at_level(logging.WARNING, "stsdb"):
            assert len(watch.feed(minute(0))) == 0
        assert "lateness" in caplog.text
        state = watch.state()
        assert (state.fixes, state.late, state.clock.timestamp()) == (10, 2, 1_700_000_480)
    with pytest.raises(stsdb.ClosedError):
        watch.feed(minute(9))


def test_closing_the_database_ends_its_watch_and_lets_go_of_the_file(tmp_path):
    db = stsdb.create(tmp_path / "t.db", coords="planar")
    watch = db.watch(distance=10)
    watch.feed(minute(0))
    db.close()
    with stsdb.open(tmp_path / "t.db", lock_wait=0) as again:
        assert again.info().fixes == 2
        with pytest.raises(stsdb.InvalidError, match="lag"):
            again.watch(distance=10, lag="1m")
