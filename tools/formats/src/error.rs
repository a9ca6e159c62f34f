//! The one error type.

use std::{fmt, io};

use crate::limits;
use crate::text::{NO_FILE, located, terminal_safe};

/// The result of reading or writing.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why reading or writing stopped. Its text gives the file, line, cause and remedy, and is safe to
/// print on a terminal.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    file: Option<String>,
    line: Option<u64>,
    message: String,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Bytes could not be read or written. A closed pipe is `Io(BrokenPipe)`.
    Io(io::ErrorKind),
    /// An option or argument makes no sense.
    Usage,
    /// The file is of no known kind, or holds no positions.
    Unrecognised,
    /// The file can be read in more than one way, and an option must say which.
    Ambiguous,
    /// The data is damaged, incomplete or contradictory.
    Invalid,
    /// The input is past one of the stated limits.
    Limit,
}

impl Error {
    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, file: None, line: None, message: message.into() }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn unrecognised(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unrecognised, message)
    }

    pub(crate) fn ambiguous(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Ambiguous, message)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn not_utf8() -> Self {
        Self::ambiguous(
            "the text is not valid UTF-8; name its code page with --encoding, \
             such as --encoding windows-1252",
        )
    }

    pub(crate) fn too_wide() -> Self {
        Self::limit(format!("it has more than the limit of {} columns", limits::COLUMNS))
    }

    /// The refusal of a format whose cargo feature is off.
    pub(crate) fn not_built(format: &str) -> Self {
        Self::usage(format!(
            "this build has no {format} support; build stsdb-formats with the cargo feature `{}`",
            format.to_lowercase()
        ))
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// Replaces the remedy, which follows the first semicolon outside quotes.
    pub(crate) fn with_remedy(mut self, remedy: &str) -> Self {
        let is_unquoted = |&at: &usize| self.message[..at].matches('"').count().is_multiple_of(2);
        let end = self.message.match_indices("; ").map(|(at, _)| at).find(is_unquoted);
        self.message.truncate(end.unwrap_or(self.message.len()));
        self.message += &format!("; {remedy}");
        self
    }

    /// Says what in the file the error is about.
    pub(crate) fn about(mut self, subject: &str) -> Self {
        self.message = format!("{subject}: {}", self.message);
        self
    }

    /// Names the file, unless a member of it has been named already.
    pub(crate) fn in_file(mut self, file: &str) -> Self {
        self.file.get_or_insert_with(|| file.to_owned());
        self
    }

    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.line.get_or_insert(line);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{}: ", terminal_safe(&located(file, line)))?,
            (Some(file), None) if file != NO_FILE => write!(f, "{}: ", terminal_safe(file))?,
            _ => {}
        }
        f.write_str(&terminal_safe(&self.message))
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    /// Recovers an error of this crate that had to travel through `Read`.
    fn from(error: io::Error) -> Self {
        error
            .downcast::<Self>()
            .unwrap_or_else(|error| Self::new(ErrorKind::Io(error.kind()), error.to_string()))
    }
}
