"""An embedded database for moving things: who was within D metres of whom, for at least T?

    with stsdb.create("ships.db", max_gap="10m") as db:
        db.insert(frame, id="mmsi", time="t", lon="lon", lat="lat")
        pairs = db.join(distance=100, duration="5m").to_pandas()

A distance is metres, or text such as "1.5km" or "0.5nmi". A duration is seconds, a timedelta, or
text such as "5m" or "1h30m". A speed is text such as "2kn" or "100km/h". A time is a datetime, ISO
8601 text, or seconds since 1970; with no zone it is UTC. Ids are text, and a number stands for its
digits.

`stsdb.private` has the private join, and `stsdb.spark` the join for data past one machine.
"""

from stsdb import private
from stsdb._database import Database, create, open, salvage
from stsdb._errors import (
    AlreadyExistsError,
    BadMessageError,
    ClosedError,
    DamagedError,
    Error,
    FullError,
    IncompleteWarning,
    InputError,
    InputWarning,
    InvalidError,
    IoError,
    LockedError,
    NewerFormatError,
    NotADatabaseError,
    NotFoundError,
    ReadOnlyError,
    TransactionFailedError,
    UnknownIdError,
    WritesRefusedError,
)
from stsdb._input import Input
from stsdb._native import VERSION as __version__
from stsdb._read import ReadTransaction
from stsdb._results import (
    Deleted,
    Fault,
    Info,
    Inserted,
    Joined,
    Loss,
    Rows,
    Salvaged,
    Stats,
    StepCost,
    Watched,
)
from stsdb._watch import Watch
from stsdb._write import WriteTransaction
from stsdb._zones import Zones

__all__ = [
    "AlreadyExistsError",
    "BadMessageError",
    "ClosedError",
    "DamagedError",
    "Database",
    "Deleted",
    "Error",
    "Fault",
    "FullError",
    "IncompleteWarning",
    "Info",
    "Input",
    "InputError",
    "InputWarning",
    "Inserted",
    "InvalidError",
    "IoError",
    "Joined",
    "LockedError",
    "Loss",
    "NewerFormatError",
    "NotADatabaseError",
    "NotFoundError",
    "ReadOnlyError",
    "ReadTransaction",
    "Rows",
    "Salvaged",
    "Stats",
    "StepCost",
    "TransactionFailedError",
    "UnknownIdError",
    "Watch",
    "Watched",
    "WriteTransaction",
    "WritesRefusedError",
    "Zones",
    "__version__",
    "create",
    "open",
    "private",
    "salvage",
]
