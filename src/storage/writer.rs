//! A transaction over pages: changing, allocating and freeing them, and the commit.
//!
//! Changed pages wait in memory. When there are too many they *spill*. Those below the
//! [fence](State::fence), which a snapshot may be reading, go to the log. The others are *new*, and go
//! straight to the main file, so that a bulk load writes them only once.
//!
//! Nothing leads to a spilled page until the frame of the state page is written, which is the last
//! thing that a commit does. So a rollback, or a crash before that, has nothing to undo. If new pages
//! went to the main file, that is synced first, so that no durable state can point to a lost page.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::HashMap;

use super::disk::Access;
use super::files::{Files, PageRun};
use super::journal::OpenLog;
use super::log::{Frame, Frames, SealedPage};
use super::meter::Meter;
use super::numbers::PageId;
use super::page::{Damage, Page, PageKind};
use super::pager::{Pager, Turn};
use super::pages::{Fetched, PageSource, Pages};
use super::snapshot::{MainMap, Snapshot};
use super::state::{CATALOG_BYTES, STATE_PAGE, State};
use crate::error::{IoContext, Result};
use crate::progress::Progress;

const FREE_LIST_TOO_LONG: Damage = "the free list is too long";
/// With this many new pages, a second sync costs less than writing them twice.
const BULK_PAGES: u32 = 256;

/// Where a B-tree's changed pages go.
pub(crate) trait PageSink: PageSource {
    /// Reads pages as the changes so far have left them.
    fn pages(&self) -> Pages<'_>;
    fn set_root(&mut self, tree: PageKind, root: PageId);
    /// The number of an unused page, which the caller must then write.
    fn allocate(&mut self) -> Result<PageId>;
    /// Gives up a page that nothing points to any more.
    fn free(&mut self, id: PageId) -> Result<()>;
    fn write(&mut self, id: PageId, page: Box<Page>) -> Result<()>;
}

/// A write transaction. Dropping it rolls it back, and after an error that is all that it is fit for.
pub(crate) struct PageWriter {
    pub meter: Arc<Meter>,
    /// The state that the commit will have.
    state: State,
    /// The commit that this transaction began from.
    base: Snapshot,
    /// The number of the first page that no snapshot has.
    fence: u32,
    /// The log, whose end here includes what has spilled. The journal's end moves only at the commit.
    log: OpenLog,
    /// The changed pages that are only in memory.
    dirty: HashMap<PageId, Box<Page>>,
    /// The changed pages that have gone to the log.
    logged: Frames,
    /// How many of the logged pages are in memory again.
    read_back: AtomicUsize,
    /// The main file with the new pages that have been written to it.
    grown: Option<Arc<MainMap>>,
    /// Whether the main file holds pages that a rollback should cut off.
    has_tail: bool,
    turn: Turn,
}

impl PageWriter {
    /// Begins a transaction, once it has the [turn](Pager::take_turn).
    pub fn begin(pager: &Arc<Pager>, progress: Option<Progress>) -> Result<Self> {
        let mut turn = pager.take_turn()?;
        let log = turn.journal.start(pager)?;
        let base = pager.newest();
        let stamp = pager.files.disk.random();
        // An empty log means that a checkpoint has outlasted every reader of an earlier commit.
        let fence =
            if log.end.frame_count() == 0 { base.state.page_count } else { base.state.fence };
        assert!(
            fence >= base.state.page_count,
            "a page of a snapshot would be overwritten in place"
        );
        Ok(Self {
            meter: Arc::new(Meter::new(base.state.page_count, progress)),
            state: State { commit: base.state.commit.next(), stamp, fence, ..base.state },
            fence,
            base,
            log,
            dirty: HashMap::default(),
            logged: Frames::default(),
            read_back: AtomicUsize::new(0),
            grown: None,
            has_tail: false,
            turn,
        })
    }

