//! Changes to B-trees that stay in memory, on top of a snapshot.
//!
//! An overlay numbers its new pages from the snapshot's page count on. It can lie on a later snapshot
//! too, if the trees that are read through it are the same there.

use std::sync::Arc;

use foldhash::HashMap;

use super::disk::Access;
use super::files::Files;
use super::meter::Meter;
use super::numbers::PageId;
use super::page::{Page, PageKind};
use super::pages::{Fetched, PageSource, Pages};
use super::state::State;
use super::writer::PageSink;
use crate::error::Result;

/// The changed pages, and the state whose roots lead to them.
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
        // The snapshot may be later than the overlay, and its pages must not seem newer than the state.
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
        self.source.overlay.state.grow(self.source.base.files())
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
