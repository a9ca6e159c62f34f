//! The trees as they would be with the recent fixes settled, for a reader.

use super::Gathered;
use crate::catalog::{Catalog, RecentTotals};
use crate::edit::{Backlog, Trees};
use crate::error::Result;
use crate::storage::{Overlay, OverlayWriter, PageSource, Pages};
use crate::tracks::Home;

pub(crate) struct Settled {
    /// The pages that settling would change.
    pub overlay: Overlay,
    /// Its `recent` says which runs those pages hold.
    catalog: Catalog,
}

impl Settled {
    /// Whether it holds the first runs of a snapshot, or all.
    pub fn leads_to(&self, recent: &RecentTotals) -> bool {
        let own = &self.catalog.recent;
        own.generation == recent.generation && own.runs <= recent.runs
    }

    /// Whether it holds just the runs of a snapshot.
    pub fn is_of(&self, recent: &RecentTotals) -> bool {
        self.catalog.recent == *recent
    }

    /// Settles the runs of a snapshot, which `pages` reads. Given an `earlier` one that
    /// [leads to](Self::leads_to) them, it adds only the runs that are new.
    pub fn new(
        snapshot: &dyn PageSource,
        pages: &Pages,
        stored: &Catalog,
        earlier: Option<&Self>,
        threads: usize,
    ) -> Result<Self> {
        debug_assert!(earlier.is_none_or(|earlier| earlier.leads_to(&stored.recent)));
        let overlay =
            earlier.map_or_else(|| Overlay::empty(snapshot), |earlier| earlier.overlay.clone());
        let mut catalog = earlier.map_or(*stored, |earlier| earlier.catalog);
        let first_run = earlier.map_or(0, |earlier| earlier.catalog.recent.runs);
        // A reader has no use for a client's notes of what changes.
        catalog.end_journal();
        let gathered = Gathered::read(pages, stored.coordinates(), first_run..stored.recent.runs)?;
        let mut sink = OverlayWriter::new(snapshot, overlay, pages.meter);
        let mut backlog = Backlog::new(usize::MAX, threads);
        let mut trees = Trees { sink: &mut sink, catalog: &mut catalog, backlog: &mut backlog };
        gathered.settle(&mut trees, Home::Tails)?;
        trees.update_index()?;
        catalog.recent = stored.recent;
        Ok(Self { overlay: sink.finish(), catalog })
    }
}