    /// Reads pages as this transaction has left them.
    pub fn pages(&self) -> Pages<'_> {
        Pages::new(self, &self.meter, Access::Random)
    }

    /// Starts afresh, with no pages but the first two. Call it before any other change.
    pub fn clear(&mut self) {
        assert!(self.is_untouched(), "pages that were changed before would be left in no tree");
        self.state = self.state.emptied();
    }

    /// Takes the changed pages that are in memory, sealed and in order.
    fn seal_dirty(&mut self) -> Vec<SealedPage> {
        let mut pages: Vec<_> =
            self.dirty.drain().map(|(id, page)| SealedPage { id, page }).collect();
        pages.sort_unstable_by_key(|sealed| sealed.id);
        for SealedPage { id, page } in &mut pages {
            page.seal(self.state.database, *id, self.state.commit);
        }
        self.meter.count_written(pages.len());
        pages
    }

    /// Moves the new pages out of `pages`, which are in order, and into the main file.
    fn write_new_pages(&mut self, pages: &mut Vec<SealedPage>) -> Result<()> {
        let first_new = pages.partition_point(|sealed| sealed.id.0 < self.fence);
        if first_new == pages.len() {
            return Ok(());
        }
        self.has_tail = true;
        let files = &*self.base.files;
        let mut run = PageRun::new(&*files.main, &files.path);
        for SealedPage { id, page } in pages.drain(first_new..) {
            run.push(id, &page)?;
        }
        run.flush()?;
        self.grown = Some(MainMap::covering(files, self.state.page_count, self.grown.as_ref())?);
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        let mut pages = self.seal_dirty();
        self.write_new_pages(&mut pages)?;
        let frames = self.log.end.append(&*self.log.file, self.state.stamp, &pages);
        for frame in frames.during("write", &self.base.files.log_path)? {
            self.logged.insert(frame.page, Arc::new(frame));
        }
        Ok(())
    }

    /// Whether no page has been changed.
    pub fn is_untouched(&self) -> bool {
        let has_pages = !self.dirty.is_empty() || !self.logged.is_empty() || self.has_tail;
        !has_pages && self.state.page_count == self.base.state.page_count
    }

    /// Makes the changes durable, unless syncs are relaxed, and then visible. A checkpoint may follow.
    pub fn commit(mut self, catalog: [u8; CATALOG_BYTES]) -> Result<()> {
        let files = self.files();
        files.require_name(&*files.main, &files.path)?;
        files.require_name(&*self.log.file, &files.log_path)?;
        self.state.catalog = catalog;
        self.state.fence = self.fence.max(self.state.page_count);

        let mut pages = self.seal_dirty();
        let new_pages = self.state.page_count.saturating_sub(self.fence);
        if self.has_tail || new_pages >= BULK_PAGES {
            self.write_new_pages(&mut pages)?;
        }
        pages.push(SealedPage { id: STATE_PAGE, page: self.state.to_page() });
        self.meter.count_written(1);
        let frames = self.write_commit(&pages)?;

        // The images are at hand, so the next reader need not fetch them from the log.
        for (sealed, frame) in pages.into_iter().zip(frames) {
            frame.image.get_or_init(|| sealed.page);
            self.logged.insert(frame.page, Arc::new(frame));
        }
        self.publish();
        self.turn.journal.after_commit(&self.turn.pager);
        Ok(())
    }

    /// Logs the last of the transaction's pages, which end with the state, and returns their frames.
    fn write_commit(&mut self, pages: &[SealedPage]) -> Result<Vec<Frame>> {
        let files = &*self.base.files;
        let journal = &mut self.turn.journal;
        let OpenLog { file: log, end } = &mut self.log;
        if self.has_tail {
            journal.vital(files.main.sync(), "sync", &files.path)?;
        }
        // The file header changes as late as it can, just before the frame that commits, so that a
        // full disk leaves a file of an older format as it was.
        let early_count = if journal.is_announced() { 0 } else { pages.len() - 1 };
        let (early, late) = pages.split_at(early_count);
        let appended = end.append(&**log, self.state.stamp, early);
        let mut frames = journal.vital(appended, "write", &files.log_path)?;
        journal.announce(files)?;

        // From here the commit may be on the disk whatever is reported, so its pages must stay.
        self.has_tail = false;
        let appended = end.append(&**log, self.state.stamp, late);
        frames.extend(journal.vital(appended, "write", &files.log_path)?);
        if self.turn.pager.options.sync_commits {
            journal.sync(files, &**log, end)?;
        }
        journal.end = Some(*end);
        Ok(frames)
    }

    /// Makes this commit the one that the handle's new readers get.
    fn publish(&mut self) {
        // With this copy gone, the table of frames is changed in place unless a reader shares it.
        self.base.frames = Arc::default();
        let snapshot = &mut self.turn.pager.current.lock().newest.snapshot;
        assert_eq!(snapshot.state.commit.next(), self.state.commit, "only the turn commits");
        snapshot.state = self.state;
        snapshot.log = Some(self.log.file.clone());
        Arc::make_mut(&mut snapshot.frames).extend(self.logged.drain());
        if let Some(grown) = self.grown.take() {
            snapshot.map = grown;
        }
    }

    /// Lets go of the logged pages that were read back, which would otherwise pile up in memory.
    fn release_memory(&mut self) {
        if *self.read_back.get_mut() > self.turn.pager.options.buffer_pages {
            *self.read_back.get_mut() = 0;
            for frame in self.logged.values_mut().filter_map(Arc::get_mut) {
                frame.image.take();
            }
        }
    }
}

