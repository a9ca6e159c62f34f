//! Describing the cells of the index. Places are in metres on the index's plane.

use super::bitmaps::Bitmaps;
use super::bucket::{MAX_ENTRIES, Packed};
use super::entry::Entry;
use super::grid::Square;
use super::layout::Layout;
use super::node::{self, Counts, KEY_BYTES, Stored};
use crate::storage::Damage;
use crate::storage::btree::Cell;
use crate::units::{GridUnits, SliceMillis, SliceNumber};
use crate::view::{Fields, View, fields, list, time};

/// A coordinate of the grid, or the side of a square, as a bare number to show.
pub(crate) fn metres(units: impl Into<i64>) -> f64 {
    GridUnits(units.into()).to_metres().0
}

pub(crate) fn square(square: Square) -> Fields {
    fields! { x: metres(square.low[0]), y: metres(square.low[1]), side: metres(1_i64 << square.level) }
}

pub(crate) fn entry(layout: &Layout, slice: SliceNumber, entry: &Entry) -> Fields {
    let at =
        |offset: SliceMillis| time(layout.slice_start(slice).saturating_add(offset.to_millis()));
    let from = list(entry.from.map(metres));
    let to = list(entry.to.map(metres));
    fields! { track: entry.track.0, start: at(entry.start), end: at(entry.end), from: from, to: to, radius: metres(entry.radius.0) }
}

/// For each interval in which any of the entries is there, a digit for each entry.
pub(crate) fn bitmaps(layout: &Layout, slice: SliceNumber, entries: &[Entry]) -> View {
    let mut rows = vec![String::new(); layout.interval_count() as usize];
    for entries in entries.chunks(MAX_ENTRIES) {
        let Bitmaps { first, rows: bitmaps, .. } = Bitmaps::with_shift(entries, layout, 0);
        for (interval, row) in rows.iter_mut().enumerate() {
            row.extend(digits(
                *bitmaps.get(interval.wrapping_sub(first)).unwrap_or(&0),
                entries.len(),
            ));
        }
    }
    let rows = rows.into_iter().enumerate().filter(|(_, row)| row.contains('1'));
    list(rows.map(|(interval, row)| bitmap(layout, slice, interval, row)))
}

fn digits(bitmap: u64, count: usize) -> impl Iterator<Item = char> {
    (0..count).map(move |bit| if bitmap >> bit & 1 == 1 { '1' } else { '0' })
}

fn bitmap(layout: &Layout, slice: SliceNumber, interval: usize, bits: String) -> Fields {
    let offset = layout.bitmap_interval.to_millis() * interval as i64;
    fields! { from: time(layout.slice_start(slice).saturating_add(offset)), bits: bits }
}

pub(crate) fn key(layout: &Layout, key: &[u8]) -> Result<Fields, Damage> {
    let (slice, place) = node::parse_key(key)?;
    Ok([fields! { slice: time(layout.slice_start(slice)) }, square(place)].concat())
}

pub(crate) fn value(layout: &Layout, cell: Cell) -> Result<Fields, Damage> {
    let (slice, square) = node::parse_key(cell.key)?;
    let mut fields = fields! { node: "bucket" };
    let mut bytes = cell.value;
    if cell.key.len() == KEY_BYTES {
        match Stored::parse(cell, square)? {
            Stored::Branch(quadrants) => {
                let present = (0..4).filter(|quadrant| quadrants >> quadrant & 1 == 1);
                return Ok(fields! { node: "branch", quadrants: list(present) });
            }
            Stored::Leaf(head) => {
                let Counts { entries, endpoints } = head.counts;
                fields = fields! { node: "leaf", entry_count: entries, endpoints: endpoints };
                bytes = head.bucket;
            }
        }
    }
    let packed = Packed::parse(bytes, layout)?;
    let mut entries = Vec::new();
    packed.entries(layout, &mut entries)?;
    let Bitmaps { shift, first, rows } = packed.bitmaps();
    let stored = |(row, number): (u64, usize)| {
        bitmap(layout, slice, number << shift, digits(row, packed.count).collect())
    };
    fields.extend(fields! {
        bitmap_seconds: layout.bitmap_interval.as_f64() * f64::from(1 << shift) / 1000.0,
        bitmaps: list(rows.into_iter().zip(first..).map(stored)),
        entries: list(entries.iter().map(|one| entry(layout, slice, one))),
    });
    Ok(fields)
}
