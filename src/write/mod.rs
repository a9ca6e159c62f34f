//! Write transactions.
//!
//! # From `insert` to a page
//!
//! 1. [`WriteTransaction::add`] validates the fixes, and chooses their way. A live feed's are
//!    [appended](append) to the recent fixes, and take the next steps later, many together.
//! 2. [`Trees::add`] finds each trajectory's record, or numbers a new one.
//! 3. The planner, in `edit/plan.rs`, [merges](crate::tracks::merge()) the fixes into the blocks that
//!    they fall in, and [makes](crate::index::EntryMaker) the index entries of those blocks again.
//! 4. `Trees::apply` writes the blocks and records to their B-trees. The entries wait in the
//!    [`Backlog`].
//! 5. At [`commit`](WriteTransaction::commit), or once the backlog is full,
//!    [`edit_slice`](crate::index::edit_slice) hands each slice's entries to their leaves, and those
//!    are written to the index's B-tree.
//! 6. The B-trees have changed pages of the [`PageWriter`], whose commit puts them in the log.

mod append;
mod delete;
mod private;
mod rebuild;

use std::sync::Arc;

use self::append::Appender;
pub(crate) use self::delete::WATCH_NOTES;
pub(crate) use self::private::{UNFINISHED_NOTES, client_gap_key, client_key, unfinished_key};
pub(crate) use self::rebuild::Copier;
use crate::catalog::Catalog;
use crate::edit::{Addition, Backlog, Inserted, Trees, is_thin};
use crate::error::{Error, Result};
use crate::geometry::{Fix, Span, Trajectory};
use crate::parallel::{spread, thread_count};
use crate::progress::Progress;
use crate::recent::Memory;
use crate::storage::btree::{self, Changes};
use crate::storage::{PAGE_SIZE, PageKind, PageSource, PageWriter, Pager, Stats};
use crate::tracks::Home;
use crate::units::Timestamp;

/// Roughly what an edit to the index takes in the backlog.
const BYTES_AN_EDIT: usize = 32;

/// Changes that become visible and durable together, at [`commit`](Self::commit). Dropping it
/// instead rolls them back.
///
/// It has the database's one turn to write, from [`Database::write`](crate::Database::write) until
/// it is committed or dropped. So its methods never wait for another writer, and only `commit` may
/// wait for readers. Any of them may wait for the disk.
///
/// # Errors
///
/// After [`Error::Invalid`] nothing has changed and the transaction can go on. Beside the errors
/// that it names, each method can fail with [`Error::Io`], [`Error::Damaged`] or
/// [`Error::Cancelled`], and each that writes with [`Error::Full`]. The transaction can then only be
/// dropped: once a change has failed part-way, every call fails with [`Error::TransactionFailed`].
///
/// # Example
///
/// ```
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
/// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
/// let mut tx = db.write()?;
/// tx.insert("walk", &[fix(0, 0.0), fix(20, 30.0)])?;
/// assert_eq!(tx.insert("walk", &[fix(10, 12.0), fix(20, 31.0)])?.duplicates, 1);
/// assert_eq!(tx.delete_before(Timestamp::from_seconds(10))?.fixes, 1);
/// tx.commit()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct WriteTransaction {
    pub(crate) writer: PageWriter,
    pub(crate) catalog: Catalog,
    backlog: Backlog,
    appender: Appender,
    /// This is set during a change, and so is left set by an error or a panic.
    half_done: bool,
}

impl std::fmt::Debug for WriteTransaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("WriteTransaction").finish_non_exhaustive()
    }
}

impl WriteTransaction {
    pub(crate) fn begin(
        pager: &Arc<Pager>,
        memory: &Arc<Memory>,
        threads: usize,
        progress: Option<Progress>,
    ) -> Result<Self> {
        let writer = PageWriter::begin(pager, progress)?;
        let catalog = Catalog::read(&writer)?;
        catalog.require_writable()?;
        // The edits that wait take about as much memory as the pages that do.
        let edit_limit = pager.options.buffer_pages * (PAGE_SIZE / BYTES_AN_EDIT);
        Ok(Self {
            writer,
            catalog,
            backlog: Backlog::new(edit_limit, thread_count(threads)),
            appender: Appender::new(memory),
            half_done: false,
        })
    }

