//! The checkpoint: copying the log's pages into the main file, so that the log can start again.
//!
//! A checkpoint overwrites pages in place, and two things make that safe.
//!
//! **A crash loses nothing**, because each page has one durable and intact copy at every moment. The
//! log is synced first. While its pages are copied, the main file may be torn, but only in pages that
//! recovery takes from the log. The main file is then synced, and only after that is the log reset or
//! removed.
//!
//! **No reader sees a page change**, because only the newest commit is ever copied, and only once all
//! readers of older ones have gone. A reader of the newest commit either has the copied pages among
//! its frames, and so never looks for them in its map of the main file, or began after the copy.
//!
//! A reader that stays at an older commit therefore holds back every checkpoint, and the log grows.

use std::sync::Arc;
use std::time::Duration;

use super::disk::File;
use super::files::{Files, PageRun, Tail, shorten};
use super::journal::Journal;
use super::numbers::{CommitNumber, FrameNumber};
use super::pins::Held;
use super::shared::Shared;
use super::snapshot::{MainMap, Snapshot};
use super::state::STATE_PAGE;
use crate::error::{IoContext, Result};

/// The longest pause for readers of older commits, in a checkpoint that nobody asked for.
const READER_WAIT: Duration = Duration::from_millis(500);

/// Whether a checkpoint, a compaction or a reindexing got as far as emptying the log.
///
/// To be held back is no error, as every commit is safe. But the main file cannot be copied by itself
/// then, and what was deleted is still in the files. So the compiler warns if this is ignored:
///
/// ```compile_fail
/// #![deny(unused_must_use)]
/// fn erase(db: &stsdb::Database) -> stsdb::Result<()> {
///     db.try_compact()?;
///     Ok(())
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "a reader may have held it back, and then the old pages are still in the files"]
pub enum Upkeep {
    /// The main file holds every commit.
    Finished,
    /// A reader of an older commit outlasted the wait, so the log was not moved into the main file.
    HeldBack,
}

impl Upkeep {
    /// Whether this is [`Upkeep::Finished`].
    #[must_use]
    pub fn is_finished(self) -> bool {
        self == Self::Finished
    }
}

impl Journal {
    /// Checkpoints if the log is long enough. Readers that overlap would put that off for ever, so
    /// the writer pauses for them when the log has doubled, and again at each further doubling.
    pub fn after_commit(&mut self, shared: &Shared) {
        let frames = self.frame_count();
        if frames < shared.options.log_frames {
            return;
        }
        let mut patience = Duration::ZERO;
        if frames >= self.overdue_frames {
            patience = READER_WAIT.min(shared.options.lock_wait);
            self.overdue_frames = frames.saturating_mul(2);
        }
        self.unreported = self.empty_log(shared, patience, |journal| journal.renew(shared)).err();
    }

    /// A checkpoint that was asked for. Once it has finished, the main file is the whole database
    /// until the next commit.
    pub fn checkpoint(&mut self, shared: &Shared) -> Result<Upkeep> {
        self.empty_log(shared, shared.options.lock_wait, |journal| {
            journal.renew(shared)?;
            if journal.file.is_some() {
                journal.retract(shared)?;
            }
            Ok(())
        })
    }

    /// Checkpoints, and erases the old frames and the tail, which may hold what has been deleted.
    pub fn purge(&mut self, shared: &Shared) -> Result<Upkeep> {
        if self.checkpoint(shared)? == Upkeep::HeldBack {
            return Ok(Upkeep::HeldBack);
        }
        assert_eq!(self.frame_count(), 0, "only frames of earlier generations may be cut off");
        if let Some(log) = &self.file {
            shorten(&**log, FrameNumber::FIRST.offset(), &shared.files.log_path)?;
        }
        if self.tail == Tail::Left {
            shared.files.wipe_tail(shared.newest().state.page_count)?;
        }
        Ok(Upkeep::Finished)
    }

    /// Checkpoints and removes the log. If a reader holds that back, the log stays, and is synced.
    pub fn close(&mut self, shared: &Shared) -> Result<()> {
        if self.file.is_none() {
            return Ok(());
        }
        let patience = READER_WAIT.min(shared.options.lock_wait);
        let upkeep = self.empty_log(shared, patience, |journal| journal.remove_log(shared))?;
        if upkeep == Upkeep::HeldBack && self.frame_count() > 0 {
            self.sync_all(shared)?;
        }
        Ok(())
    }