impl PageSink for PageWriter {
    fn pages(&self) -> Pages<'_> {
        self.pages()
    }

    fn set_root(&mut self, tree: PageKind, root: PageId) {
        self.state.set_root(tree, root);
    }

    fn allocate(&mut self) -> Result<PageId> {
        let id = self.state.first_free;
        if id == PageId::NONE {
            return self.state.grow(&self.base.files);
        }
        let next = self.pages().get(id, PageKind::Free)?.content();
        if self.state.free_count == 0 {
            return Err(self.files().damaged(id, FREE_LIST_TOO_LONG));
        }
        self.state.first_free = next;
        self.state.free_count -= 1;
        Ok(id)
    }

    /// Free pages form a chain, so freeing or reusing one touches no other. Freeing wipes the page.
    fn free(&mut self, id: PageId) -> Result<()> {
        let page = Page::holding(PageKind::Free, &self.state.first_free);
        self.state.first_free = id;
        self.state.free_count += 1;
        self.write(id, page)
    }

    fn write(&mut self, id: PageId, page: Box<Page>) -> Result<()> {
        // A number from a file gets here only after its page has been read, which checks the same.
        assert!(self.state.is_data_page(id), "{id:?} was neither read nor allocated");
        self.release_memory();
        self.dirty.insert(id, page);
        if self.dirty.len() > self.turn.pager.options.buffer_pages {
            self.spill()?;
        }
        Ok(())
    }
}

impl Drop for PageWriter {
    fn drop(&mut self) {
        if self.has_tail {
            self.grown = None;
            // Pages past the end are never read, and the next checkpoint tries again.
            let _ = self.files().cut_tail(self.fence);
        }
    }
}

impl PageSource for PageWriter {
    fn files(&self) -> &Files {
        &self.base.files
    }

    fn state(&self) -> &State {
        &self.state
    }

    fn fetch(&self, id: PageId, access: Access) -> Result<Fetched<'_>> {
        if let Some(page) = self.dirty.get(&id) {
            Ok(Fetched::Unwritten(page))
        } else if let Some(frame) = self.logged.get(&id) {
            if frame.image.get().is_none() {
                self.read_back.fetch_add(1, Ordering::Relaxed);
            }
            self.files().fetch_frame(&*self.log.file, frame)
        } else if let Some(grown) = &self.grown
            && id.0 >= self.fence
        {
            grown.page(self.files(), id, access)
        } else {
            self.base.fetch(id, access)
        }
    }
}

/// Walks the chain of free pages.
pub(crate) fn free_pages(pages: &Pages, mut visit: impl FnMut(PageId)) -> Result<()> {
    let mut id = pages.state().first_free;
    for _ in 0..pages.state().free_count {
        let next = pages.get(id, PageKind::Free)?.content();
        visit(id);
        id = next;
    }
    if id == PageId::NONE { Ok(()) } else { Err(pages.damaged(id, FREE_LIST_TOO_LONG)) }
}
