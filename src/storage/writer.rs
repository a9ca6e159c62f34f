//! A transaction over pages: changing, allocating and freeing them, and the commit.
//!
//! Changed pages wait in memory. When there are too many they spill: those that the last commit
//! has go to the log, and those past its end, which nothing can see yet, go straight to the main
//! file. The main file is then synced before the commit's last frame is written.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::HashMap;

use super::disk::{Access, File};
use super::files::{Files, PageRun};
use super::header::{CATALOG_BYTES, STATE_PAGE, State};
use super::log::{Frames, LogEnd};
use super::meter::{Fetched, Meter, PageSource, Pages};
use super::page::{Page, PageId, PageKind};
use super::pager::{Pager, Turn};
use super::snapshot::{MainMap, Snapshot};
use crate::error::{Error, IoContext, Result};
use crate::progress::Progress;

/// With this many new pages, a second sync costs less than writing them twice.
const BULK_PAGES: u32 = 256;

/// Where a B-tree's changed pages go.
pub(crate) trait PageSink: PageSource {
    /// Reads pages as the changes so far have left them.
    fn pages(&self) -> Pages<'_>;
    fn set_root(&mut self, tree: PageKind, root: PageId);
    fn allocate(&mut self) -> Result<PageId>;
    fn free(&mut self, id: PageId) -> Result<()>;
    fn write(&mut self, id: PageId, page: Box<Page>) -> Result<()>;
}

