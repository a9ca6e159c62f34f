//! The view of a database's files at one commit.

use std::sync::Arc;

use super::disk::{Access, File, Mapping};
use super::files::Files;
use super::header::State;
use super::log::{Frame, Frames};
use super::meter::{Fetched, PageSource};
use super::page::{PAGE_SIZE, Page, PageId};
use crate::error::{IoContext, Result};

impl Files {
    /// Copies a logged page to memory.
    ///
    /// A checkpoint of the reader's own commit may have reset the log since. It has then put the
    /// same image in the main file, where no later checkpoint can touch it while the reader lives.
    pub(super) fn read_frame(
        &self,
        log: &dyn File,
        id: PageId,
        frame: &Frame,
    ) -> Result<Box<Page>> {
        let mut page: Box<Page> = bytemuck::zeroed_box();
        let places =
            [(log, frame.image_offset(), &self.log_path), (&*self.main, id.offset(), &self.path)];
        for (file, offset, path) in places {
            let whole = file.read_at(offset, bytemuck::bytes_of_mut(&mut *page));
            if whole.during("read", path)?
                && { page.header.checksum } == frame.page_checksum
                && page.is_sealed(self.database, id)
            {
                return Ok(page);
            }
        }
        Err(self
            .damaged_log(format!("frame {}, of page {}, fails its checksum", frame.index, id.0)))
    }

    pub(super) fn logged<'a>(
        &self,
        log: &dyn File,
        id: PageId,
        frame: &'a Frame,
    ) -> Result<Fetched<'a>> {
        if let Some(page) = frame.image.get() {
            return Ok(Fetched::Verified(page));
        }
        let page = self.read_frame(log, id, frame)?;
        Ok(Fetched::Verified(frame.image.get_or_init(|| page)))
    }
}

/// The main file, mapped once for each way of reading it. A reader keeps the map that it began
/// with, so the file can grow without waiting for anyone.
pub(super) struct MainMap {
    pub pages: u32,
    random: Mapping,
    scan: Mapping,
}

impl MainMap {
    /// Maps nothing.
    pub fn none() -> Arc<Self> {
        Arc::new(Self { pages: 0, random: Box::new([]), scan: Box::new([]) })
    }

    /// Maps the pages that the file has, up to `page_count`.
    pub fn covering(files: &Files, page_count: u32, old: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let size = files.main.size().during("read", &files.path)?;
        let pages = (size / PAGE_SIZE as u64).min(u64::from(page_count)) as u32;
        if let Some(old) = old.filter(|old| old.pages == pages) {
            return Ok(old.clone());
        }
        let reopened = files.reopen_main()?;
        let main = reopened.as_deref().unwrap_or(&*files.main);
        let map = |access| main.map(PageId(pages).offset(), access).during("map", &files.path);
        Ok(Arc::new(Self { pages, random: map(Access::Random)?, scan: map(Access::Scan)? }))
    }

    pub fn page(&self, files: &Files, id: PageId, access: Access) -> Result<Fetched<'_>> {
        let map = if access == Access::Random { &self.random } else { &self.scan };
        let pages: &[Page] = bytemuck::cast_slice((**map).as_ref());
        let page = pages.get(id.0 as usize);
        page.map(Fetched::Mapped).ok_or_else(|| files.damaged(id, "the file ends before this page"))
    }
}

/// The database as of one commit.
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
            (Some(log), Some(frame)) => self.files.logged(&**log, id, frame),
            _ => self.map.page(&self.files, id, access),
        }
    }
}
