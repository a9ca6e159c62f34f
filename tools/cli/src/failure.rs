//! Why a command stopped, and the exit code for it.

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use crate::say::say;

pub type Result<T = ()> = std::result::Result<T, Failure>;

pub const EXIT_CODES: &str = "\
Exit codes: 0 done, 1 failed, 2 wrong usage, 3 damaged database, 4 locked by another writer,
5 incomplete private result, 130 interrupted.";

/// The exit code of a process that Ctrl-C has ended.
pub const INTERRUPTED: i32 = 130;

#[derive(Debug)]
pub enum Failure {
    Failed(String),
    Usage(String),
    Damaged(String),
    Locked(String),
    Incomplete(String),
    /// Whoever read the output has had enough, which is no fault.
    ClosedPipe,
}

impl Failure {
    pub fn unknown_id(id: &str) -> Self {
        Self::Failed(format!(
            "no trajectory has the id {id:?}; ids are exact text, so check case and spaces"
        ))
    }

    pub fn report(self) -> ExitCode {
        let (code, message) = match self {
            Self::ClosedPipe => return ExitCode::SUCCESS,
            Self::Failed(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::Damaged(message) => (3, message),
            Self::Locked(message) => (4, message),
            Self::Incomplete(message) => (5, message),
        };
        say(format_args!("error: {message}"));
        ExitCode::from(code)
    }
}

impl From<stsdb::Error> for Failure {
    fn from(error: stsdb::Error) -> Self {
        match error {
            stsdb::Error::Damaged { .. } | stsdb::Error::DamagedLog { .. } => {
                Self::Damaged(error.to_string())
            }
            stsdb::Error::Locked { .. } => Self::Locked(error.to_string()),
            stsdb::Error::Invalid(message) => Self::Usage(message),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<stsdb_formats::Error> for Failure {
    fn from(error: stsdb_formats::Error) -> Self {
        match error.kind() {
            stsdb_formats::ErrorKind::Io(ErrorKind::BrokenPipe) => Self::ClosedPipe,
            stsdb_formats::ErrorKind::Usage => Self::Usage(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// A bare I/O error is taken to be the output's. Code that touches another file words its own
/// failure, with the path.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("could not write the output: {error}")),
        }
    }
}
