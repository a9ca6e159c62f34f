//! Finding all the pairs of entries in a slice that may come near each other.
//!
//! Searching once for each entry would walk the tree, and the same leaves, over and over. Instead
//! each leaf is joined with itself, and then with the leaves around it.
//!
//! # Why no pair is lost
//!
//! Suppose that at some instant two trajectories are truly within reach of each other. The entry of
//! each is listed in a leaf within the usual radius of its true position.
//!
//! - If that is the same leaf for both, they meet when it is joined with itself.
//! - Otherwise the two leaves are within the reach and twice the usual radius, so the one with the
//!   lower number finds the other. Its entry's widened box holds a true position within the reach
//!   and the usual radius of the other leaf, and so is scanned against that leaf's entries. It is
//!   left out only if the other leaf lists it too, and then the first case applies there.
//!
//! A scan may stop at the first entry that starts too late, as a leaf is sorted by start.
//!
//! # How often a pair comes
//!
//! Within a leaf an entry is scanned only against those after it, and two leaves are joined only from
//! the one with the lower number. So two entries that each lie in a single leaf, as most do, come
//! once. An entry that crosses several leaves can bring a pair again, and the caller must allow for it.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, prelude::*};

use super::bucket::{LANES, Lanes, MAX_ENTRIES};
use super::columns::{Columns, STRIDE, load};
use super::cursor::{Backtracker, SearchFrom};
use super::entry::Entry;
use super::grid::{LaneBounds, Stroke};
use super::layout::Layout;
use super::node;
use super::quadtree::{Body, IfAbsent, NodeId, Quadtree};
use crate::error::Result;
use crate::storage::{Pages, Stats};
use crate::units::{GridUnits, SliceNumber};

/// A bit for each of `count` places from `first` on that is before `end`.
#[inline(always)]
fn before(first: usize, end: usize, count: usize) -> u64 {
    (1 << (end - first).min(count)) - 1
}

/// Says whether an entry takes part.
pub(crate) type Sifter<'a> = Box<dyn FnMut(&Entry) -> bool + 'a>;

/// Joins one slice after another with itself.
pub(crate) struct Sweep<'a> {
    /// `None` lets every entry take part.
    pub sifter: Option<Sifter<'a>>,
    layout: &'a Layout,
    level: Level,
    /// Each leaf holds its range of `columns`.
    tree: Quadtree<'a, Range<usize>>,
    cursor: Backtracker,
    /// All the leaves of the slice.
    leaves: Vec<NodeId>,
    columns: Columns,
    /// The reach fits in an `i32`, as the lanes of a scan do.
    reach: GridUnits,
    leaf_entries: u64,
    timely_entries: u64,
}

impl<'a> Sweep<'a> {
    pub fn new(pages: &'a Pages<'a>, layout: &'a Layout, reach: GridUnits) -> Self {
        Self {
            sifter: None,
            layout,
            level: Level::new(),
            tree: Quadtree::new(pages),
            cursor: Backtracker::new(SearchFrom::LastSearch),
            leaves: Vec::new(),
            columns: Columns::default(),
            reach: reach.min(GridUnits(i32::MAX.into())),
            leaf_entries: 0,
            timely_entries: 0,
        }
    }

    /// Moves the counts so far to `stats`.
    pub fn report(&mut self, stats: &mut Stats) {
        self.cursor.report(stats);
        stats.leaf_entries += std::mem::take(&mut self.leaf_entries);
        stats.bitmap_hits += std::mem::take(&mut self.timely_entries);
    }

