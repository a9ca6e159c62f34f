//! Quadtree nodes as cells of the index B-tree.
//!
//! ```text
//! branch        slice, square                    quadrants
//! leaf          slice, square                    0, entries, endpoints, its first bucket
//! more buckets  slice, square, start, track      a bucket, from that entry on
//! ```

use super::bucket::Packed;
use super::entry::Entry;
use super::grid::Square;
use super::layout::Layout;
use crate::error::Result;
use crate::geometry::Span;
use crate::storage::btree::{Cell, Cursor};
use crate::storage::packing::{Unpacker, put_varint};
use crate::storage::{Damage, PageId, PageKind, Pages};
use crate::units::{Millis, SliceNumber};

/// Slices are at least a second long, so 40 bits number them all.
const SLICE_BYTES: usize = 5;
const SLICE_BIAS: i64 = 1 << 39;
pub(super) const KEY_BYTES: usize = SLICE_BYTES + 9;

pub(super) fn slice_key(slice: SliceNumber) -> [u8; SLICE_BYTES] {
    let [_, _, _, key @ ..] = (slice.0 + SLICE_BIAS).to_be_bytes();
    key
}

pub(super) fn key(slice: SliceNumber, square: Square) -> [u8; KEY_BYTES] {
    let mut key = [0; KEY_BYTES];
    key[..SLICE_BYTES].copy_from_slice(&slice_key(slice));
    key[SLICE_BYTES..].copy_from_slice(&square.key());
    key
}

/// The key of a leaf's bucket that begins with `entry`.
pub(super) fn bucket_key(leaf: &[u8], entry: &Entry) -> Vec<u8> {
    [leaf, &entry.start.0.to_be_bytes(), &entry.track.key()].concat()
}

pub(super) fn parse_key(key: &[u8]) -> Result<(SliceNumber, Square), Damage> {
    const WRONG_LENGTH: Damage = "an index key has the wrong length";
    let (slice, rest) = key.split_first_chunk::<SLICE_BYTES>().ok_or(WRONG_LENGTH)?;
    let (&square, bucket) = rest.split_first_chunk().ok_or(WRONG_LENGTH)?;
    if !matches!(bucket.len(), 0 | 8) {
        return Err(WRONG_LENGTH);
    }
    let slice = slice.iter().fold(0, |number, &byte| number << 8 | i64::from(byte));
    Ok((SliceNumber(slice - SLICE_BIAS), Square::from_key(square)?))
}

/// The first cell of a slice.
pub(super) struct Root<'a> {
    pub slice: SliceNumber,
    pub square: Square,
    pub cell: Cell<'a>,
}

/// The root of the first slice, from `slice` on, that has any data.
pub(super) fn first_root<'a>(
    cursor: &mut Cursor<'a>,
    slice: SliceNumber,
) -> Result<Option<Root<'a>>> {
    let Some(cell) = cursor.ceiling(&slice_key(slice))? else { return Ok(None) };
    let (found, square) = cell.parse(cursor.pages(), |cell| parse_key(cell.key))?;
    if found < slice || cell.key.len() != KEY_BYTES {
        return Err(cursor.pages().damaged(cell.page, "a slice does not begin with a root"));
    }
    Ok(Some(Root { slice: found, square, cell }))
}

/// The slices that overlap a window and have any data.
pub(crate) fn slices(pages: &Pages, layout: &Layout, window: Span) -> Result<Vec<SliceNumber>> {
    // The entry of a lone fix at the end of time lasts a millisecond longer.
    let window = window.overlap(Span { start: Millis::EARLIEST, end: Millis::LATEST + Millis(1) });
    if window.is_empty() {
        return Ok(Vec::new());
    }
    let range = layout.slice_at(window.start)..=layout.slice_at(window.end - Millis(1));
    let mut cursor = Cursor::new(pages, PageKind::Index);
    let mut slices = Vec::new();
    let mut next = *range.start();
    while next <= *range.end()
        && let Some(Root { slice, .. }) = first_root(&mut cursor, next)?
    {
        if range.contains(&slice) {
            slices.push(slice);
        }
        next = slice.next();
    }
    Ok(slices)
}

/// A leaf's totals over all its buckets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Counts {
    pub entries: i64,
    /// The ends of entries that lie within the leaf. These, not the entries, make it split.
    pub endpoints: i64,
}

impl Counts {
    /// Counts an entry in, with a `sign` of 1, or out, with -1.
    pub fn add(&mut self, entry: &Entry, square: Square, sign: i64) {
        let inside = |point| i64::from(square.bounds().holds_point(point));
        self.entries += sign;
        self.endpoints += sign * (inside(entry.from) + inside(entry.to));
    }

    /// The start of a leaf's value.
    pub fn encode(self) -> Vec<u8> {
        let mut value = vec![0];
        put_varint(&mut value, self.entries as u64);
        put_varint(&mut value, self.endpoints as u64);
        value
    }
}

/// The first cell of a leaf.
#[derive(Clone, Copy)]
pub(super) struct Head<'a> {
    pub counts: Counts,
    pub bucket: &'a [u8],
    pub page: PageId,
}

pub(super) enum Stored<'a> {
    /// Bit n is set if quadrant n has a node. No entry crosses a quadrant that has none.
    Branch(u8),
    Leaf(Head<'a>),
}

impl<'a> Stored<'a> {
    pub fn parse(cell: Cell<'a>, square: Square) -> Result<Self, Damage> {
        match *cell.value {
            [quadrants @ 1..16] if square.level > 0 => Ok(Self::Branch(quadrants)),
            [0, ..] => {
                let mut value = Unpacker(&cell.value[1..]);
                let entries = value.varint()?;
                let endpoints = value.varint()?;
                if !(1..1 << 48).contains(&entries) || endpoints > 2 * entries {
                    return Err("a leaf's counts are impossible");
                }
                let counts = Counts { entries: entries as i64, endpoints: endpoints as i64 };
                Ok(Self::Leaf(Head { counts, bucket: value.0, page: cell.page }))
            }
            _ => Err("a quadtree node is neither a branch nor a leaf"),
        }
    }
}

/// Visits the buckets of the leaf with the key `leaf`, each with its key and its page.
pub(super) fn each_bucket<'a>(
    cursor: &mut Cursor<'a>,
    layout: &Layout,
    leaf: &[u8],
    head: Head<'a>,
    mut visit: impl FnMut(&[u8], Packed<'a>, PageId) -> Result<(), Damage>,
) -> Result<()> {
    let mut key = leaf;
    let mut bytes = head.bucket;
    let mut page = head.page;
    let mut left = head.counts.entries;
    loop {
        let visited = Packed::parse(bytes, layout).and_then(|packed| {
            left -= packed.count as i64;
            visit(key, packed, page)
        });
        visited.map_err(|cause| cursor.pages().damaged(page, cause))?;
        if left == 0 {
            return Ok(());
        }
        if key.len() == KEY_BYTES {
            // The head was read earlier, and the cursor may have moved since.
            cursor.floor(leaf)?;
        }
        let Some(cell) = cursor.next()?.filter(|cell| left > 0 && cell.key.starts_with(leaf))
        else {
            return Err(cursor.pages().damaged(page, "a leaf's count of entries is wrong"));
        };
        key = cell.key;
        bytes = cell.value;
        page = cell.page;
    }
}
