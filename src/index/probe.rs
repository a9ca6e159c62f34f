//! Finding the entries of a slice that may come near a query's entry.
//!
//! The cursor finds the leaves. In each bucket the time bitmaps say which entries are there at the
//! right time, and only their part of the bucket is unpacked and scanned.
//!
//! # Why no entry is lost
//!
//! Suppose that at some instant a stored trajectory is truly within reach of the query. The query is
//! within its radius of its line. So the stored trajectory's true position is within a *margin* of
//! that line, which is the reach plus the query's radius. Its entry then passes all three steps:
//!
//! 1. It is listed in a leaf within the usual radius of its true position. The cursor searches the
//!    line widened by the margin and the usual radius, and so finds that leaf.
//! 2. Its bit is set in the bitmap of every interval that it overlaps, and so in that of the instant.
//! 3. Its box, widened by its own radius, holds the true position. So does the query's box, widened
//!    by the margin. The scan finds that the two meet.
//!
//! The steps look at x and y alone, and each by itself. That can only make a distance seem shorter.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};

use super::bucket::{LANES, Lanes, MAX_ENTRIES, Packed};
use super::cursor::{Backtracker, SearchFrom};
use super::entry::Entry;
use super::grid::Stroke;
use super::layout::Layout;
use super::node;
use super::quadtree::{Body, IfAbsent, NodeId, Quadtree};
use super::scan::{Target, scan};
use crate::error::Result;
use crate::storage::{PageId, Pages, Stats};
use crate::tracks::TrackId;
use crate::units::{GridUnits, SliceMillis, SliceNumber};

struct Bucket<'a> {
    packed: Packed<'a>,
    page: PageId,
    /// The place in [`Prober::lanes`] of each run of its entries that has been unpacked.
    runs: [Option<u32>; MAX_ENTRIES / LANES],
}

/// Searches one slice after another, keeping what it has unpacked of the current one.
pub(crate) struct Prober<'a> {
    layout: &'a Layout,
    level: Level,
    /// Each leaf holds its range of `buckets`, once it has been entered.
    tree: Quadtree<'a, Range<usize>>,
    cursor: Backtracker,
    buckets: Vec<Bucket<'a>>,
    lanes: Vec<Lanes>,
    leaf_entries: u64,
    bitmap_hits: u64,
}

impl<'a> Prober<'a> {
    pub fn new(pages: &'a Pages<'a>, layout: &'a Layout, search_from: SearchFrom) -> Self {
        Self {
            layout,
            level: Level::new(),
            tree: Quadtree::new(pages),
            cursor: Backtracker::new(search_from),
            buckets: Vec::new(),
            lanes: Vec::new(),
            leaf_entries: 0,
            bitmap_hits: 0,
        }
    }

    /// Turns to a slice, and returns whether it has any data.
    pub fn open(&mut self, slice: SliceNumber) -> Result<bool> {
        self.cursor.reset();
        self.buckets.clear();
        self.lanes.clear();
        self.tree.open(slice)?;
        Ok(self.tree.root.is_some())
    }

    /// Moves the counts so far to `stats`.
    pub fn report(&mut self, stats: &mut Stats) {
        self.cursor.report(stats);
        stats.leaf_entries += std::mem::take(&mut self.leaf_entries);
        stats.bitmap_hits += std::mem::take(&mut self.bitmap_hits);
    }

    /// Appends each entry of the slice once, taking it from the leaf where it begins.
    pub fn all_entries(&mut self, out: &mut Vec<Entry>) -> Result<()> {
        self.cursor.search(&mut self.tree, &Stroke::everywhere(), IfAbsent::Skip)?;
        for index in 0..self.cursor.leaves.len() {
            let leaf = self.cursor.leaves[index];
            let bounds = self.tree.square(leaf).bounds();
            for bucket in self.buckets_of(leaf)? {
                let count = self.buckets[bucket].packed.count;
                let first = self.unpack(bucket, 0..count.div_ceil(LANES))?;
                let entries = (0..count).map(|at| self.lanes[first + at / LANES].entry(at % LANES));
                out.extend(entries.filter(|entry| bounds.holds_point(entry.from)));
            }
        }
        Ok(())
    }

