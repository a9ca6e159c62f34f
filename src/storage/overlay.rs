//! Changes to B-trees that stay in memory, on top of a snapshot.
//!
//! An overlay numbers its new pages from the snapshot's page count on. It can lie on a later snapshot
//! too, if the trees that are read through it are the same there.

use std::sync::Arc;

use foldhash::HashMap;

use super::disk::Access;
use super::files::Files;
use super::header::State;
use super::meter::{Fetched, Meter, PageSource, Pages};
use super::page::{Page, PageId, PageKind};
use super::writer::PageSink;
use crate::error::{Error, Result};

#[derive(Clone)]
pub(crate) struct Overlay {
    state: State,
    pages: HashMap<PageId, Arc<Page>>,
}

impl Overlay {
    pub fn empty(base: &dyn PageSource) -> Self {
        Self { state: *base.state(), pages: HashMap::default() }
    }
}

/// An overlay, borrowed or owned, on its snapshot.
pub(crate) struct Overlaid<'a, O> {
    pub base: &'a dyn PageSource,
    pub overlay: O,
}

impl<O: std::borrow::Borrow<Overlay> + Sync> PageSource for Overlaid<'_, O> {
    fn files(&self) -> &Files {
        self.base.files()
    }

    fn state(&self) -> &State {
        &self.overlay.borrow().state
    }

    fn fetch(&self, id: PageId, access: Access) -> Result<Fetched<'_>> {
        match self.overlay.borrow().pages.get(&id) {
            Some(page) => Ok(Fetched::Unwritten(page)),
            None => self.base.fetch(id, access),
        }
    }
}

/// An overlay that is being changed.
pub(crate) struct OverlayWriter<'a> {
    source: Overlaid<'a, Overlay>,
    meter: &'a Meter,
}

impl<'a> OverlayWriter<'a> {
    pub fn new(base: &'a dyn PageSource, mut overlay: Overlay, meter: &'a Meter) -> Self {
        overlay.state.commit = base.state().commit;
        Self { source: Overlaid { base, overlay }, meter }
    }

    pub fn finish(self) -> Overlay {
        self.source.overlay
    }
}

impl PageSource for OverlayWriter<'_> {
    fn files(&self) -> &Files {
        self.source.files()
    }

    fn state(&self) -> &State {
        self.source.state()
    }

    fn fetch(&self, id: PageId, access: Access) -> Result<Fetched<'_>> {
        self.source.fetch(id, access)
    }
}

impl PageSink for OverlayWriter<'_> {
    fn pages(&self) -> Pages<'_> {
        Pages::new(&self.source, self.meter, Access::Random)
    }

    fn set_root(&mut self, tree: PageKind, root: PageId) {
        self.source.overlay.state.set_root(tree, root);
    }

    fn allocate(&mut self) -> Result<PageId> {
        let id = PageId(self.state().page_count);
        let full = || Error::Full { path: self.files().path.clone(), limit: "2^32 pages" };
        self.source.overlay.state.page_count = id.0.checked_add(1).ok_or_else(full)?;
        Ok(id)
    }

    fn free(&mut self, id: PageId) -> Result<()> {
        self.source.overlay.pages.remove(&id);
        Ok(())
    }

    fn write(&mut self, id: PageId, page: Box<Page>) -> Result<()> {
        self.source.overlay.pages.insert(id, page.into());
        Ok(())
    }
}
