//! Describing the cells of the index. Places are in metres on the index's plane.

use super::bitmaps::Bitmaps;
use super::bucket::{MAX_ENTRIES, Packed};
use super::entry::{Entry, Layout};
use super::grid::{Square, UNIT};
use super::node::{self, KEY_BYTES, Stored};
use crate::storage::Damage;
use crate::storage::btree::Cell;
use crate::view::{Fields, View, fields, list, time};

pub(crate) fn metres(units: impl Into<i64>) -> f64 {
    units.into() as f64 * UNIT / 1000.0
}

pub(crate) fn square(square: Square) -> Fields {
    fields! { x: metres(square.low[0]), y: metres(square.low[1]), side: metres(1_i64 << square.level) }
}

pub(crate) fn entry(layout: &Layout, slice: i64, entry: &Entry) -> Fields {
    let at = |offset: u32| time(layout.slice_start(slice).saturating_add(offset.into()));
    let [from, to] = [entry.from, entry.to].map(|point| list(point.map(metres)));
    fields! { track: entry.track.0, start: at(entry.start), end: at(entry.end), from: from, to: to, radius: metres(entry.radius) }
}

/// For each interval in which any of the entries is there, a digit for each entry.
pub(crate) fn bitmaps(layout: &Layout, slice: i64, entries: &[Entry]) -> View {
    let mut rows =
        vec![String::new(); layout.slice_length.div_ceil(layout.bitmap_interval) as usize];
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

fn bitmap(layout: &Layout, slice: i64, interval: usize, bits: String) -> Fields {
    let offset = interval as i64 * i64::from(layout.bitmap_interval);
    fields! { from: time(layout.slice_start(slice).saturating_add(offset)), bits: bits }
}

pub(crate) fn key(layout: &Layout, key: &[u8]) -> Result<Fields, Damage> {
    let (slice, place) = node::parse_key(key)?;
    Ok([fields! { slice: time(layout.slice_start(slice)) }, square(place)].concat())
}

pub(crate) fn value(layout: &Layout, cell: Cell) -> Result<Fields, Damage> {
    let (slice, square) = node::parse_key(cell.key)?;
    let (mut fields, bytes) = match (cell.key.len() == KEY_BYTES)
        .then(|| Stored::parse(cell, square))
        .transpose()?
    {
        Some(Stored::Branch(quadrants)) => {
            let present = (0..4).filter(|quadrant| quadrants >> quadrant & 1 == 1);
            return Ok(fields! { node: "branch", quadrants: list(present) });
        }
        Some(Stored::Leaf(head)) => (
            fields! { node: "leaf", entry_count: head.counts.entries, endpoints: head.counts.endpoints },
            head.bucket,
        ),
        None => (fields! { node: "bucket" }, cell.value),
    };
    let (packed, mut entries) = (Packed::parse(bytes, layout)?, Vec::new());
    packed.entries(layout, &mut entries)?;
    let Bitmaps { shift, first, rows } = packed.bitmaps();
    let stored = |(row, number): (u64, usize)| {
        bitmap(layout, slice, number << shift, digits(row, packed.count).collect())
    };
    fields.extend(fields! {
        bitmap_seconds: f64::from(layout.bitmap_interval) * f64::from(1 << shift) / 1000.0,
        bitmaps: list(rows.into_iter().zip(first..).map(stored)),
        entries: list(entries.iter().map(|one| entry(layout, slice, one))),
    });
    Ok(fields)
}
