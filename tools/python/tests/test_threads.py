"""The GIL and Ctrl-C. No test measures time: each blocks or never ends unless the promise holds."""

import concurrent.futures
import itertools
import signal
import threading

import numpy as np
import pyarrow as pa
import pytest
from model import walks

import stsdb


def interrupted(call):
    """Only a call that has let go of the GIL lets the timer's thread run."""
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()


def test_ctrl_c_stops_a_join_that_would_take_hours_and_the_snapshot_lives_on(new):
    count, step = 200 * 20_000, np.arange(200 * 20_000)
    place = np.random.default_rng(1).uniform(0, 9, (2, count))
    db = new(coords="planar")
    db.insert(
        pa.table({"id": step // 20_000, "t": 10**9 + step % 20_000, "x": place[0], "y": place[1]})
    )
    with db.read() as snapshot:
        interrupted(lambda: snapshot.join(distance=0.001, lag="5h", ids=[1, 2, 3], threads=1))
        assert len(snapshot.list()) == 200
    # A join that was left running would hold its snapshot, and with it the old pages.
    db.delete(5)
    assert db.checkpoint()


def test_ctrl_c_stops_an_endless_insert_and_stores_none_of_it(db):
    batch = pa.record_batch(walks(5).assign(id="new", owner="o"))
    endless = pa.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))
    interrupted(lambda: db.insert(endless))
    assert db.get("new") is None and db.delete("w0").trajectories == 1


def test_ctrl_c_stops_a_wait_for_the_lock(db, tmp_path):
    interrupted(lambda: stsdb.open(tmp_path / "0.db", lock_wait="1h"))


def test_threads_share_a_database(db):
    def work(number):
        db.insert(walks(number, count=1).assign(id=f"new{number}"))
        return len(db.join(distance=30, ids=f"new{number}"))

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(12)))
    assert db.info().trajectories == 24 and db.check() == []
