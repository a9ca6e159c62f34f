//! The time bitmaps of a bucket: for each interval, which of its entries are there.

use std::ops::Range;

use super::entry::Entry;
use super::layout::Layout;
use crate::units::{Millis, SliceMillis};

/// Unless the interval is pinned, a bucket has at most this many bitmaps, and none covers less time
/// than its mean entry. Entries are scanned sixteen at a time, so finer bitmaps would cost a bit
/// each for every entry and rule out no more scans.
const MOST_BITMAPS: usize = 8;

#[derive(Debug, PartialEq)]
pub(super) struct Bitmaps {
    /// Each bitmap covers `2^shift` of the database's intervals.
    pub shift: u32,
    /// The number of the first bitmap, counting from the slice's start.
    pub first: usize,
    /// In each bitmap, bit n is set if entry n overlaps its interval.
    pub rows: Vec<u64>,
}

impl Bitmaps {
    /// The bitmaps of at most 64 entries, with an interval that suits them.
    pub fn of(entries: &[Entry], layout: &Layout) -> Self {
        let mut shift = 0;
        if !layout.pinned.bitmap_interval {
            let start = entries.iter().map(|entry| entry.start).min().unwrap_or(SliceMillis::ZERO);
            let end = entries.iter().map(|entry| entry.end).max().unwrap_or(SliceMillis(1));
            let lengths = entries.iter().map(|entry| entry.length().to_millis());
            let mean_length = lengths.sum::<Millis>() / entries.len().max(1) as i64;
            while coarser(layout.intervals(start, end), shift).len() > MOST_BITMAPS
                || layout.bitmap_interval.to_millis() * (1 << shift) < mean_length
            {
                shift += 1;
            }
        }
        Self::with_shift(entries, layout, shift)
    }

    pub fn with_shift(entries: &[Entry], layout: &Layout, shift: u32) -> Self {
        let own = |entry: &Entry| coarser(layout.intervals(entry.start, entry.end), shift);
        let first = entries.iter().map(|entry| own(entry).start).min().unwrap_or(0);
        let mut rows = Vec::with_capacity(MOST_BITMAPS);
        for (index, own) in entries.iter().map(own).enumerate() {
            rows.resize(rows.len().max(own.end - first), 0);
            for row in &mut rows[own.start - first..own.end - first] {
                *row |= 1 << index;
            }
        }
        Self { shift, first, rows }
    }
}

/// The intervals of `2^shift` times the length that overlap some intervals.
#[inline(always)]
pub(super) fn coarser(intervals: Range<usize>, shift: u32) -> Range<usize> {
    intervals.start >> shift..((intervals.end - 1) >> shift) + 1
}
