//! The view of a database's files at one commit.

use std::sync::Arc;

use super::disk::{Access, File, Mapping};
use super::files::Files;
use super::log::{Frame, Frames};
use super::numbers::PageId;
use super::page::Page;
use super::pages::{Fetched, PageSource};
use super::state::State;
use crate::error::{IoContext, Result};

impl Files {
    /// Copies a logged page to memory.
    ///
    /// A checkpoint of the reader's own commit may have reset the log since. It has then put the
    /// same image in the main file, where no later checkpoint can touch it while the reader lives.
    pub(super) fn read_frame(&self, log: &dyn File, frame: &Frame) -> Result<Box<Page>> {
        let mut page: Box<Page> = bytemuck::zeroed_box();
        let is_whole = log.read_at(frame.image_offset(), bytemuck::bytes_of_mut(&mut *page));
        if is_whole.during("read", &self.log_path)? && frame.holds(&page, self.database) {
            return Ok(page);
        }
        match self.read_main(frame.page)? {
            Some(page) if frame.holds(&page, self.database) => Ok(page),
            _ => Err(self.damaged_log(format!(
                "frame {}, of page {}, fails its checksum",
                frame.number.0, frame.page.0
            ))),
        }
    }

    /// A logged page, which is read on first use and then kept in its frame.
    pub(super) fn fetch_frame<'a>(&self, log: &dyn File, frame: &'a Frame) -> Result<Fetched<'a>> {
        if let Some(page) = frame.image.get() {
            return Ok(Fetched::Verified(page));
        }
        let page = self.read_frame(log, frame)?;
        Ok(Fetched::Verified(frame.image.get_or_init(|| page)))
    }
}

/// The main file, mapped once for each way of reading it. A reader keeps the map that it began
/// with, so the file can grow without waiting for anyone.
pub(super) struct MainMap {
    pub page_count: u32,
    random: Mapping,
    scan: Mapping,
}

impl MainMap {
    /// Maps nothing.
    pub fn none() -> Arc<Self> {
        Arc::new(Self { page_count: 0, random: Box::new([]), scan: Box::new([]) })
    }

    /// Maps the pages that the file has, up to `most_pages`. If `old` maps just those, it is kept.
    pub fn covering(files: &Files, most_pages: u32, old: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let page_count = files.main_pages()?.min(most_pages);
        if let Some(old) = old
            && old.page_count == page_count
        {
            return Ok(old.clone());
        }
        let reopened = files.reopen_main()?;
        let main = reopened.as_deref().unwrap_or(&*files.main);
        let size = PageId(page_count).offset();
        let map = |access| main.map(size, access).during("map", &files.path);
        Ok(Arc::new(Self { page_count, random: map(Access::Random)?, scan: map(Access::Scan)? }))
    }

    pub fn page(&self, files: &Files, id: PageId, access: Access) -> Result<Fetched<'_>> {
        let map = match access {
            Access::Random => &self.random,
            Access::Scan => &self.scan,
        };
        let pages: &[Page] = bytemuck::cast_slice((**map).as_ref());
        let page = pages.get(id.0 as usize);
        page.map(Fetched::Mapped).ok_or_else(|| files.damaged(id, "the file ends before this page"))
    }
}

/// The database as of one commit. A page is its frame if it has one, and otherwise is in the map.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub(super) files: Arc<Files>,
    pub(super) state: State,
    pub(super) map: Arc<MainMap>,
    pub(super) log: Option<Arc<dyn File>>,
    pub(super) frames: Arc<Frames>,
}

impl PageSource for Snapshot {
    fn files(&self) -> &Files {
        &self.files
    }

    fn state(&self) -> &State {
        &self.state
    }

    fn fetch(&self, id: PageId, access: Access) -> Result<Fetched<'_>> {
        match (&self.log, self.frames.get(&id)) {
            (Some(log), Some(frame)) => self.files.fetch_frame(&**log, frame),
            _ => self.map.page(&self.files, id, access),
        }
    }
}
