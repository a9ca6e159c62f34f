import datetime as dt
import os
import pathlib
import pickle
import shutil
import subprocess
import sys

import pytest
from model import walks

import stsdb

MORE = walks(5, count=1).assign(id="new")


def ids(db):
    return set(db.list().to_pandas()["id"])


def test_a_block_commits_at_its_end_and_a_snapshot_stays_as_it_was(db):
    with db.read() as before:
        with db.write() as tx:
            assert tx.insert(MORE).new_trajectories == 1
            assert tx.delete("w0") == stsdb.Deleted(trajectories=1, fixes=150)
            assert (len(tx.get("new")), tx.get("w0"), db.get("new")) == (150, None, None)
        assert ids(before) ^ ids(db) == {"new", "w0"}
    with pytest.raises(stsdb.ClosedError):
        before.list()


def test_a_block_that_raises_or_rolls_back_leaves_nothing(db):
    with pytest.raises(ZeroDivisionError), db.write() as tx:
        tx.insert(MORE)
        raise ZeroDivisionError
    with db.write() as tx:
        tx.insert(MORE)
        tx.rollback()
    db.write().insert(MORE)
    assert "new" not in ids(db) and db.insert(MORE).fixes == 150


def test_an_error_that_is_swallowed_cannot_commit_half_a_transaction(db):
    with pytest.raises(stsdb.TransactionFailedError), db.write() as tx:
        tx.insert(MORE)
        with pytest.raises(stsdb.InputError):
            tx.insert(MORE.drop(columns="time"))
    assert "new" not in ids(db)


def test_a_commit_says_what_it_cost_and_ends_the_transaction(db):
    with db.write() as tx:
        tx.insert(MORE)
        assert tx.commit().pages_written > 0
    with pytest.raises(stsdb.ClosedError):
        tx.delete("new")
    assert db.insert(MORE).duplicates == 150


def test_deleting_by_ids_owner_and_age(db):
    frame, time = walks(1), dt.datetime(2024, 5, 1, 2, tzinfo=dt.timezone.utc)
    assert db.delete(frame["id"][frame["id"] == "w0"]).trajectories == 1
    assert db.delete(owner="o1").trajectories == 2
    with pytest.raises(stsdb.UnknownIdError, match="nobody"):
        db.delete(["w5", "nobody"])
    left = frame[~frame["id"].isin(["w0", "w2", "w3"])]
    assert db.delete(before=time).fixes == (left["time"] < time).sum() > 0
    assert db.export().to_pandas()["time"].min() >= time
    for wrong in [{"ids": "w5", "before": time}, {}, {"ids": frame["id"] == "w5"}]:
        with pytest.raises(TypeError):
            db.delete(**wrong)


def test_upkeep_keeps_the_answers(db, tmp_path):
    db.delete(owner=["o0", "o1", "o2"])
    answer, pages = db.join(distance=30).to_arrow(), db.info().pages
    assert db.checkpoint() and db.compact() and db.info().pages < pages
    assert db.reindex(slice_length="5m", node_capacity=4)
    db.backup(tmp_path / "copy.db")
    with stsdb.open(tmp_path / "copy.db", read_only=True) as copy:
        info = copy.info()
        assert (info.slice_length.seconds, info.max_gap.seconds, info.coords) == (
            300,
            120,
            "planar",
        )
        assert copy.join(distance=30).to_arrow() == answer and copy.check() == []


def test_closing_lets_go_of_the_file_whatever_was_left_open(db, tmp_path):
    snapshot, tx = db.read(), db.write()
    tx.insert(MORE)
    db.close()
    for use in [db.list, db.write, snapshot.list, tx.commit]:
        with pytest.raises(stsdb.ClosedError, match="closed"):
            use()
    assert os.listdir(tmp_path) == ["0.db"]
    with stsdb.open(tmp_path / "0.db", lock_wait=0) as again:
        assert "new" not in ids(again)


def test_each_refusal_has_its_own_exception(db, tmp_path):
    path, text = tmp_path / "0.db", tmp_path / "text"
    text.write_text("id,time\n")
    refusals = {
        stsdb.AlreadyExistsError: lambda: stsdb.create(path),
        stsdb.NotFoundError: lambda: stsdb.open(tmp_path / "none.db"),
        stsdb.IoError: lambda: stsdb.create(text / "a.db"),
        stsdb.NotADatabaseError: lambda: stsdb.open(text),
        stsdb.LockedError: lambda: stsdb.open(path, lock_wait=0),
        stsdb.ReadOnlyError: lambda: stsdb.open(path, read_only=True).delete("w0"),
        stsdb.InvalidError: lambda: stsdb.create(tmp_path / "b.db", max_gap="40d"),
    }
    for kind, act in refusals.items():
        with pytest.raises(stsdb.Error) as caught:
            act()
        assert type(caught.value) is type(pickle.loads(pickle.dumps(caught.value))) is kind
    with db.write(), pytest.raises(stsdb.LockedError, match="this thread"):
        db.insert(MORE)


