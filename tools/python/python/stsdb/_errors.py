"""The exceptions and warnings. Each message names the cause and what to do about it."""


class Error(Exception):
    """Whatever stsdb refuses or cannot do."""


class IoError(Error, OSError):
    """The operating system refused something."""


class NotFoundError(IoError, FileNotFoundError):
    """There is no such database, input file or folder."""


class AlreadyExistsError(IoError, FileExistsError):
    """Creating a database would overwrite a file."""


class NotADatabaseError(Error):
    """The file is something else."""


class NewerFormatError(Error):
    """A later release wrote the file."""


class DamagedError(Error):
    """The database or its log is damaged. `salvage` copies out what is left."""


class LockedError(Error):
    """Somebody else is writing."""


class ReadOnlyError(Error):
    """A database that was opened read-only was asked to write."""


class WritesRefusedError(Error):
    """An earlier write failed, so the database must be opened again to write."""


class TransactionFailedError(Error):
    """An earlier error or interruption has rolled this transaction back."""


class FullError(Error):
    """The database has run out of numbers for pages or trajectories."""


class ClosedError(Error):
    """The database or transaction has ended, or belongs to another process."""


class UnknownIdError(Error, LookupError):
    """No trajectory has this id."""


class InvalidError(Error, ValueError):
    """An argument is out of range, or makes no sense here."""


class InputError(Error, ValueError):
    """A table or file cannot be read, or can be read in more than one way."""


class BadMessageError(Error, ValueError):
    """A message of the private join is malformed, or comes out of turn."""


class InputWarning(UserWarning):
    """Rows of the input were left out, or it looks wrong."""


class IncompleteWarning(UserWarning):
    """The result of a private join may lack pairs."""