pub(crate) struct PageWriter {
    pub meter: Arc<Meter>,
    state: State,
    base: Snapshot,
    /// The first page that no snapshot has.
    fence: u32,
    log: Arc<dyn File>,
    log_end: LogEnd,
    dirty: HashMap<PageId, Box<Page>>,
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
    pub fn begin(pager: &Arc<Pager>, progress: Option<Progress>) -> Result<Self> {
        let mut turn = pager.take_turn()?;
        let (log, log_end) = turn.journal.start(pager)?;
        let base = pager.newest();
        let stamp = pager.files.disk.random();
        let fence = if log_end.frames == 0 { base.state.page_count } else { base.state.fence };
        Ok(Self {
            meter: Arc::new(Meter::new(base.state.page_count, progress)),
            state: State { commit: base.state.commit + 1, stamp, fence, ..base.state },
            fence,
            base,
            log,
            log_end,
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
        let State { commit, stamp, database, fence, catalog, .. } = self.state;
        self.state = State {
            commit,
            stamp,
            database,
            page_count: 2,
            fence,
            catalog,
            ..bytemuck::Zeroable::zeroed()
        };
    }

    /// The changed pages, sealed and in order. With `bulk`, new ones are written out instead.
    fn take_dirty(&mut self, bulk: bool) -> Result<Vec<(PageId, Box<Page>)>> {
        let files = &*self.base.files;
        let mut pages: Vec<_> = self.dirty.drain().collect();
        pages.sort_unstable_by_key(|&(id, _)| id);
        for (id, page) in &mut pages {
            page.seal(files.database, *id, self.state.commit);
        }
        self.meter.count_written(pages.len());
        let old = pages.partition_point(|(id, _)| id.0 < self.fence);
        if bulk && old < pages.len() {
            self.has_tail = true;
            let mut run = PageRun::new(&*files.main, &files.path);
            pages.drain(old..).try_for_each(|(id, page)| run.push(id, &page))?;
            run.finish()?;
            self.grown =
                Some(MainMap::covering(files, self.state.page_count, self.grown.as_ref())?);
        }
        Ok(pages)
    }

    fn spill(&mut self) -> Result<()> {
        let pages = self.take_dirty(true)?;
        let frames = self.log_end.append(&*self.log, self.state.stamp, &pages);
        let frames = frames.during("write", &self.base.files.log_path)?;
        self.logged.extend(pages.iter().map(|&(id, _)| id).zip(frames.into_iter().map(Arc::new)));
        Ok(())
    }

    /// Whether no page has been changed.
    pub fn is_untouched(&self) -> bool {
        let has_pages = !self.dirty.is_empty() || !self.logged.is_empty() || self.has_tail;
        !has_pages && self.state.page_count == self.base.state.page_count
    }

    pub fn commit(mut self, catalog: [u8; CATALOG_BYTES]) -> Result<()> {
        self.state.catalog = catalog;
        let (pager, files) = (self.turn.pager.clone(), self.base.files.clone());
        files.require_name(&*files.main, &files.path)?;
        files.require_name(&*self.log, &files.log_path)?;
        let new_pages = self.state.page_count.saturating_sub(self.fence);
        self.state.fence = self.fence.max(self.state.page_count);
        let mut pages = self.take_dirty(self.has_tail || new_pages >= BULK_PAGES)?;
        pages.push((STATE_PAGE, self.state.to_page()));
        self.meter.count_written(1);

        let (journal, log) = (&mut self.turn.journal, &*self.log);
        if self.has_tail {
            journal.vital(files.main.sync(), "sync", &files.path)?;
        }
        // The header changes as late as it can, so that a full disk leaves an older format as it was.
        let early = if journal.is_announced() { 0 } else { pages.len() - 1 };
        let frames = self.log_end.append(log, self.state.stamp, &pages[..early]);
        let mut frames = journal.vital(frames, "write", &files.log_path)?;
        journal.announce(&files)?;
        // From here the commit may be on the disk whatever is reported, so its pages must stay.
        self.has_tail = false;
        let rest = self.log_end.append(log, self.state.stamp, &pages[early..]);
        frames.extend(journal.vital(rest, "write", &files.log_path)?);
        if pager.options.sync_commits {
            journal.sync(&files, log, &mut self.log_end)?;
        }
        journal.end = Some(self.log_end);

        for ((id, page), frame) in pages.into_iter().zip(frames) {
            frame.image.get_or_init(|| page);
            self.logged.insert(id, Arc::new(frame));
        }
        self.publish(&pager);
        self.turn.journal.after_commit(&pager);
        Ok(())
    }

    fn publish(&mut self, pager: &Pager) {
        // With this copy gone, the table of frames is changed in place unless a reader shares it.
        self.base.frames = Arc::default();
        let snapshot = &mut pager.current.lock().newest.snapshot;
        snapshot.state = self.state;
        snapshot.log = Some(self.log.clone());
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
            let id = PageId(self.state.page_count);
            let full = || Error::Full { path: self.files().path.clone(), limit: "2^32 pages" };
            self.state.page_count = id.0.checked_add(1).ok_or_else(full)?;
            return Ok(id);
        }
        let next = self.pages().get(id, PageKind::Free)?.content();
        let left = self.state.free_count.checked_sub(1);
        let left = left.ok_or_else(|| self.files().damaged(id, "the free list is too long"))?;
        (self.state.first_free, self.state.free_count) = (next, left);
        Ok(id)
    }

    /// Free pages form a chain, so freeing or reusing one touches only that one. It also wipes it.
    fn free(&mut self, id: PageId) -> Result<()> {
        let page = Page::holding(PageKind::Free, &self.state.first_free);
        (self.state.first_free, self.state.free_count) = (id, self.state.free_count + 1);
        self.write(id, page)
    }

    fn write(&mut self, id: PageId, page: Box<Page>) -> Result<()> {
        self.release_memory();
        self.dirty.insert(id, page);
        if self.dirty.len() > self.turn.pager.options.buffer_pages { self.spill() } else { Ok(()) }
    }
}

impl Drop for PageWriter {
    fn drop(&mut self) {
        if self.has_tail {
            self.grown = None;
            // Pages past the end are never read, and the next checkpoint tries again.
            let _ = self.files().cut_main(self.fence);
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
            self.files().logged(&*self.log, id, frame)
        } else if let Some(grown) = self.grown.as_ref().filter(|_| id.0 >= self.fence) {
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
    if id == PageId::NONE { Ok(()) } else { Err(pages.damaged(id, "the free list is too long")) }
}
