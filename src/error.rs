//! The one error type.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::units::Timestamp;

/// The result of anything that a database can refuse.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Each message names the cause and what to do about it.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ships.db");
/// use stsdb::{Database, Error, Options};
///
/// let db = match Database::open(&path) {
///     Err(Error::NotFound { .. }) => Database::create(&path, Options::lon_lat())?,
///     opened => opened?,
/// };
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields mean")]
pub enum Error {
    /// The operating system refused something.
    #[error("could not {action} {path:?}: {cause}")]
    #[non_exhaustive]
    Io { action: &'static str, path: PathBuf, cause: io::Error },

    /// There is no file to open.
    #[error("there is no database at {path:?}; check the path, or create one there first")]
    #[non_exhaustive]
    NotFound { path: PathBuf },

    /// Creating a database would overwrite a file.
    #[error("{path:?} already exists; choose another name, or remove it if it is not needed")]
    #[non_exhaustive]
    AlreadyExists { path: PathBuf },

    /// The file is not a database.
    #[error("{path:?} is not an stsdb database; check the path. The file was left untouched")]
    #[non_exhaustive]
    NotADatabase { path: PathBuf },

    /// A later release wrote the file.
    #[error("{path:?} needs format {needed} and this stsdb has format {known}; upgrade stsdb")]
    #[non_exhaustive]
    NewerFormat { path: PathBuf, needed: u32, known: u32 },

    /// A page failed its checksum, or holds what no page may hold.
    #[error(
        "{path:?} is damaged at page {page}: {cause}; restore a backup, or copy out what is left with `stsdb salvage`"
    )]
    #[non_exhaustive]
    Damaged { path: PathBuf, page: u32, cause: String },

    /// The log beside the database is damaged, or is not this database's.
    #[error(
        "the log {path:?} cannot be used: {cause}; put the right log back, restore a backup, or \
         copy out what is left with `stsdb salvage`"
    )]
    #[non_exhaustive]
    DamagedLog { path: PathBuf, cause: String },

    /// Another handle or transaction is writing, and did not finish within the wait.
    #[error(
        "{path:?} is locked by another writer (waited {waited:?}); \
         try again when it has finished, or wait longer"
    )]
    #[non_exhaustive]
    Locked { path: PathBuf, waited: Duration },

    /// A read-only handle was asked to write.
    #[error("{path:?} was opened read-only; open it for writing to change it")]
    #[non_exhaustive]
    ReadOnly { path: PathBuf },

    /// An earlier failure left it unknown what the disk holds, so this handle writes no more.
    #[error(
        "an earlier write or sync of {path:?} failed, so this handle refuses to write; \
         fix the disk and open the database again. Earlier commits are safe"
    )]
    #[non_exhaustive]
    WritesRefused { path: PathBuf },

    /// An earlier error left the transaction half done.
    #[error("this transaction failed part-way and cannot go on; drop it and begin another")]
    TransactionFailed,

    /// The database has run out of numbers for pages or trajectories.
    #[error("{path:?} has reached its limit of {limit}; continue in a new database")]
    #[non_exhaustive]
    Full { path: PathBuf, limit: &'static str },

    /// No trajectory has this id.
    #[error("no trajectory has the id {id:?}; ids are exact text, so check case and spaces")]
    #[non_exhaustive]
    UnknownId { id: String },

    /// No trajectory has this owner.
    #[error(
        "no trajectory has the owner {owner:?}; names are exact text, so check case and spaces"
    )]
    #[non_exhaustive]
    UnknownOwner { owner: String },

    /// The groups that end by `reached_at` have more members, all told, than an answer may hold.
    #[error(
        "there are too many groups: their sizes add up to more than the limit of {limit}; leave \
         out near-copies with a slack, bridge short breaks with a merge gap, raise the duration \
         or the size, or take a shorter window"
    )]
    #[non_exhaustive]
    TooManyGroups { limit: usize, reached_at: Timestamp },

    /// The operation was cancelled through its [`Progress`](crate::Progress).
    #[error("cancelled; nothing was changed")]
    Cancelled,

    /// A message of the private join is malformed, or comes out of turn. Nothing was changed.
    #[error("the message was refused: {0}")]
    BadMessage(String),

    /// A fix, a name or an option is out of range. Nothing was changed.
    #[error("{0}")]
    Invalid(String),
}

/// Adds the file and the action to an error of the operating system.
pub(crate) trait IoContext<T> {
    /// `action` completes "could not ...", and is followed by the path.
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.to_owned(), cause })
    }
}
