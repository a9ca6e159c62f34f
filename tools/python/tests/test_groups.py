import pandas as pd
import pytest
from model import START

import stsdb


def standing(spells):
    """Each is an id, its x, and its first and last second."""
    rows = [
        (id, START + pd.Timedelta(seconds=second), x, 0.0)
        for id, x, *seconds in spells
        for second in seconds
    ]
    return pd.DataFrame(rows, columns=["id", "time", "x", "y"])


@pytest.fixture
def chain(new):
    db = new(coords="planar")
    db.insert(standing([("a", 0, 0, 600), ("b", 8, 0, 600), ("c", 16, 0, 600), ("d", 24, 9, 590)]))
    return db


def told(rows):
    groups = rows.to_pandas().groupby(["group", "size", "seconds"])["id"]
    return [(*key, "".join(ids)) for key, ids in groups]


def test_a_chain_is_a_group_and_the_slack_leaves_out_its_near_copy(chain):
    found = chain.groups(distance=10)
    assert told(found) == [(1, 3, 600, "abc"), (2, 4, 581, "abcd")]
    assert found.stats.pages_read > 0
    assert told(chain.groups(distance=10, slack="19s")) == [(1, 4, 581, "abcd")]
    assert told(chain.groups(distance=10, duration="10m")) == [(1, 3, 600, "abc")]


def test_one_who_is_left_out_by_a_zone_breaks_the_chain(chain):
    feeder = pd.DataFrame({"x": [8.0], "y": [0.0]})
    assert told(chain.groups(distance=10, size=2, outside=feeder, buffer=1)) == [(1, 2, 581, "cd")]


def test_an_empty_answer_has_the_same_columns(chain):
    none = chain.groups(distance=10, size=5).to_arrow()
    assert len(none) == 0 and none.schema == chain.groups(distance=10).to_arrow().schema
    assert none.column_names == ["group", "id", "size", "seconds", "start", "end"]


def test_wrong_arguments_are_named(chain):
    for size in [1, -1, 2.5]:
        with pytest.raises(stsdb.InvalidError, match="size"):
            chain.groups(distance=10, size=size)
    with pytest.raises(TypeError, match="lag"):
        chain.groups(distance=10, lag="1m")


def test_too_many_groups_are_refused_with_what_helps(new):
    db = new(coords="planar")
    db.insert(standing((f"t{number}", 5, number, 2000 + number) for number in range(500)))
    with pytest.raises(stsdb.InvalidError, match="too many groups.*slack"):
        db.groups(distance=1)
    assert len(db.groups(distance=1, slack=1)) == 500
