//! Up to 64 entries of a leaf: their time bitmaps, then their fields column by column.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};

use super::bitmaps::{Bitmaps, coarser};
use super::entry::Entry;
use super::frame::BucketFrame;
use super::layout::Layout;
use crate::storage::Damage;
use crate::storage::packing::{Bits, Unpacker, put_bits, put_column, put_varint};
use crate::tracks::TrackId;
use crate::units::{GridRadius, SliceMillis};

/// A bitmap is a `u64`, with one bit for each entry.
pub(super) const MAX_ENTRIES: usize = 64;
/// Entries are unpacked and scanned in *runs* of this many.
pub(super) const LANES: usize = 16;
/// In order: track, start, length, three of `from`, three of the way from there to `to`, and radius.
const COLUMNS: usize = 10;
/// These are above any valid coordinate and radius, and small enough that their sum is within the grid.
const MAX_COORDINATE: i32 = 1 << 30;
const MAX_RADIUS: i32 = 1 << 28;

/// Added to the count of a bucket that has a bitmap shift and a frame. One without them, as all are
/// in format 1, has a shift of 0 and the plain frame.
const FRAMED: u8 = 128;
/// No slice has more than `2^12` bitmap intervals.
const MAX_SHIFT: u8 = 12;

pub(super) fn encode(entries: &[Entry], layout: &Layout, out: &mut Vec<u8>) {
    debug_assert!(entries.len() <= MAX_ENTRIES);
    let bitmaps = Bitmaps::of(entries, layout);
    let frame = BucketFrame::of(entries, &layout.plane);
    out.extend([FRAMED + entries.len() as u8, bitmaps.shift as u8]);
    frame.write(out);
    put_varint(out, bitmaps.first as u64);
    put_varint(out, bitmaps.rows.len() as u64);
    put_bits(out, entries.len() as u32, bitmaps.rows.into_iter());

    let mut columns = [[0; MAX_ENTRIES]; COLUMNS];
    for (index, entry) in entries.iter().enumerate() {
        let Entry { start: SliceMillis(start), track, end: SliceMillis(end), from, to, radius } =
            *entry;
        // A lone fix's one millisecond would spoil the factor of a column of whole seconds.
        let length = if end - start == 1 { 0 } else { end - start };
        for (column, value) in [(0, track.0), (1, start), (2, length), (9, radius.0)] {
            columns[column][index] = i64::from(value);
        }
        let way = frame.pack([0, 1, 2].map(|axis| to[axis].wrapping_sub(from[axis])));
        for (column, value) in (3..).zip(frame.pack(from).into_iter().chain(way)) {
            columns[column][index] = value.into();
        }
    }
    for column in &columns {
        put_column(out, &column[..entries.len()], MAX_ENTRIES);
    }
}

/// The fields of sixteen entries, for vector instructions. Lanes with no entry hold anything.
#[derive(Clone, Default)]
#[repr(align(64))]
pub(super) struct Lanes {
    pub track: [i32; LANES],
    pub start: [i32; LANES],
    pub end: [i32; LANES],
    pub from: [[i32; LANES]; 3],
    pub to: [[i32; LANES]; 3],
    pub radius: [i32; LANES],
}

impl Lanes {
    #[inline(always)]
    pub fn entry(&self, lane: usize) -> Entry {
        let Self { track, start, end, from, to, radius } = self;
        Entry {
            start: SliceMillis(start[lane] as u32),
            track: TrackId(track[lane] as u32),
            end: SliceMillis(end[lane] as u32),
            from: [from[0][lane], from[1][lane], from[2][lane]],
            to: [to[0][lane], to[1][lane], to[2][lane]],
            radius: GridRadius(radius[lane] as u32),
        }
    }

    /// Turns the fields as they are stored into the entries', and returns whether the first `count`
    /// lanes are valid.
    #[inline(always)]
    fn finish(&mut self, frame: &BucketFrame, count: usize, slice_length: SliceMillis) -> bool {
        let slice_length = slice_length.0 as i32;
        let mut from = [[0; LANES]; 3];
        let mut to = [[0; LANES]; 3];
        let mut all = true;
        for lane in 0..LANES {
            let start = self.start[lane];
            let end = start.wrapping_add(self.end[lane] | i32::from(self.end[lane] == 0));
            self.end[lane] = end;
            let mut valid = (0 <= start) & (start < end) & (end <= slice_length);
            valid &= (0..MAX_RADIUS).contains(&self.radius[lane]) & (self.track[lane] != -1);
            let first = frame.unpack([self.from[0][lane], self.from[1][lane], self.from[2][lane]]);
            let way = frame.unpack([self.to[0][lane], self.to[1][lane], self.to[2][lane]]);
            for axis in 0..3 {
                from[axis][lane] = first[axis];
                to[axis][lane] = first[axis].wrapping_add(way[axis]);
                valid &= (-MAX_COORDINATE..MAX_COORDINATE).contains(&from[axis][lane]);
                valid &= (-MAX_COORDINATE..MAX_COORDINATE).contains(&to[axis][lane]);
            }
            all &= valid | (lane >= count);
        }
        for (stored, axis) in frame.axes().into_iter().enumerate() {
            self.from[axis] = from[stored];
            self.to[axis] = to[stored];
        }
        all
    }
}