    /// Visits the pairs of entries, of different trajectories, whose times overlap and whose boxes are
    /// within reach. A pair comes in either order, and may come again if an entry is in several leaves.
    pub fn each_pair(
        &mut self,
        slice: SliceNumber,
        mut visit: impl FnMut(&Entry, &Entry),
    ) -> Result<()> {
        self.cursor.reset();
        self.tree.open(slice)?;
        self.cursor.search(&mut self.tree, &Stroke::everywhere(), IfAbsent::Skip)?;
        std::mem::swap(&mut self.leaves, &mut self.cursor.leaves);
        dispatch!(self.level, simd => self.sweep(simd, &mut visit))
    }

    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, visit: &mut impl FnMut(&Entry, &Entry)) -> Result<()> {
        self.columns.count = 0;
        for place in 0..self.leaves.len() {
            self.unpack(simd, self.leaves[place])?;
        }
        let usual = self.layout.usual_radius().to_units();
        let node_count = self.tree.nodes.len();
        for place in 0..self.leaves.len() {
            self.tree.cells.pages().meter.progress.go_on()?;
            let leaf = self.leaves[place];
            let own = self.entries_of(leaf);
            for index in own.clone() {
                self.scan(simd, index, index + 1..own.end, visit);
            }
            let around = Stroke::around(self.tree.square(leaf), self.reach + usual * 2);
            self.cursor.search(&mut self.tree, &around, IfAbsent::Skip)?;
            debug_assert_eq!(self.tree.nodes.len(), node_count, "every leaf is unpacked already");
            for found in 0..self.cursor.leaves.len() {
                let other = self.cursor.leaves[found];
                if other > leaf {
                    self.join_leaves(simd, own.clone(), other, visit);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn entries_of(&self, leaf: NodeId) -> Range<usize> {
        match &self.tree.nodes[leaf as usize].body {
            Body::Leaf { work, .. } => work.clone(),
            Body::Branch { .. } => unreachable!("a search finds only leaves"),
        }
    }

    /// Appends a leaf's entries to the columns, and notes in the leaf where they are.
    #[inline(always)]
    fn unpack<S: Simd>(&mut self, simd: S, leaf: NodeId) -> Result<()> {
        let key = self.tree.key(leaf);
        let Body::Leaf { head: Some(head), work } = &mut self.tree.nodes[leaf as usize].body else {
            return Ok(());
        };
        let first = self.columns.count;
        let mut lanes = <[Lanes; MAX_ENTRIES / LANES]>::default();
        node::each_bucket(&mut self.tree.cells, self.layout, &key, *head, |_, packed, _| {
            simd.vectorize(
                #[inline(always)]
                || {
                    let used = &mut lanes[..packed.count.div_ceil(LANES)];
                    packed.unpack(simd, self.layout, 0, used)?;
                    for (run, lanes) in used.iter().enumerate() {
                        self.columns.append(lanes, (packed.count - run * LANES).min(LANES));
                    }
                    Ok(())
                },
            )
        })?;
        if let Some(sifter) = &mut self.sifter {
            self.columns.retain_from(first, sifter);
        }
        *work = first..self.columns.count;
        Ok(())
    }

    /// Scans each of the entries `own` that comes near the leaf `other` against all that it lists.
    #[inline(always)]
    fn join_leaves<S: Simd>(
        &mut self,
        simd: S,
        own: Range<usize>,
        other: NodeId,
        visit: &mut impl FnMut(&Entry, &Entry),
    ) {
        let square = self.tree.square(other);
        let margin = self.reach + self.layout.usual_radius().to_units();
        let around = Stroke::around(square, margin).bounds.for_lanes();
        let others = self.entries_of(other);
        for first in own.clone().step_by(LANES) {
            let near = self.columns.meeting(simd, first, around);
            let mut near = near & before(first, own.end, LANES);
            while near != 0 {
                let index = first + near.trailing_zeros() as usize;
                near &= near - 1;
                // An entry that the other leaf lists too is paired when that leaf is joined with itself.
                if !self.columns.entry(index).footprint(self.layout).crosses(square) {
                    self.scan(simd, index, others.clone(), visit);
                }
            }
        }
    }

    /// Joins one entry with some of a leaf's, as far as those that start after it ends.
    #[inline(always)]
    fn scan<S: Simd>(
        &mut self,
        simd: S,
        index: usize,
        others: Range<usize>,
        visit: &mut impl FnMut(&Entry, &Entry),
    ) {
        let columns = &self.columns;
        let reach = self.reach.0 as i32;
        let low = |axis: usize| columns.low[axis][index].saturating_sub(reach);
        let high = |axis: usize| columns.high[axis][index].saturating_add(reach);
        let around = LaneBounds { low: [low(0), low(1)], high: [high(0), high(1)] };
        let start = columns.start[index];
        let end = columns.end[index];
        debug_assert!(others.end <= columns.count && !others.contains(&index));
        self.leaf_entries += others.len() as u64;
        let mut first = others.start;
        while first < others.end {
            // Whether there is a hit is as good as random, so it is asked once for several vectors.
            let mut timely = 0;
            let mut hits = 0;
            for lane in (0..STRIDE).step_by(LANES) {
                let overlaps = load(simd, &columns.start, first + lane).simd_lt(end)
                    & load(simd, &columns.end, first + lane).simd_gt(start);
                timely |= overlaps.to_bitmask() << lane;
                hits |= columns.meeting(simd, first + lane, around) << lane;
            }
            timely &= before(first, others.end, STRIDE);
            self.timely_entries += u64::from(timely.count_ones());
            hits &= timely;
            if hits != 0 {
                let own = columns.entry(index);
                while hits != 0 {
                    let other = first + hits.trailing_zeros() as usize;
                    hits &= hits - 1;
                    if columns.track[other] != own.track.0 as i32 {
                        visit(&own, &columns.entry(other));
                    }
                }
            }
            first += STRIDE;
            if columns.start[first] >= end {
                return;
            }
        }
    }
}