    /// Cuts off a tail that closing had to leave, by giving up this handle's map of the main file.
    /// Nothing may read through the handle again.
    pub fn unmap_and_cut_tail(&self, shared: &Shared) {
        if self.tail == Tail::Left && self.file.is_none() {
            let snapshot = &mut shared.current.lock().newest.snapshot;
            snapshot.map = MainMap::none();
            // If another handle has the file mapped, the next writer tries again.
            let _ = shared.files.cut_tail(snapshot.state.page_count);
        }
    }

    /// Brings the main file up to the newest commit, and calls `dispose` to reset or remove the log.
    /// Readers of older commits are waited for, and then shut out until both are done.
    fn empty_log(
        &mut self,
        shared: &Shared,
        patience: Duration,
        dispose: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Upkeep> {
        let newest = shared.newest();
        let Some(_excluded) = exclude_readers_before(shared, newest.state.commit, patience)? else {
            return Ok(Upkeep::HeldBack);
        };
        let page_count = newest.state.page_count;
        if !newest.frames.is_empty() {
            self.copy_back(shared, newest)?;
        }
        // A rebuild, or a bulk load that crashed, leaves pages past the end.
        self.tail = shared.files.cut_tail(page_count)?;
        dispose(self)?;
        Ok(Upkeep::Finished)
    }

    /// Makes the logged pages durable in the main file, and has new readers look for them there.
    fn copy_back(&mut self, shared: &Shared, mut newest: Snapshot) -> Result<()> {
        let files = &*shared.files;
        let log = self.sync_all(shared)?;
        copy_frames(files, &*log, &newest)?;
        self.vital(files.main.sync(), "sync", &files.path)?;
        newest.map = MainMap::covering(files, newest.state.page_count, Some(&newest.map))?;
        newest.frames = Arc::default();
        let current = &mut shared.current.lock().newest.snapshot;
        assert_eq!(
            current.state.commit, newest.state.commit,
            "nothing commits during a checkpoint"
        );
        *current = newest;
        Ok(())
    }

    /// Empties a log whose commits are all in the main file.
    fn renew(&mut self, shared: &Shared) -> Result<()> {
        if self.frame_count() == 0 {
            return Ok(());
        }
        let log = self.file.clone().expect("frames lie in a file");
        self.reset(shared, &*log)?;
        // Overwriting syncs faster than appending, so a log of the usual size is kept.
        self.overdue_frames = shared.options.log_frames.saturating_mul(2);
        shorten(&*log, FrameNumber(self.overdue_frames).offset(), &shared.files.log_path)
    }

    /// Removes a log whose commits are all in the main file.
    fn remove_log(&mut self, shared: &Shared) -> Result<()> {
        let files = &*shared.files;
        self.retract(shared)?;
        // The removal needs no sync. If a crash brings the log back, it only repeats the main file.
        files.disk.remove(&files.log_path).during("remove", &files.log_path)?;
        self.forget_log();
        shared.current.lock().newest.snapshot.log = None;
        Ok(())
    }
}

/// Waits until nobody reads a commit before `newest`, and keeps it so while the result lives. Returns
/// `None` if a reader of this handle, or then one of another, outlasts `patience`.
fn exclude_readers_before(
    shared: &Shared,
    newest: CommitNumber,
    patience: Duration,
) -> Result<Option<Held<'_>>> {
    // This handle's readers need no lock to keep them out. A new one starts at the newest commit, or
    // is the clone of one that is still counted, and only this thread can make a newer commit.
    let mut current = shared.current.lock();
    shared.reader_left.wait_while_for(
        &mut current,
        |current| current.has_readers_before(newest),
        patience,
    );
    if current.has_readers_before(newest) {
        return Ok(None);
    }
    drop(current);
    shared.files.exclude_pins_before(newest, patience)
}

/// Writes the newest image of each logged page to its place in the main file.
fn copy_frames(files: &Files, log: &dyn File, newest: &Snapshot) -> Result<()> {
    // A rebuild that shrank the database leaves frames of pages that it no longer has.
    let mut frames: Vec<_> =
        newest.frames.values().filter(|frame| frame.page.0 < newest.state.page_count).collect();
    // The state goes last. A copy of the file that is taken half-way then has pages that are newer
    // than its state, and is refused for that.
    frames.sort_unstable_by_key(|frame| (frame.page == STATE_PAGE, frame.page));
    assert_eq!(frames.last().map(|frame| frame.page), Some(STATE_PAGE), "a commit logs its state");
    let mut run = PageRun::new(&*files.main, &files.path);
    for frame in frames {
        match frame.image.get() {
            Some(page) => run.push(frame.page, page)?,
            None => run.push(frame.page, &*files.read_frame(log, frame)?)?,
        }
    }
    run.flush()
}
