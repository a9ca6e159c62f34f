//! What an operation cost.

use super::page::{PAGE_SIZE, PageKind};

/// The work of one join or one write transaction. Everything is counted as it happens, and only
/// for that operation, whatever else runs beside it.
///
/// ```
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("ships.db"), Options::lon_lat())?;
/// let found = db.read()?.join(&Join::within(100.0))?;
/// println!("read {} bytes of pages", found.stats.pages_read * found.stats.page_size);
/// assert_eq!(found.stats.pages_written, 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Time slices that were searched or changed.
    pub slices: u64,
    /// Quadtree nodes entered, going up or down.
    pub node_accesses: u64,
    /// Searches of a quadtree: one for each segment of a query, or of a change.
    pub searches: u64,
    /// Those of [`Self::node_accesses`] that were on the way up.
    pub nodes_climbed: u64,
    /// Entries in the leaves that searches reached, counted once for each search.
    pub leaf_entries: u64,
    /// Those of [`Self::leaf_entries`] that the time bitmaps let through.
    pub bitmap_hits: u64,
    /// Pairs of segments whose boxes met in space and time, once for each leaf they met in.
    pub candidates: u64,
    /// Pairs of trajectories that the index could not rule out by place and time.
    pub candidate_pairs: u64,
    /// Those of [`Self::candidate_pairs`] that the upper bound on close time ruled out.
    pub pairs_pruned: u64,
    /// Distinct stored pages that were read.
    pub pages_read: u64,
    /// Pages written to the log or the main file, not counting a checkpoint that follows.
    pub pages_written: u64,
    /// The bytes in a page.
    pub page_size: u64,
    /// What the kernel really read from storage, if it says (Linux does). Pages that were in its
    /// cache cost nothing here, and read-ahead counts.
    pub disk_bytes_read: Option<u64>,
    /// The steps of a join, in the order in which they began. They are `prepare`, `filter`, `bound`,
    /// `refine` and `report`.
    pub steps: Vec<StepCost>,
    pub(crate) page_accesses: [u64; PageKind::ALL.len()],
}

/// What one step of a join cost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StepCost {
    /// Which step it is.
    pub name: &'static str,
    /// The distinct pages that it was the first to read.
    pub pages_read: u64,
    /// How long it took by the clock, however many threads worked.
    pub time: std::time::Duration,
}

impl Stats {
    pub(crate) fn new() -> Self {
        Self {
            slices: 0,
            node_accesses: 0,
            searches: 0,
            nodes_climbed: 0,
            leaf_entries: 0,
            bitmap_hits: 0,
            candidates: 0,
            candidate_pairs: 0,
            pairs_pruned: 0,
            pages_read: 0,
            pages_written: 0,
            page_size: PAGE_SIZE as u64,
            disk_bytes_read: None,
            steps: Vec::new(),
            page_accesses: [0; PageKind::ALL.len()],
        }
    }

    /// Each count that is known, under the name of its field.
    pub fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        let counts = [
            ("slices", self.slices),
            ("node_accesses", self.node_accesses),
            ("searches", self.searches),
            ("nodes_climbed", self.nodes_climbed),
            ("leaf_entries", self.leaf_entries),
            ("bitmap_hits", self.bitmap_hits),
            ("candidates", self.candidates),
            ("candidate_pairs", self.candidate_pairs),
            ("pairs_pruned", self.pairs_pruned),
            ("pages_read", self.pages_read),
            ("pages_written", self.pages_written),
            ("page_size", self.page_size),
        ];
        counts.into_iter().chain(self.disk_bytes_read.map(|bytes| ("disk_bytes_read", bytes)))
    }

    /// How often a page of each kind was fetched, counting repeats.
    pub fn page_accesses(&self) -> impl Iterator<Item = (PageKind, u64)> + use<> {
        PageKind::ALL.into_iter().zip(self.page_accesses)
    }
}
