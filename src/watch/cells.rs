//! Where each object has lately been: a sparse tree of cubic cells, which finds who may be near a step.
//!
//! Each level's cells are four times as wide as those below. A step is marked at the lowest level
//! whose cells are as wide as it is long, so it lies in at most eight of them, whether it is a boat's
//! sway or a receiver's jump to another ocean. A search looks up its cells at its own level and above,
//! and goes down from there through the cells that exist.

use foldhash::HashMap;

use crate::geometry::Vector;
use crate::units::{Millimetres, Millis, WholeMillimetres};

/// Each level adds this many bits to the width of a cell, which so has 64 cells below it.
const LEVEL_BITS: u32 = 2;
/// The lowest cells are at least 4 m wide, and the highest wider than any step.
const LEAST_BITS: u32 = 12;
const MOST_BITS: u32 = 38;
/// A mark's corners are kept to 1/256 of its cell.
const CORNER_BITS: u32 = 8;
/// Added to coordinates. It puts zero, where all of a plane is, a third of the way across any cell.
const SHIFT: i64 = 0x555_5555_5555;

/// A box along the axes of space, in whole millimetres.
#[derive(Clone, Copy)]
pub(super) struct StepExtent {
    low: [i64; 3],
    high: [i64; 3],
}

impl StepExtent {
    /// Holds all that is within `margin` of a straight line.
    pub fn around(from: Vector, to: Vector, margin: Millimetres) -> Self {
        let axes = |corner: Vector| [corner.x, corner.y, corner.z];
        // Casts round towards zero, which the spare millimetres cover.
        let margin = margin.0 + 2.0;
        Self {
            low: axes(from.least(to)).map(|value| (value - margin) as i64 + SHIFT),
            high: axes(from.most(to)).map(|value| (value + margin) as i64 + SHIFT),
        }
    }

    fn length(&self) -> WholeMillimetres {
        WholeMillimetres(
            (0..3).map(|axis| self.high[axis] - self.low[axis]).max().unwrap_or(0) as u64
        )
    }

    fn widened(&self, margin: WholeMillimetres) -> Self {
        let margin = margin.0 as i64;
        Self { low: self.low.map(|low| low - margin), high: self.high.map(|high| high + margin) }
    }

    /// Visits the cells of a level that it lies in.
    #[inline]
    fn each_cell(&self, bits: u32, mut visit: impl FnMut(Key)) {
        let range =
            |axis: usize| (self.low[axis] >> bits) as i32..(self.high[axis] >> bits) as i32 + 1;
        for x in range(0) {
            for y in range(1) {
                for z in range(2) {
                    visit(Key([x, y, z]));
                }
            }
        }
    }

    fn lies_in(&self, Key(key): Key, bits: u32) -> bool {
        let range = |axis: usize| self.low[axis] >> bits..=self.high[axis] >> bits;
        (0..3).all(|axis| range(axis).contains(&key[axis].into()))
    }

    #[inline]
    fn corners_in(&self, Key(key): Key, bits: u32) -> Corners {
        let within = |corner: [i64; 3]| {
            [0, 1, 2].map(|axis| {
                let offset = corner[axis] - (i64::from(key[axis]) << bits);
                (offset >> (bits - CORNER_BITS)).clamp(0, u8::MAX.into()) as u8
            })
        };
        Corners { low: within(self.low), high: within(self.high) }
    }
}

/// The part of an extent that lies in one cell.
#[derive(Clone, Copy)]
struct Corners {
    low: [u8; 3],
    high: [u8; 3],
}

impl Corners {
    #[inline]
    fn meets(&self, other: &Self) -> bool {
        let mut meets = true;
        for axis in 0..3 {
            meets &= (self.low[axis] <= other.high[axis]) & (other.low[axis] <= self.high[axis]);
        }
        meets
    }
}

/// The place of a cell in its level.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key([i32; 3]);

impl Key {
    fn parent(self) -> Self {
        Self(self.0.map(|place| place >> LEVEL_BITS))
    }

    /// The bit that stands for this cell among its parent's `children`.
    fn bit_in_parent(self) -> u64 {
        let [x, y, z] = self.0.map(|place| place & 3);
        1 << (x | y << 2 | z << 4)
    }

    fn child(self, bit: u32) -> Self {
        let within = [bit & 3, bit >> 2 & 3, bit >> 4];
        Self([0, 1, 2].map(|axis| self.0[axis] << LEVEL_BITS | within[axis] as i32))
    }
}

struct StepMark<T> {
    /// When the step ends.
    end: Millis,
    object: T,
    corners: Corners,
}

struct SpaceCell<T> {
    /// In the order of their ends.
    marks: Vec<StepMark<T>>,
    /// A bit for each cell below that exists.
    children: u64,
}

struct Level<T> {
    /// Its cells are two to the power of this many millimetres wide.
    bits: u32,
    cells: HashMap<Key, SpaceCell<T>>,
    /// How many marks all its cells hold.
    marks: usize,
}

/// The whole tree. Each mark carries a `T`, which says whose step it is.
pub(super) struct CellTree<T> {
    /// From the lowest. Each cell below the highest level has a parent.
    levels: Vec<Level<T>>,
    reach: WholeMillimetres,
}

impl<T: Copy> CellTree<T> {
    pub fn new(reach: Millimetres) -> Self {
        let reach = WholeMillimetres(reach.0 as u64 + 1);
        let lowest = ((4 * reach.0).ilog2() + 1).max(LEAST_BITS);
        let all_bits = (lowest..=lowest.max(MOST_BITS + 1)).step_by(LEVEL_BITS as usize);
        let level = |bits| Level { bits, cells: HashMap::default(), marks: 0 };
        Self { levels: all_bits.map(level).collect(), reach }
    }

