//! Creating, opening and closing a database.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::catalog::{Catalog, Role};
use crate::error::{Error, Result};
use crate::options::{OpenOptions, Options};
use crate::progress::Progress;
use crate::read::ReadTransaction;
use crate::recent::Memory;
use crate::storage::{self, Pager, Upkeep};
use crate::write::WriteTransaction;

/// An open database. Share it between threads by reference, or clone it.
///
/// One handle at a time, across all processes, has a database open for writing. Any number have it
/// open read-only. It is closed when the last clone and the last transaction are dropped.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ships.db");
/// use stsdb::{Database, Options};
///
/// Database::create(&path, Options::lon_lat())?.close()?;
/// let db = Database::open(&path)?;
/// assert_eq!(db.read()?.list().count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Database {
    handle: Arc<Handle>,
    progress: Option<Progress>,
}

/// What the clones of a [`Database`] share.
struct Handle {
    /// A read-only handle moves on to another file when that takes the name.
    opened: Mutex<Opened>,
    threads: usize,
}

/// A file, and what is remembered of its recent fixes. The two are replaced together, as the memory
/// holds for no other file: a restored backup can have the same first runs and different later ones.
#[derive(Clone)]
struct Opened {
    pager: Arc<Pager>,
    memory: Arc<Memory>,
}

impl Opened {
    fn new(pager: Arc<Pager>) -> Self {
        Self { pager, memory: Arc::default() }
    }
}

impl Handle {
    /// Settles the recent fixes, so that those who open the file next need not. With a transaction
    /// open it does nothing, as its commit would keep the log in use.
    fn settle(&self) -> Result<()> {
        let Opened { pager, memory } = self.opened.lock().clone();
        if pager.options.read_only || !pager.is_idle() {
            return Ok(());
        }
        let catalog = Catalog::read(&pager.read()?.snapshot)?;
        if catalog.recent.runs == 0 || catalog.require_writable().is_err() {
            return Ok(());
        }
        let mut tx = WriteTransaction::begin(&pager, &memory, self.threads, None)?;
        tx.settle()?;
        tx.commit().map(drop)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // If this fails, the fixes are as safe as they were.
        let _ = self.settle();
    }
}

impl std::fmt::Debug for Database {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Database").field(&self.pager().files.path).finish()
    }
}

impl OpenOptions {
    /// Creates a database where there is no file yet, and opens it. It waits for the new file to reach
    /// the disk.
    ///
    /// # Errors
    ///
    /// A failure leaves no new file.
    ///
    /// - [`Error::AlreadyExists`] if there is a file at `path`, or a log that may hold commits for one.
    /// - [`Error::Invalid`] if one of the `options` is out of range.
    /// - [`Error::ReadOnly`] if this is set to [`read_only`](Self::read_only).
    /// - [`Error::Io`] if the system refuses, as when the folder does not exist.
    pub fn create(&self, path: impl AsRef<Path>, options: Options) -> Result<Database> {
        self.create_as(path.as_ref(), Catalog::new(&options, Role::Ordinary)?, None)
    }

    /// Creates a database with this catalog, which is no more readable than the file at `like`.
    pub(crate) fn create_as(
        &self,
        path: &Path,
        catalog: Catalog,
        like: Option<&Path>,
    ) -> Result<Database> {
        if self.pager.read_only {
            return Err(Error::ReadOnly { path: path.into() });
        }
        storage::create(&*self.disk(), path, catalog.to_bytes(), like)?;
        self.open(path).inspect_err(|_| storage::discard_empty(&*self.disk(), path))
    }

    /// Opens a database, with every commit that a crash left in its log. Opening changes no file.
    ///
    /// To write, it waits up to [`lock_wait`](Self::lock_wait) for another handle that writes to be
    /// closed. A read-only handle waits only while another is in a checkpoint, for up to ten minutes.
    ///
    /// # Errors
    ///
    /// - [`Error::NotFound`] or [`Error::NotADatabase`] if there is no database at `path`.
    /// - [`Error::NewerFormat`] if it takes a later release to read the file, or to write to it.
    /// - [`Error::Locked`] if the wait runs out.
    /// - [`Error::Damaged`] or [`Error::DamagedLog`] if the newest commit cannot be found. Damage to
    ///   other pages shows only when they are read.
    /// - [`Error::Io`] if the system refuses.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// # use std::time::Duration;
    /// let writer = Database::create(&path, Options::lon_lat())?;
    /// let reader = OpenOptions::new().read_only().open(&path)?;
    /// let second_writer = OpenOptions::new().lock_wait(Duration::ZERO).open(&path);
    /// assert!(matches!(second_writer, Err(Error::Locked { .. })));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let pager = Pager::open(self.disk(), &self.resolve(path.as_ref()), self.pager)?;
        let handle = Handle { opened: Mutex::new(Opened::new(pager)), threads: self.threads };
        Ok(Database { handle: Arc::new(handle), progress: None })
    }

    /// The real path of a database, so that its log is the same whatever link or working directory
    /// led there. A path that cannot be resolved stays as it is, and opening it will say why.
    pub(crate) fn resolve(&self, path: &Path) -> PathBuf {
        let is_on_real_disk = self.disk.is_none();
        if is_on_real_disk && let Ok(real) = path.canonicalize() {
            return real;
        }
        path.into()
    }
}

