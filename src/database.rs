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
    /// A read-only handle changes it when another file takes the name.
    opened: Mutex<Opened>,
    threads: usize,
}

/// A file, and what is remembered of its recent fixes. That holds for no other file: a restored
/// backup can have the same first runs and different later ones.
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
    /// Creates a database where there is no file yet, and opens it. A failure leaves no file.
    pub fn create(&self, path: impl AsRef<Path>, options: Options) -> Result<Database> {
        self.create_as(path.as_ref(), Catalog::new(&options, Role::Ordinary)?, None)
    }

    /// The new file is no more readable than the one that it is `like`.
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

    /// Opens a database, with every commit that a crash left in its log.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let pager = Pager::open(self.disk(), &self.resolve(path.as_ref()), self.pager)?;
        let handle = Handle { opened: Mutex::new(Opened::new(pager)), threads: self.threads };
        Ok(Database { handle: Arc::new(handle), progress: None })
    }

    /// The log lies beside the real file, whatever link or working directory led there.
    pub(crate) fn resolve(&self, path: &Path) -> PathBuf {
        self.disk
            .is_none()
            .then(|| path.canonicalize().ok())
            .flatten()
            .unwrap_or_else(|| path.into())
    }
}

impl Database {
    /// Creates a database where there is no file yet, and opens it for reading and writing.
    pub fn create(path: impl AsRef<Path>, options: Options) -> Result<Self> {
        OpenOptions::new().create(path, options)
    }

    /// Opens a database for reading and writing. [`OpenOptions`] has the other ways.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// The same handle, whose transactions and upkeep another thread can watch and cancel.
    #[must_use]
    pub fn with_progress(&self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self.clone() }
    }

    /// A snapshot of the newest commit.
    ///
    /// If another file has taken the database's name, a read-only handle moves on to that file, and
    /// a handle that writes fails. Earlier snapshots stay as they were.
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
    /// It waits for an open one to end, and fails with [`Error::Locked`] if that takes longer than
    /// [`OpenOptions::lock_wait`]. That is always so if the calling thread holds the open one.
    pub fn write(&self) -> Result<WriteTransaction> {
        let Opened { pager, memory } = self.opened();
        WriteTransaction::begin(&pager, &memory, self.handle.threads, self.progress.clone())
    }

    /// Moves all commits from the log into the main file, as happens by itself when the log grows.
    /// Until the next commit, that file can then be copied by itself.
    ///
    /// Returns `false` if a reader of an older commit outlasts [`OpenOptions::lock_wait`].
    pub fn checkpoint(&self) -> Result<bool> {
        Ok(self.pager().checkpoint()? == Upkeep::Finished)
    }

    /// Repacks the database in one transaction, and gives the spare space back to the file system.
    /// Nothing that was deleted stays in the files. It needs free disk for a second copy.
    ///
    /// Returns `false` if a reader of an older commit outlasts the
    /// [`lock_wait`](OpenOptions::lock_wait). The old pages then stay until a checkpoint.
    pub fn compact(&self) -> Result<bool> {
        self.rebuild(None)
    }

    /// Does what [`compact`](Self::compact) does, with other settings. Neither reads the old index,
    /// so either repairs a damaged one.
    pub fn reindex(&self, options: Options) -> Result<bool> {
        self.rebuild(Some(options))
    }

    fn rebuild(&self, options: Option<Options>) -> Result<bool> {
        let mut tx = self.write()?;
        tx.rebuild(&self.read()?, options)?;
        tx.commit()?;
        Ok(self.pager().purge()? == Upkeep::Finished)
    }

    /// Does what dropping does, and reports any error. This leaves one file, unless someone is
    /// still reading an older commit. Commits are safe either way.
    pub fn close(self) -> Result<()> {
        let settled = self.handle.settle();
        settled.and(self.pager().close())
    }
}
