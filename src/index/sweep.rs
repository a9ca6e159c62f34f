//! Finding all the pairs of entries in a slice that may come near each other.
//!
//! Searching once for each entry would walk the tree, and the same leaves, over and over. Instead
//! each leaf is joined with itself, and then with the leaves around it.
//!
//! That loses no pair. An entry is listed in a leaf within the usual radius of each of its true
//! positions. So where two are within reach of each other, they are listed in one leaf, or in two
//! that are within that reach and twice the usual radius.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, i32x16, prelude::*};

use super::bucket::{LANES, Lanes, MAX_ENTRIES};
use super::cursor::Backtracker;
use super::entry::{Entry, Layout};
use super::grid::{Bounds, Stroke};
use super::node;
use super::quadtree::{Body, NodeId, Quadtree};
use crate::error::Result;
use crate::storage::{Pages, Stats};
use crate::tracks::TrackId;
use crate::units::{GridRadius, GridUnits, SliceMillis, SliceNumber};

/// A scan compares one entry with this many at a time.
const STRIDE: usize = 3 * LANES;

/// The entries of a slice, leaf after leaf, each leaf's in the order of their starts.
#[derive(Default)]
struct Columns {
    /// Their fields, as in [`Lanes`].
    track: Vec<i32>,
    start: Vec<i32>,
    end: Vec<i32>,
    from: [Vec<i32>; 3],
    to: [Vec<i32>; 3],
    radius: Vec<i32>,
    /// The corners of their boxes, widened by their radii.
    low: [Vec<i32>; 2],
    high: [Vec<i32>; 2],
    /// How many are in use. Each column has at least [`STRIDE`] more, which hold anything.
    count: usize,
}

impl Columns {
    #[inline(always)]
    fn append(&mut self, lanes: &Lanes, count: usize) {
        let at = self.count;
        let put = |column: &mut Vec<i32>, values: &[i32; LANES]| {
            if column.len() < at + LANES + STRIDE {
                column.resize(2 * at + LANES + STRIDE, 0);
            }
            column[at..at + LANES].copy_from_slice(values);
        };
        put(&mut self.track, &lanes.track);
        put(&mut self.start, &lanes.start);
        put(&mut self.end, &lanes.end);
        put(&mut self.radius, &lanes.radius);
        for axis in 0..3 {
            put(&mut self.from[axis], &lanes.from[axis]);
            put(&mut self.to[axis], &lanes.to[axis]);
        }
        for axis in 0..2 {
            let mut low = [0; LANES];
            let mut high = [0; LANES];
            for lane in 0..LANES {
                let (from, to) = (lanes.from[axis][lane], lanes.to[axis][lane]);
                low[lane] = from.min(to).wrapping_sub(lanes.radius[lane]);
                high[lane] = from.max(to).wrapping_add(lanes.radius[lane]);
            }
            put(&mut self.low[axis], &low);
            put(&mut self.high[axis], &high);
        }
        self.count += count;
    }

    #[inline(always)]
    fn entry(&self, index: usize) -> Entry {
        Entry {
            start: SliceMillis(self.start[index] as u32),
            track: TrackId(self.track[index] as u32),
            end: SliceMillis(self.end[index] as u32),
            from: [self.from[0][index], self.from[1][index], self.from[2][index]],
            to: [self.to[0][index], self.to[1][index], self.to[2][index]],
            radius: GridRadius(self.radius[index] as u32),
        }
    }

    /// Takes out those, from the place `first` on, that `keep` does not like.
    fn retain_from(&mut self, first: usize, keep: &mut dyn FnMut(&Entry) -> bool) {
        let end = std::mem::replace(&mut self.count, first);
        for index in first..end {
            if !keep(&self.entry(index)) {
                continue;
            }
            if index != self.count {
                let scalars = [&mut self.track, &mut self.start, &mut self.end, &mut self.radius];
                let points = self.from.iter_mut().chain(&mut self.to);
                let corners = self.low.iter_mut().chain(&mut self.high);
                for column in scalars.into_iter().chain(points).chain(corners) {
                    column[self.count] = column[index];
                }
            }
            self.count += 1;
        }
    }

    /// A bit for each of sixteen entries whose box meets one from `low` to `high`.
    #[inline(always)]
    fn meeting<S: Simd>(&self, simd: S, first: usize, low: [i32; 2], high: [i32; 2]) -> u64 {
        let meets = load(simd, &self.low[0], first).simd_le(high[0])
            & load(simd, &self.high[0], first).simd_ge(low[0])
            & load(simd, &self.low[1], first).simd_le(high[1])
            & load(simd, &self.high[1], first).simd_ge(low[1]);
        meets.to_bitmask()
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, column: &[i32], first: usize) -> i32x16<S> {
    i32x16::from_slice(simd, &column[first..first + LANES])
}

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
    leaves: Vec<NodeId>,
    columns: Columns,
    /// It fits in an `i32`, as the lanes of a scan do.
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
            cursor: Backtracker::new(true),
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
    /// within reach. A pair comes in either order, and may come again for each leaf that both cross.
    pub fn each_pair(
        &mut self,
        slice: SliceNumber,
        mut visit: impl FnMut(&Entry, &Entry),
    ) -> Result<()> {
        self.cursor.reset();
        self.tree.open(slice)?;
        self.cursor.search(&mut self.tree, &Stroke::everywhere(), false)?;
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
        for place in 0..self.leaves.len() {
            self.tree.cells.pages().meter.progress.go_on()?;
            let leaf = self.leaves[place];
            let own = self.entries_of(leaf);
            for index in own.clone() {
                self.scan(simd, index, index + 1..own.end, visit);
            }
            let around = Stroke::around(self.tree.square(leaf), self.reach + usual * 2);
            self.cursor.search(&mut self.tree, &around, false)?;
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

    #[inline(always)]
    fn unpack<S: Simd>(&mut self, simd: S, leaf: NodeId) -> Result<()> {
        let key = node::key(self.tree.slice, self.tree.square(leaf));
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

    /// Joins the entries of one leaf that come near another with the entries of that.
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
        let Bounds { low, high } = Stroke::around(square, margin).bounds;
        let narrow = |value: i64| value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        let (low, high) = (low.map(narrow), high.map(narrow));
        let others = self.entries_of(other);
        for first in own.clone().step_by(LANES) {
            let near = self.columns.meeting(simd, first, low, high);
            let mut near = near & before(first, own.end, LANES);
            while near != 0 {
                let index = first + near.trailing_zeros() as usize;
                near &= near - 1;
                // One that the other leaf lists too meets its entries there.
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
        let (low, high) = ([low(0), low(1)], [high(0), high(1)]);
        let (start, end) = (columns.start[index], columns.end[index]);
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
                hits |= columns.meeting(simd, first + lane, low, high) << lane;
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