    /// Adds fixes, in any order, to a new or a stored trajectory. They are merged by time, and of
    /// two with the same time the first stays.
    ///
    /// It fails with [`Error::Invalid`], and adds nothing, if the id is empty or longer than
    /// [`Trajectory::MAX_NAME_BYTES`], if a fix is out of range, or if the database is a
    /// [`Server`](crate::private::Server)'s.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
    /// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
    /// let mut tx = db.write()?;
    /// assert!(matches!(tx.insert("walk", &[fix(0, f64::NAN)]), Err(Error::Invalid(_))));
    /// let inserted = tx.insert("walk", &[fix(20, 30.0), fix(0, 0.0)])?;
    /// assert_eq!((inserted.new_trajectories, inserted.fixes), (1, 2));
    /// tx.commit()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn insert(&mut self, id: &str, fixes: &[Fix]) -> Result<Inserted> {
        self.catalog.require_ordinary()?;
        self.add(&[Addition::new(id, None, fixes)])
    }

    /// Does what [`insert`](Self::insert) would do for each in turn, faster and on several threads.
    /// An owner that is given replaces the stored one.
    ///
    /// It fails as `insert` does, and also for an owner that is empty or too long. If any trajectory
    /// is invalid, none is added.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
    /// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
    /// let walks = ["out", "back"].map(|id| Trajectory::new(id, vec![fix(0, 0.0), fix(20, 30.0)]));
    /// let mut tx = db.write()?;
    /// assert_eq!(tx.insert_all(&walks)?.fixes, 4);
    /// tx.commit()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn insert_all(&mut self, trajectories: &[Trajectory]) -> Result<Inserted> {
        self.catalog.require_ordinary()?;
        self.add(&trajectories.iter().map(Addition::from).collect::<Vec<_>>())
    }

    /// Both inserts come here. Nothing changes until all the additions have proved valid.
    pub(crate) fn add(&mut self, additions: &[Addition]) -> Result<Inserted> {
        let coordinates = self.catalog.coordinates();
        let fixes = additions.iter().map(|addition| addition.fixes.len()).sum();
        spread(&self.writer.pages(), self.backlog.threads_for(fixes), additions, |_, share| {
            share.map(|addition| addition.validate(coordinates))
        })?;
        self.change(|tx| {
            let inserted = if tx.should_append(additions, fixes)? {
                tx.append(additions, |_| ())?
            } else {
                // No other tree may change while there are recent fixes.
                tx.settle_recent()?;
                // A feed will soon extend these blocks again, and the tails keep them on few pages.
                let home = if is_thin(additions) { Home::Tails } else { Home::Fixes };
                tx.trees().add(additions, home)?
            };
            if inserted.fixes > 0 {
                tx.catalog.note_change();
            }
            Ok(inserted)
        })
    }

    /// A trajectory as this transaction has left it, or `None` if there is none of this id.
    ///
    /// It fails only as [any method](Self#errors) can.
    pub fn get(&self, id: &str) -> Result<Option<Trajectory>> {
        if self.half_done {
            return Err(Error::TransactionFailed);
        }
        self.writer.meter.watch(|| {
            let stored = crate::read::get(&self.writer.pages(), self.catalog.coordinates(), id)?;
            self.with_pending(stored, |pending, stored| pending.complete(id, stored))
        })
    }

    /// An id's fixes from one time to another, with some before and after. There are none if it
    /// ends before that period or begins after it. The importer checks new fixes against them.
    #[doc(hidden)]
    pub fn fixes_around(&self, id: &str, from: Timestamp, to: Timestamp) -> Result<Vec<Fix>> {
        if self.half_done {
            return Err(Error::TransactionFailed);
        }
        let span = Span::between(from, to);
        let coordinates = self.catalog.coordinates();
        self.writer.meter.watch(|| {
            let stored = crate::read::around(&self.writer.pages(), coordinates, id, span)?;
            self.with_pending(stored, |pending, stored| pending.complete_around(id, span, stored))
        })
    }

    /// Makes the changes visible, and durable before it returns, and says what they cost.
    ///
    /// It waits for the disk to sync, unless the handle has
    /// [`Durability::Relaxed`](crate::Durability::Relaxed). If readers of older commits have let the
    /// log grow long, it may also wait up to half a second for them.
    ///
    /// It fails as [any method](Self#errors) can. After an error from the disk the changes are, once
    /// the database is opened again, either all there or all absent.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
    /// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
    /// let mut tx = db.write()?;
    /// tx.insert("walk", &[fix(0, 0.0), fix(20, 30.0)])?;
    /// assert!(db.read()?.get("walk")?.is_none());
    /// tx.commit()?;
    /// assert!(db.read()?.get("walk")?.is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn commit(mut self) -> Result<Stats> {
        self.change(|tx| {
            tx.write_runs()?;
            tx.trees().update_index()
        })?;
        let meter = Arc::clone(&self.writer.meter);
        meter.progress.go_on()?;
        self.appender.remember(&self.catalog);
        // A transaction that changes nothing writes nothing, and so does not upgrade the file.
        if self.writer.is_untouched() && self.catalog.to_bytes() == self.writer.state().catalog {
            return Ok(meter.stats());
        }
        meter.watch(|| self.writer.commit(self.catalog.upgraded().to_bytes()))?;
        Ok(meter.stats())
    }

    /// Begins each search of a quadtree at its root, to measure what backtracking saves.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn without_backtracking(mut self) -> Self {
        self.backlog.search_from = crate::index::SearchFrom::Root;
        self
    }

    /// The most threads that it may use.
    pub(crate) fn threads(&self) -> usize {
        self.backlog.threads
    }

    /// Changes the notes of a watch or of the private join.
    pub(crate) fn change_notes(&mut self, notes: Changes) -> Result<()> {
        self.settle()?;
        self.change(|tx| btree::apply(&mut tx.writer, PageKind::Notes, notes))
    }

    /// The trees, to change. The caller must first settle the recent fixes, or be settling them.
    fn trees(&mut self) -> Trees<'_> {
        Trees { sink: &mut self.writer, catalog: &mut self.catalog, backlog: &mut self.backlog }
    }

    /// Runs a change. If that fails, or panics, the transaction refuses all further work.
    fn change<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.half_done, true) {
            return Err(Error::TransactionFailed);
        }
        let result = Arc::clone(&self.writer.meter).watch(|| work(self))?;
        self.half_done = false;
        Ok(result)
    }
}