    /// Appends the entries, of `min_track` or later, whose time overlaps the query's `during` and
    /// whose box is within `reach` of its box. One that is in several leaves may repeat.
    pub fn probe(
        &mut self,
        query: &Entry,
        during: Range<SliceMillis>,
        reach: GridUnits,
        min_track: TrackId,
        out: &mut Vec<Entry>,
    ) -> Result<()> {
        let margin = reach + query.radius.to_units();
        let stroke =
            Stroke::new(query.from, query.to, margin + self.layout.usual_radius().to_units());
        self.cursor.search(&mut self.tree, &stroke, IfAbsent::Skip)?;
        let bounds = Stroke::new(query.from, query.to, margin).bounds;
        let target = Target::new(bounds, during.start, during.end, min_track);
        let intervals = self.layout.intervals(during.start, during.end);
        dispatch!(self.level, simd => self.scan_leaves(simd, &target, intervals, out))
    }

    #[inline(always)]
    fn scan_leaves<S: Simd>(
        &mut self,
        simd: S,
        target: &Target,
        intervals: Range<usize>,
        out: &mut Vec<Entry>,
    ) -> Result<()> {
        for leaf in 0..self.cursor.leaves.len() {
            for index in self.buckets_of(self.cursor.leaves[leaf])? {
                let packed = &self.buckets[index].packed;
                let mut timely = packed.during(intervals.clone());
                self.leaf_entries += packed.count as u64;
                self.bitmap_hits += u64::from(timely.count_ones());
                while timely != 0 {
                    let run = timely.trailing_zeros() as usize / LANES;
                    let place = match self.buckets[index].runs[run] {
                        Some(place) => place as usize,
                        None => self.unpack(index, run..run + 1)?,
                    };
                    let lanes = &self.lanes[place];
                    // Lanes past the last entry hold anything, and the bitmaps have no bits for them.
                    debug_assert!(run * LANES < self.buckets[index].packed.count);
                    let mut hits = scan(simd, lanes, target) & timely >> (run * LANES);
                    timely &= !(0xffff << (run * LANES));
                    while hits != 0 {
                        out.push(lanes.entry(hits.trailing_zeros() as usize));
                        hits &= hits - 1;
                    }
                }
            }
        }
        Ok(())
    }

    /// The places of a leaf's buckets in `buckets`. A leaf that has been entered has at least one.
    #[inline]
    fn buckets_of(&mut self, leaf: NodeId) -> Result<Range<usize>> {
        match &self.tree.nodes[leaf as usize].body {
            Body::Leaf { work, .. } if work.end > 0 => Ok(work.clone()),
            _ => self.enter(leaf),
        }
    }

    /// Reads the headers of a leaf's buckets, and unpacks no entry.
    #[inline(never)]
    fn enter(&mut self, leaf: NodeId) -> Result<Range<usize>> {
        let key = self.tree.key(leaf);
        let start = self.buckets.len();
        if let Body::Leaf { head: Some(head), work } = &mut self.tree.nodes[leaf as usize].body {
            node::each_bucket(
                &mut self.tree.cells,
                self.layout,
                &key,
                *head,
                |_, packed, page| {
                    self.buckets.push(Bucket { packed, page, runs: Default::default() });
                    Ok(())
                },
            )?;
            *work = start..self.buckets.len();
        }
        Ok(start..self.buckets.len())
    }

    /// Unpacks some runs of a bucket, and returns where the first is in `lanes`.
    #[inline(never)]
    fn unpack(&mut self, index: usize, runs: Range<usize>) -> Result<usize> {
        let bucket = &mut self.buckets[index];
        let first = self.lanes.len();
        self.lanes.resize_with(first + runs.len(), Lanes::default);
        let out = &mut self.lanes[first..];
        let unpacked =
            dispatch!(self.level, simd => bucket.packed.unpack(simd, self.layout, runs.start, out));
        unpacked.map_err(|cause| self.tree.cells.pages().damaged(bucket.page, cause))?;
        for (run, place) in runs.zip(first as u32..) {
            bucket.runs[run] = Some(place);
        }
        Ok(first)
    }
}
