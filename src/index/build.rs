//! Writing nodes afresh from their entries: for a new slice, a new leaf, or one that splits.

use super::bucket::{self, MAX_ENTRIES};
use super::divide::Crossing;
use super::edit::{Editor, NodeState};
use super::entry::Entry;
use super::grid::{Bounds, Square};
use super::node::{self, Counts};
use crate::storage::btree::MAX_CELL_BYTES;

/// Room for this much spares most buckets from growing as they are written.
const USUAL_ENTRY_BYTES: usize = 15;
/// A leaf's counts may grow by this much while its first bucket stays as it is.
const COUNTS_GROWTH_BYTES: usize = 16;

impl Editor<'_> {
    /// Writes a slice that had no entries, which leaves no leaves to search for.
    pub(super) fn build_slice(&mut self, entries: Vec<Entry>) {
        let bounds = entries.iter().map(|entry| entry.footprint(self.layout).bounds);
        let Some(bounds) = bounds.reduce(Bounds::union) else { return };
        // Sorting small keys moves far fewer bytes than sorting the entries would.
        let key = |(entry, place): (&Entry, u32)| {
            (u64::from(entry.start.0) << 32 | u64::from(entry.track.0), place)
        };
        let mut order: Vec<_> = entries.iter().zip(0..).map(key).collect();
        order.sort_unstable_by_key(|&(key, _)| key);
        let sorted: Vec<_> = order.iter().map(|&(_, place)| entries[place as usize]).collect();
        self.build(Square::around(bounds, self.layout.min_level()), &sorted);
    }

    /// Writes the node for sorted entries that cross a square, if there are any.
    pub(super) fn build(&mut self, square: Square, entries: &[Entry]) -> NodeState {
        let crossing = Crossing::of(entries, square, self.layout);
        self.build_part(square, crossing, entries, &mut Vec::new())
    }

    /// Writes the node for those of `all` that `crossing` names. `leaf` is room to work in.
    fn build_part(
        &mut self,
        square: Square,
        crossing: Crossing,
        all: &[Entry],
        leaf: &mut Vec<Entry>,
    ) -> NodeState {
        if crossing.footprints.is_empty() {
            return NodeState::Absent;
        }
        let key = node::key(self.tree.slice, square);
        if self.layout.must_split(square, crossing.endpoints) {
            let parts = crossing.divide(square);
            drop(crossing);
            let mut quadrants = 0;
            for (quadrant, part) in parts.into_iter().enumerate() {
                if self.build_part(square.child(quadrant), part, all, leaf) == NodeState::Present {
                    quadrants |= 1 << quadrant;
                }
            }
            self.output.put(key, [quadrants]);
        } else {
            leaf.clear();
            leaf.extend(crossing.footprints.iter().map(|footprint| all[footprint.place as usize]));
            let counts = Counts { entries: leaf.len() as i64, endpoints: crossing.endpoints };
            self.put_buckets(&key, Some(counts), leaf);
        }
        NodeState::Present
    }

    /// Writes entries as buckets of even size. With `head`, the first is the leaf's first cell.
    pub(super) fn put_buckets(
        &mut self,
        leaf: &[u8],
        mut head: Option<Counts>,
        mut entries: &[Entry],
    ) {
        while head.is_some() || !entries.is_empty() {
            let key =
                if head.is_some() { leaf.to_vec() } else { node::bucket_key(leaf, &entries[0]) };
            let buckets_left = entries.len().div_ceil(MAX_ENTRIES).max(1);
            let mut count = entries.len().div_ceil(buckets_left);
            // Very many bitmaps can overfill a page, and the bucket then takes half as many entries.
            let value = loop {
                let mut value = Vec::with_capacity(USUAL_ENTRY_BYTES * (count + 4));
                if let Some(counts) = head {
                    value.extend(counts.encode());
                }
                bucket::encode(&entries[..count], self.layout, &mut value);
                if key.len() + value.len() + COUNTS_GROWTH_BYTES <= MAX_CELL_BYTES {
                    break value;
                }
                count = count.div_ceil(2);
            };
            self.output.put(key, value);
            head = None;
            entries = &entries[count..];
        }
    }
}