    fn level_of(&self, extent: &StepExtent) -> usize {
        let length = extent.length();
        let fits = self.levels.iter().position(|level| length <= WholeMillimetres(1 << level.bits));
        fits.unwrap_or(self.levels.len() - 1)
    }

    /// Marks an extent for a step that ends no earlier than any before it.
    pub fn mark(&mut self, extent: &StepExtent, end: Millis, object: T) {
        let level = self.level_of(extent);
        let bits = self.levels[level].bits;
        extent.each_cell(bits, |key| {
            let marks = &mut self.cell(level, key).marks;
            debug_assert!(marks.last().is_none_or(|last| last.end <= end));
            // Most cells at sea only ever hold a few.
            if marks.len() == marks.capacity() {
                marks.reserve_exact(2 + marks.len() / 2);
            }
            marks.push(StepMark { end, object, corners: extent.corners_in(key, bits) });
            self.levels[level].marks += 1;
        });
    }

    /// Finds a cell, or else makes it and any that are missing above it.
    fn cell(&mut self, level: usize, key: Key) -> &mut SpaceCell<T> {
        if level + 1 < self.levels.len() && !self.levels[level].cells.contains_key(&key) {
            self.cell(level + 1, key.parent()).children |= key.bit_in_parent();
        }
        self.levels[level].cells.entry(key).or_insert(SpaceCell { marks: Vec::new(), children: 0 })
    }

    /// Adds to `found` the object of each mark that is within reach of an extent, and ends after
    /// `start`. It may add others, and any of them several times.
    pub fn search(&self, extent: &StepExtent, start: Millis, found: &mut Vec<T>) {
        let own_level = self.level_of(extent);
        let mut search =
            CellSearch { cells: self, extent: extent.widened(self.reach), start, found };
        for (place, level) in self.levels.iter().enumerate().skip(own_level) {
            if place == own_level {
                search.extent.clone().each_cell(level.bits, |key| search.descend(place, key));
            } else if level.marks > 0 {
                search.extent.clone().each_cell(level.bits, |key| _ = search.scan(level, key));
            }
        }
    }

    /// Drops the marks that end before a time, and the cells that this leaves empty.
    pub fn forget_before(&mut self, time: Millis) {
        let mut emptied = Vec::<Key>::new();
        for level in &mut self.levels {
            for key in emptied.drain(..) {
                let parent = level.cells.get_mut(&key.parent()).expect("each cell has a parent");
                parent.children &= !key.bit_in_parent();
            }
            level.cells.retain(|&key, cell| {
                let old = cell.marks.partition_point(|mark| mark.end < time);
                cell.marks.drain(..old);
                cell.marks.shrink_to(2 * cell.marks.len());
                level.marks -= old;
                let is_empty = cell.marks.is_empty() && cell.children == 0;
                if is_empty {
                    emptied.push(key);
                }
                !is_empty
            });
        }
    }
}

struct CellSearch<'a, T> {
    cells: &'a CellTree<T>,
    /// What is searched for, widened by the reach.
    extent: StepExtent,
    start: Millis,
    found: &'a mut Vec<T>,
}

impl<T: Copy> CellSearch<'_, T> {
    /// Searches a cell's own marks, and returns its children.
    #[inline]
    fn scan(&mut self, level: &Level<T>, key: Key) -> u64 {
        let Some(cell) = level.cells.get(&key) else { return 0 };
        let corners = self.extent.corners_in(key, level.bits);
        for mark in cell.marks.iter().rev().take_while(|mark| mark.end > self.start) {
            if mark.corners.meets(&corners) {
                self.found.push(mark.object);
            }
        }
        cell.children
    }

    /// Searches a cell and those below it.
    fn descend(&mut self, level: usize, key: Key) {
        let levels = &self.cells.levels;
        let mut children = self.scan(&levels[level], key);
        while children != 0 {
            let child = key.child(children.trailing_zeros());
            children &= children - 1;
            if self.extent.lies_in(child, levels[level - 1].bits) {
                self.descend(level - 1, child);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn a_search_finds_every_block_within_reach_whatever_their_sizes() {
        let mut wanted_in_all = 0;
        for (seed, reach) in [(1, 0.0), (2, 2000.0), (3, 500_000.0), (4, 4e11)] {
            let mut random = StdRng::seed_from_u64(seed);
            let mut cells = CellTree::new(Millimetres(reach));
            let mut extents = Vec::<StepExtent>::new();
            for time in 0..1500 {
                let mut point = |most: i32| {
                    let size = 10_f64.powi(random.random_range(2..most));
                    let [x, y, z] = [0; 3].map(|_| random.random_range(-size..size));
                    Vector::new(x, y, z)
                };
                let from = point(9);
                let extent = StepExtent::around(from, from + point(12), Millimetres::ZERO);
                let mut found = Vec::new();
                cells.search(&extent, Millis(time - 200), &mut found);
                let near = extent.widened(WholeMillimetres(reach as u64));
                for (other, end) in extents.iter().zip(0..).filter(|(_, end)| *end > time - 200) {
                    let meets =
                        |i: usize| near.low[i] <= other.high[i] && other.low[i] <= near.high[i];
                    if (0..3).all(meets) {
                        assert!(found.contains(&end), "seed {seed}: {time} misses {end}");
                        wanted_in_all += 1;
                    }
                }
                assert!(found.iter().all(|&end| end > time - 200));
                cells.mark(&extent, Millis(time), time);
                extents.push(extent);
                if time % 100 == 0 {
                    cells.forget_before(Millis(time - 200));
                }
            }
            cells.forget_before(Millis::MAX);
            assert!(cells.levels.iter().all(|level| level.cells.is_empty() && level.marks == 0));
        }
        assert!(wanted_in_all > 10_000);
    }
}
