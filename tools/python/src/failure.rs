//! From Rust's errors to the exceptions of `stsdb._errors`.

use pyo3::prelude::*;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// An exception that is yet to be raised. It holds no Python object, so any thread can make one.
pub struct Failure {
    /// The name of a class in `stsdb._errors`.
    class: &'static str,
    message: String,
}

impl Failure {
    pub fn new(class: &'static str, message: impl ToString) -> Self {
        Self { class, message: message.to_string() }
    }

    pub fn invalid(message: impl ToString) -> Self {
        Self::new("InvalidError", message)
    }
}

impl From<stsdb::Error> for Failure {
    fn from(error: stsdb::Error) -> Self {
        use stsdb::Error::*;
        let class = match error {
            Io { ref cause, .. } if cause.kind() == std::io::ErrorKind::NotFound => "NotFoundError",
            Io { .. } => "IoError",
            NotFound { .. } => "NotFoundError",
            AlreadyExists { .. } => "AlreadyExistsError",
            NotADatabase { .. } => "NotADatabaseError",
            NewerFormat { .. } => "NewerFormatError",
            Damaged { .. } | DamagedLog { .. } => "DamagedError",
            Locked { .. } => "LockedError",
            ReadOnly { .. } => "ReadOnlyError",
            WritesRefused { .. } => "WritesRefusedError",
            TransactionFailed => "TransactionFailedError",
            Full { .. } => "FullError",
            UnknownId { .. } | UnknownOwner { .. } => "UnknownIdError",
            BadMessage(_) => "BadMessageError",
            Invalid(_) | TooManyGroups { .. } => "InvalidError",
            _ => "Error",
        };
        Self::new(class, error)
    }
}

impl From<stsdb_formats::Error> for Failure {
    fn from(error: stsdb_formats::Error) -> Self {
        use stsdb_formats::ErrorKind::{Io, Usage};
        let class = match error.kind() {
            Io(std::io::ErrorKind::NotFound) => "NotFoundError",
            Io(_) => "IoError",
            Usage => "InvalidError",
            _ => "InputError",
        };
        Self::new(class, error)
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { class, message }: Failure) -> Self {
        Python::attach(|py| {
            let message =
                py.import("stsdb._messages")?.call_method1("in_python_terms", (message,))?;
            py.import("stsdb._errors")?.call_method1(class, (message,)).map(Self::from_value)
        })
        .unwrap_or_else(|error| error)
    }
}