/// A bucket whose bitmaps can be read without unpacking its entries.
#[derive(Clone, Copy)]
pub(super) struct Packed<'a> {
    pub count: usize,
    /// The shift and the first bitmap are as in [`Bitmaps`].
    shift: u32,
    first_bitmap: usize,
    bitmap_count: usize,
    bitmaps: Bits<'a>,
    frame: BucketFrame,
    columns: &'a [u8],
}

impl<'a> Packed<'a> {
    pub fn parse(bytes: &'a [u8], layout: &Layout) -> Result<Self, Damage> {
        let mut bytes = Unpacker(bytes);
        let mut count = bytes.byte()?;
        let mut shift = 0;
        let mut frame = BucketFrame::PLAIN;
        if count >= FRAMED {
            count -= FRAMED;
            shift = bytes.byte()?;
            frame = BucketFrame::read(&mut bytes)?;
        }
        let count = usize::from(count);
        let first = bytes.varint()?;
        let rows = bytes.varint()?;
        let in_slice = layout.interval_count();
        if count > MAX_ENTRIES || shift > MAX_SHIFT || first.saturating_add(rows) > in_slice.into()
        {
            return Err("a leaf has too many entries or bitmaps");
        }
        Ok(Self {
            count,
            shift: shift.into(),
            first_bitmap: first as usize,
            bitmap_count: rows as usize,
            bitmaps: bytes.bits(rows as usize, count)?,
            frame,
            columns: bytes.0,
        })
    }

    pub fn bitmaps(&self) -> Bitmaps {
        let rows = (0..self.bitmap_count).map(|row| self.bitmaps.get(row)).collect();
        Bitmaps { shift: self.shift, first: self.first_bitmap, rows }
    }

    /// A bit for each entry that may overlap any of these intervals.
    #[inline(always)]
    pub fn during(&self, intervals: Range<usize>) -> u64 {
        let own = |number: usize| number.saturating_sub(self.first_bitmap).min(self.bitmap_count);
        let Range { start, end } = coarser(intervals, self.shift);
        (own(start)..own(end)).fold(0, |all, row| all | self.bitmaps.get(row))
    }

    /// Fills `out` with the entries from `LANES * first_run` on.
    #[inline(always)]
    pub fn unpack<S: Simd>(
        &self,
        simd: S,
        layout: &Layout,
        first_run: usize,
        out: &mut [Lanes],
    ) -> Result<(), Damage> {
        let mut bytes = Unpacker(self.columns);
        for column in 0..COLUMNS {
            let factor = bytes.varint()?;
            let group = bytes.group(factor, self.count)?;
            for (run, lanes) in (first_run..).zip(&mut *out) {
                let field = match column {
                    0 => &mut lanes.track,
                    1 => &mut lanes.start,
                    2 => &mut lanes.end,
                    3..6 => &mut lanes.from[column - 3],
                    6..9 => &mut lanes.to[column - 6],
                    _ => &mut lanes.radius,
                };
                *field = group.sixteen_wrapped(simd, run);
            }
        }
        bytes.finish()?;
        for (run, lanes) in (first_run..).zip(out) {
            let count = self.count.saturating_sub(run * LANES);
            if !lanes.finish(&self.frame, count, layout.slice_length) {
                return Err("an index entry is out of range");
            }
        }
        Ok(())
    }

    /// Appends the entries to `out`.
    pub fn entries(&self, layout: &Layout, out: &mut Vec<Entry>) -> Result<(), Damage> {
        let mut lanes = <[Lanes; MAX_ENTRIES / LANES]>::default();
        let used = &mut lanes[..self.count.div_ceil(LANES)];
        dispatch!(Level::new(), simd => self.unpack(simd, layout, 0, used))?;
        out.extend((0..self.count).map(|index| lanes[index / LANES].entry(index % LANES)));
        Ok(())
    }
}
