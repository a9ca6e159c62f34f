import json
import typing

import pytest

import stsdb
from stsdb import _options, private


def names_offered(call, keyword):
    with pytest.raises(stsdb.InvalidError) as refusal:
        call(**{keyword: "none of them"})
    listed = str(refusal.value).partition("give one of ")[2]
    return tuple(json.loads(listed[: listed.index("]") + 1]))


def test_the_type_hints_list_the_choices_that_the_engine_takes(db, new):
    def join(**options):
        return db.join(distance=1, **options)

    def publish(**options):
        return private.Client(db).publish(client="ann", **options)

    strategy = typing.get_type_hints(_options.Searching)["strategy"]
    noise, _ = typing.get_args(typing.get_type_hints(private._Publishing)["noise"])
    assert names_offered(join, "by") == typing.get_args(_options.By)
    assert names_offered(join, "strategy") == typing.get_args(strategy)
    assert names_offered(new, "coords") == typing.get_args(_options.Coords)
    assert names_offered(publish, "noise") == typing.get_args(noise)
