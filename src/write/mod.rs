//! Write transactions.
//!
//! An insert goes one of two ways. A live feed's fixes are [appended](append) as recent fixes. All
//! else goes straight to the [trees](crate::edit), once the recent fixes are settled.

mod append;
mod delete;
mod rebuild;

use std::sync::Arc;

use self::append::Appender;
pub(crate) use self::delete::{WATCH_NOTES, client_gap_key, client_key};
pub(crate) use self::rebuild::Copier;
use crate::catalog::Catalog;
use crate::edit::{Addition, Backlog, Inserted, NewTrack, Trees, is_thin};
use crate::error::{Error, Result};
use crate::geometry::{Fix, Span, Trajectory};
use crate::parallel::{spread, thread_count};
use crate::progress::Progress;
use crate::recent::Memory;
use crate::storage::btree::{self, Changes};
use crate::storage::{PAGE_SIZE, PageKind, PageSource, PageWriter, Pager, Stats};
use crate::tracks::Home;
use crate::units::{Timestamp, WholeMillimetres};

/// Changes that become visible and durable together, at [`commit`](Self::commit). Dropping it
/// instead rolls them back.
///
/// After [`Error::Invalid`] nothing has changed and the transaction can go on. After any other
/// error it can only be dropped.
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
    /// Set during a change, and so left set by an error or a panic.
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
        let edit_limit = pager.options.buffer_pages * (PAGE_SIZE / 32);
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
    pub fn insert(&mut self, id: &str, fixes: &[Fix]) -> Result<Inserted> {
        self.catalog.require_ordinary()?;
        self.add(&[Addition { id, owner: None, fixes, blur: WholeMillimetres::ZERO }])
    }

    /// Does what [`insert`](Self::insert) would do for each in turn, faster and on several threads.
    /// An owner that is given replaces the stored one.
    pub fn insert_all(&mut self, trajectories: &[Trajectory]) -> Result<Inserted> {
        self.catalog.require_ordinary()?;
        self.add(&trajectories.iter().map(Addition::from).collect::<Vec<_>>())
    }

    /// A trajectory as this transaction has left it.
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
    /// After an error from the disk the changes are, once the database is opened again, either all
    /// there or all absent.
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
        self.backlog.backtrack = false;
        self
    }

    /// The most threads that it may use.
    pub(crate) fn threads(&self) -> usize {
        self.backlog.threads
    }

    pub(crate) fn change_notes(&mut self, notes: Changes) -> Result<()> {
        self.settle()?;
        self.change(|tx| btree::apply(&mut tx.writer, PageKind::Notes, notes))
    }

    /// Nothing may change them while there are recent fixes, but the settling of those.
    fn trees(&mut self) -> Trees<'_> {
        Trees { sink: &mut self.writer, catalog: &mut self.catalog, backlog: &mut self.backlog }
    }

    fn change<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.half_done, true) {
            return Err(Error::TransactionFailed);
        }
        let result = Arc::clone(&self.writer.meter).watch(|| work(self))?;
        self.half_done = false;
        Ok(result)
    }

    /// Stores a server's pieces.
    pub(crate) fn load(&mut self, tracks: &[NewTrack]) -> Result<()> {
        if !tracks.is_empty() {
            self.catalog.note_change();
        }
        self.change(|tx| {
            tx.settle_recent()?;
            tx.trees().load(tracks)
        })
    }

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
                tx.settle_recent()?;
                let home = if is_thin(additions) { Home::Tails } else { Home::Fixes };
                tx.trees().add(additions, home)?
            };
            if inserted.fixes > 0 {
                tx.catalog.note_change();
            }
            Ok(inserted)
        })
    }
}
