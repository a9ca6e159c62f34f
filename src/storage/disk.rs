//! All that the engine asks of a file system, so that tests can supply one that loses power.
//! Offsets and sizes are in bytes. Syncs track their caller, which lets such a test leave out each
//! of them in turn.

use std::io;
use std::ops::Range;
use std::path::Path;

/// What a file is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Reading an existing file.
    Read,
    /// Reading and writing an existing file.
    Write,
}

/// How a mapping will be read, which decides whether the kernel reads ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// A few pages here and there.
    Random,
    /// Most of the file.
    Scan,
}

/// What to do to the lock on a range of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    /// Share it with other readers.
    Shared,
    /// Hold it alone.
    Exclusive,
    /// Give it up.
    Release,
}

/// A read-only view of the start of a file, which follows later writes to it. On overlayfs it does
/// so only if the file had been opened for writing, by anyone, before this [`File`] was opened.
pub type Mapping = Box<dyn AsRef<[u8]> + Send + Sync>;

/// A directory of files.
pub trait Disk: Send + Sync {
    /// Opens a file.
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>>;
    /// Opens a file to write, and creates it if it is missing. A new file is no more readable than
    /// the file at `like`.
    fn create(&self, path: &Path, like: Option<&Path>) -> io::Result<Box<dyn File>>;
    /// Renames a file in one step, and fails if the new name is taken.
    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes a name. Whoever has the file open keeps it.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes durable the names in the directory that holds `path`.
    #[track_caller]
    fn sync_directory(&self, path: &Path) -> io::Result<()>;
    /// A number for a salt or a stamp. It comes from here so that a simulation replays exactly.
    fn random(&self) -> u64;
}

/// An open file of a [`Disk`].
pub trait File: Send + Sync {
    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// Whether `path` leads to another file than this one. It does not if it leads nowhere.
    fn is_replaced_at(&self, path: &Path) -> io::Result<bool>;
    /// Cuts the file to a length. Fails with `ResourceBusy` if a mapping prevents that.
    fn truncate(&self, size: u64) -> io::Result<()>;
    /// Fills `bytes`, or returns `false` if the file ends first.
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<bool>;
    /// Writes all of `bytes`, growing the file if need be.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes the content and the length durable.
    #[track_caller]
    fn sync(&self) -> io::Result<()>;
    /// Maps the first `size` bytes, which exist. The caller never writes, or cuts off, a part of
    /// the file while that part of a mapping is borrowed.
    fn map(&self, size: u64, access: Access) -> io::Result<Mapping>;
    /// Changes an advisory lock without waiting, and returns `false` if another open file holds
    /// it. Locks end when the file is closed, also by the death of the process.
    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool>;
}
