import contextlib
import itertools

import pytest
from model import walks

import stsdb


@pytest.fixture
def new(tmp_path):
    """Creates databases, and closes them after the test."""
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            stsdb.create(tmp_path / f"{next(numbers)}.db", **options)
        )


@pytest.fixture
def db(new):
    """The file 0.db, with the walks of seed 1."""
    db = new(coords="planar", max_gap="2m")
    db.insert(walks(1))
    return db