impl Database {
    /// Creates a database where there is no file yet, and opens it for reading and writing. It waits
    /// for the new file to reach the disk.
    ///
    /// # Errors
    ///
    /// [`Error::AlreadyExists`] if there is a file at `path`, and the others of [`OpenOptions::create`].
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// let db = Database::create(&path, Options::lon_lat())?;
    /// let again = Database::create(&path, Options::lon_lat());
    /// assert!(matches!(again, Err(Error::AlreadyExists { .. })));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn create(path: impl AsRef<Path>, options: Options) -> Result<Self> {
        OpenOptions::new().create(path, options)
    }

    /// Opens a database for reading and writing. [`OpenOptions`] has the other ways.
    ///
    /// It waits up to 5 seconds for another handle that writes, in any process, to be closed.
    ///
    /// # Errors
    ///
    /// [`Error::NotFound`] if there is no file at `path`, [`Error::Locked`] if the wait runs out, and the
    /// others of [`OpenOptions::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// The same handle, whose transactions and upkeep another thread can watch and cancel. This
    /// neither waits nor fails. [`Progress`] has an example.
    #[must_use]
    pub fn with_progress(&self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self.clone() }
    }

    /// A snapshot of the newest commit, which stays the same whatever is committed later. Once there is
    /// a later commit, the snapshot holds back checkpoints and the log grows, so drop it when it is done.
    ///
    /// It never waits for a transaction. A read-only handle waits while another handle is in a
    /// checkpoint, for up to ten minutes. If another file has taken the database's name, a read-only
    /// handle moves on to that file, and earlier snapshots stay as they were.
    ///
    /// # Errors
    ///
    /// - [`Error::Io`] if the system refuses, or if this handle writes and another file has taken its name.
    /// - [`Error::Damaged`] if the stored settings are out of range.
    /// - In a read-only handle, which looks for the newest commit each time, those of
    ///   [`OpenOptions::open`].
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// # let db = Database::create(&path, Options::lon_lat())?;
    /// let before = db.read()?;
    /// let mut tx = db.write()?;
    /// tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 4.9, 52.4)])?;
    /// tx.commit()?;
    /// assert_eq!(before.list().count(), 0);
    /// assert_eq!(db.read()?.list().count(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read(&self) -> Result<ReadTransaction> {
        loop {
            let Opened { pager, memory } = self.opened();
            let newest = pager.read();
            // Asking afterwards shows that the log which was read, by its name, was this file's.
            if !pager.options.read_only || !pager.files.is_replaced()? {
                let progress = self.progress.clone();
                return ReadTransaction::over(newest?, memory, self.handle.threads, progress);
            }
            let reopened = Opened::new(pager.reopen()?);
            *self.handle.opened.lock() = reopened;
        }
    }

    fn opened(&self) -> Opened {
        self.handle.opened.lock().clone()
    }

    fn pager(&self) -> Arc<Pager> {
        self.opened().pager
    }

    /// Begins a transaction. There is one at a time, among all clones of this handle.
    ///
    /// It waits up to [`OpenOptions::lock_wait`] for an open one to end, and never for a reader. A
    /// handle's first transaction also waits for its log to reach the disk.
    ///
    /// # Errors
    ///
    /// - [`Error::Locked`] if the wait runs out, as it must if this thread holds the open transaction.
    /// - [`Error::ReadOnly`] in a read-only handle.
    /// - [`Error::WritesRefused`] after a failed commit or sync has left it unknown what the disk holds.
    /// - [`Error::Invalid`] if a later release has stored data that this one would lose.
    /// - [`Error::Io`] if the system refuses, or if another file has taken the database's name.
    /// - [`Error::Damaged`] or [`Error::DamagedLog`] if the settings or the log cannot be read.
    /// - Once, the error of a checkpoint that followed the last commit. That commit stands.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// # let db = Database::create(&path, Options::lon_lat())?;
    /// let mut tx = db.write()?;
    /// tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 4.9, 52.4)])?;
    /// drop(tx); // Without a commit, nothing is stored.
    /// assert_eq!(db.read()?.list().count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn write(&self) -> Result<WriteTransaction> {
        let Opened { pager, memory } = self.opened();
        WriteTransaction::begin(&pager, &memory, self.handle.threads, self.progress.clone())
    }

    /// Moves all commits from the log into the main file, as happens by itself when the log grows.
    /// Once it has finished, that file can be copied by itself until the next commit.
    ///
    /// It waits for an open transaction to end, then for this handle's readers of older commits, and then
    /// for those of other handles, each for up to [`OpenOptions::lock_wait`]. It is [`Upkeep::HeldBack`], with
    /// nothing moved, if a reader outlasts that.
    ///
    /// # Errors
    ///
    /// Every commit stays safe, whatever fails.
    ///
    /// - [`Error::Locked`], [`Error::ReadOnly`], [`Error::WritesRefused`] or an earlier checkpoint's
    ///   error, as for [`write`](Self::write).
    /// - [`Error::Io`], [`Error::Damaged`] or [`Error::DamagedLog`] if the pages cannot be copied.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// # let db = Database::create(&path, Options::lon_lat())?;
    /// # let copy = folder.path().join("copy.db");
    /// if db.try_checkpoint()?.is_finished() {
    ///     std::fs::copy(&path, &copy)?;
    /// }
    /// # Database::open(&copy)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn try_checkpoint(&self) -> Result<Upkeep> {
        self.pager().checkpoint()
    }

    /// Repacks the database in one transaction, and gives the spare space back to the file system. It
    /// needs free disk for a second copy. Once it has finished, nothing that was deleted stays in the files.
    ///
    /// It waits as [`write`](Self::write) does, keeps other transactions waiting while it works, and
    /// then waits as [`try_checkpoint`](Self::try_checkpoint) does. It is [`Upkeep::HeldBack`] if a reader of an older
    /// commit outlasts that. The repacking is then committed, but **what was deleted is still in the
    /// files**. Call it again once the reader has gone.
    ///
    /// # Errors
    ///
    /// The database holds the same data, whatever fails.
    ///
    /// - Those of [`write`](Self::write) and [`try_checkpoint`](Self::try_checkpoint).
    /// - [`Error::Damaged`] if a page that must be copied is damaged.
    /// - [`Error::Cancelled`] if it is cancelled through [`with_progress`](Self::with_progress).
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// # use std::time::Duration;
    /// let db = OpenOptions::new().lock_wait(Duration::ZERO).create(&path, Options::lon_lat())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 4.9, 52.4)])?;
    /// # tx.commit()?;
    /// let snapshot = db.read()?;
    /// assert_eq!(db.try_compact()?, Upkeep::HeldBack);
    /// drop(snapshot);
    /// assert_eq!(db.try_compact()?, Upkeep::Finished);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn try_compact(&self) -> Result<Upkeep> {
        self.rebuild(None)
    }

    /// Does what [`try_compact`](Self::try_compact) does, with other settings, and waits and returns as that does.
    /// Neither reads the old index, so either repairs a damaged one.
    ///
    /// # Errors
    ///
    /// Those of `try_compact`, and [`Error::Invalid`] if one of the `options` is out of range, or would change
    /// the kind of coordinates or the max gap of a private join's server.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ships.db");
    /// # let db = Database::create(&path, Options::lon_lat())?;
    /// let options = db.read()?.options().tolerance(5.0);
    /// assert!(db.try_reindex(options)?.is_finished());
    /// assert_eq!(db.read()?.options().tolerance, 5.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn try_reindex(&self, options: Options) -> Result<Upkeep> {
        self.rebuild(Some(options))
    }

    fn rebuild(&self, options: Option<Options>) -> Result<Upkeep> {
        let mut tx = self.write()?;
        tx.rebuild(&self.read()?, options)?;
        tx.commit()?;
        self.pager().purge()
    }

    /// Does what dropping the last clone does, and reports any error: it settles the recent fixes, moves
    /// the log into the main file, and removes the log. Other clones stay open. A read-only handle has
    /// nothing to do.
    ///
    /// It waits up to [`OpenOptions::lock_wait`] for an open transaction, and up to half a second each for
    /// this handle's and other handles' readers of older commits. If a reader outlasts that, the log stays
    /// beside the main file, which is no error.
    ///
    /// # Errors
    ///
    /// Those of [`write`](Self::write) and [`try_checkpoint`](Self::try_checkpoint). Every commit stays safe.
    pub fn close(self) -> Result<()> {
        let settled = self.handle.settle();
        // The log is closed even if settling has failed.
        let closed = self.pager().close();
        settled.and(closed)
    }
}

/// The first forms of upkeep, whose `false` is too easy to drop: `db.compact()?;` draws no warning.
impl Database {
    /// Waits and fails as [`try_checkpoint`](Self::try_checkpoint) does, and returns whether it finished.
    #[deprecated(note = "use `try_checkpoint`, whose outcome cannot be dropped by mistake")]
    pub fn checkpoint(&self) -> Result<bool> {
        self.try_checkpoint().map(Upkeep::is_finished)
    }

    /// Waits and fails as [`try_compact`](Self::try_compact) does, and returns whether it finished.
    #[deprecated(note = "use `try_compact`, whose outcome cannot be dropped by mistake")]
    pub fn compact(&self) -> Result<bool> {
        self.try_compact().map(Upkeep::is_finished)
    }

    /// Waits and fails as [`try_reindex`](Self::try_reindex) does, and returns whether it finished.
    #[deprecated(note = "use `try_reindex`, whose outcome cannot be dropped by mistake")]
    pub fn reindex(&self, options: Options) -> Result<bool> {
        self.try_reindex(options).map(Upkeep::is_finished)
    }
}