def test_damage_is_reported_and_the_rest_is_salvaged(db, tmp_path):
    db.close()
    path = tmp_path / "0.db"
    content = bytearray(path.read_bytes())
    page = next(n for n in range(2, 99) if content[n * 4096 + 4 : n * 4096 + 6] == b"\3\0")
    content[page * 4096 + 99] ^= 1
    path.write_bytes(content)
    with stsdb.open(path) as damaged:
        assert [fault.page for fault in damaged.check()] == [page]
        with pytest.raises(stsdb.DamagedError, match=rf"page {page}.*stsdb\.salvage\(\)"):
            damaged.export()
    saved = stsdb.salvage(path, tmp_path / "saved.db")
    assert saved.fixes + sum(loss.fixes for loss in saved.losses) == 1800 > saved.fixes > 0
    assert saved.losses[0].stretches[0][0].year == 2024


def run_script(tmp_path, script):
    MORE.to_csv(tmp_path / "more.csv", index=False)
    opening = "import os, sys, stsdb\ndb = stsdb.create('a.db', coords='planar')\n"
    subprocess.run([sys.executable, "-c", opening + script], cwd=tmp_path, timeout=60, check=True)
    with stsdb.open(tmp_path / "a.db") as db:
        return db.info().fixes


def test_a_commit_outlives_a_process_that_never_closes(tmp_path):
    assert run_script(tmp_path, "db.insert('more.csv'); os._exit(0)") == 150


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_neither_uses_nor_closes_its_parents_handle(tmp_path):
    script = """
db.insert('more.csv')
if os.fork() == 0:
    try:
        db.list()
    except stsdb.ClosedError:
        del db
        sys.exit(0)
    sys.exit(1)
assert os.wait()[1] == 0
db.delete('new')
os._exit(0)
"""
    assert run_script(tmp_path, script) == 0


@pytest.mark.parametrize("before", [2024040100, "2024040100", 202404])
def test_a_number_that_spells_a_date_deletes_nothing(db, before):
    fixes = db.info().fixes
    with pytest.raises(stsdb.InvalidError, match="write 2024-04-01T00:00:00 for the date"):
        db.delete(before=before)
    assert db.info().fixes == fixes
    assert db.delete(before=2024040100.0).fixes == fixes


def test_a_question_refuses_a_timezone_that_it_would_not_apply(db):
    with pytest.raises(TypeError, match="timezone"):
        db.join(distance=30, from_="2024-05-01 02:30", timezone="Europe/Copenhagen")


RELEASED = pathlib.Path(__file__).parents[3] / "tests" / "released"


@pytest.mark.filterwarnings("error")
def test_the_upgrade_of_a_file_is_logged_once_and_only_for_a_change(tmp_path, caplog):
    path = shutil.copy(RELEASED / "format-1" / "planar.db", tmp_path)
    with stsdb.open(path) as db:
        db.checkpoint()
        assert (db.info().format_version, caplog.records) == (1, [])
        db.delete(before="1970-01-01")
        db.compact()
        assert db.info().format_version == 2
    with stsdb.open(path) as db:
        db.compact()
    [record] = caplog.records
    assert record.name == "stsdb"
    assert "stsdb 0.1 cannot open" in record.getMessage()


def test_recent_fixes_are_counted_by_info_and_by_salvage(tmp_path):
    for name in ["pending.db", "pending.db-wal"]:
        shutil.copy(RELEASED / "format-2" / name, tmp_path)
    with stsdb.open(tmp_path / "pending.db", read_only=True) as db:
        info = db.info()
        db.backup(tmp_path / "copy.db")
    assert 0 < info.recent_fixes < info.fixes

    file = bytearray((tmp_path / "copy.db").read_bytes())
    for start in range(2 * 4096, len(file), 4096):
        if file[start + 4] == 9:  # The page is of the kind "recent".
            file[start + 100] ^= 1
    (tmp_path / "copy.db").write_bytes(file)
    salvaged = stsdb.salvage(tmp_path / "copy.db", tmp_path / "new.db")
    assert salvaged.recent_fixes_lost == info.recent_fixes == info.fixes - salvaged.fixes
