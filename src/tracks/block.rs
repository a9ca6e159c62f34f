//! Blocks of fixes, keyed by trajectory and first time.
//!
//! A block ends with the fix that the next one begins with. Each step therefore lies whole in one
//! block, and no index entry reaches from one block into the next.
//!
//! Blocks lie in the fixes tree, where a trajectory's are together. There, appending to many
//! trajectories would rewrite a page for each. So the last block of one that is fed live is its
//! *tail*, and lies in a small tree of its own with the other tails.

use std::ops::ControlFlow;

use fearless_simd::{Level, Simd, dispatch};

use super::{Record, TrackId};
use crate::error::{Error, Result};
use crate::geometry::{Coordinates, Span, StoredFix};
use crate::storage::btree::{Cell, Cursor};
use crate::storage::packing::{Unpacker, put_column, put_signed};
use crate::storage::{Damage, PageId, PageKind, Pages};
use crate::units::Millis;

pub(crate) const MAX_STEPS: usize = 128;
/// Steps are packed in groups, so that a gap or a jump widens only its own group.
const GROUP: usize = 16;
/// In place of the number of steps, this byte says that optional data comes first.
const EXTENDED: u8 = 255;

pub(crate) fn key(track: TrackId, time: Millis) -> [u8; 12] {
    let mut key = [0; 12];
    key[..4].copy_from_slice(&track.key());
    key[4..].copy_from_slice(&time.key());
    key
}

pub(crate) fn parse_key(key: &[u8]) -> Result<(TrackId, Millis), Damage> {
    let (track, time) = key.split_last_chunk().ok_or("a block's key is too short")?;
    Ok((TrackId::from_key(track)?, Millis::from_key(*time)))
}

/// The value for 1 to `MAX_STEPS + 1` fixes in time order.
pub(crate) fn encode(fixes: &[StoredFix]) -> Vec<u8> {
    debug_assert!((1..=MAX_STEPS + 1).contains(&fixes.len()));
    let steps = fixes.len() - 1;
    let mut value = Vec::with_capacity(32 + 5 * steps);
    value.push(steps as u8);
    put_signed(&mut value, fixes[0].x);
    put_signed(&mut value, fixes[0].y);
    let mut columns = [[0; MAX_STEPS]; 3];
    for (index, (from, to)) in fixes.iter().zip(&fixes[1..]).enumerate() {
        columns[0][index] = (to.time - from.time).0;
        columns[1][index] = to.x - from.x;
        columns[2][index] = to.y - from.y;
    }
    for column in &columns {
        put_column(&mut value, &column[..steps], GROUP);
    }
    value
}

/// A block's fixes. There is at least one, and they are valid and in time order.
pub(crate) fn decode(cell: Cell, coordinates: Coordinates) -> Result<Vec<StoredFix>, Damage> {
    dispatch!(Level::new(), simd => unpack(simd, cell, coordinates))
}

#[inline(always)]
fn unpack<S: Simd>(
    simd: S,
    cell: Cell,
    coordinates: Coordinates,
) -> Result<Vec<StoredFix>, Damage> {
    let mut value = Unpacker(cell.value);
    let mut steps = value.byte()?;
    if steps == EXTENDED {
        value.sized()?;
        steps = value.byte()?;
    }
    let steps = usize::from(steps);
    if steps > MAX_STEPS {
        return Err("a block has too many fixes");
    }
    let mut fix =
        StoredFix { time: parse_key(cell.key)?.1, x: value.signed()?, y: value.signed()? };
    let mut columns = [[[0; GROUP]; MAX_STEPS / GROUP]; 3];
    for column in &mut columns {
        value.column(simd, steps, column)?;
    }
    value.finish()?;

    let [times, xs, ys] = columns.each_ref().map(|column| &column.as_flattened()[..steps]);
    let mut fixes = vec![fix; steps + 1];
    for (index, next) in fixes[1..].iter_mut().enumerate() {
        fix.time = fix.time.wrapping_add(Millis(times[index]));
        fix.x = fix.x.wrapping_add(xs[index]);
        fix.y = fix.y.wrapping_add(ys[index]);
        *next = fix;
    }
    // Without early exits these loops become vector instructions.
    let mut valid = true;
    for &time in times {
        valid &= time > 0;
    }
    for fix in &fixes {
        valid &= fix.is_valid(coordinates);
    }
    if valid { Ok(fixes) } else { Err("a block has a fix that is out of range or out of order") }
}

/// The tree that a block lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    Fixes,
    Tails,
}

/// Finds and decodes blocks.
pub(crate) struct Blocks<'a> {
    fixes: Cursor<'a>,
    tails: Cursor<'a>,
    coordinates: Coordinates,
    /// The page last looked at, to blame if a block is missing.
    page: PageId,
}

/// A block, and the tree that it lies in.
pub(crate) struct StoredBlock {
    pub fixes: Vec<StoredFix>,
    pub home: Home,
}

impl<'a> Blocks<'a> {
    pub fn new(pages: &'a Pages<'a>, coordinates: Coordinates) -> Self {
        Self {
            fixes: Cursor::new(pages, PageKind::Fixes),
            tails: Cursor::new(pages, PageKind::Tails),
            coordinates,
            page: PageId::NONE,
        }
    }

    pub fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    /// The last block of a trajectory that begins at or before `time`, which must exist.
    pub fn at(&mut self, track: TrackId, time: Millis) -> Result<Vec<StoredFix>> {
        Ok(self.locate(track, time)?.fixes)
    }

    /// The block that [`Self::at`] gives, and the tree that it lies in.
    pub fn locate(&mut self, track: TrackId, time: Millis) -> Result<StoredBlock> {
        let wanted = key(track, time);
        let is_own = |cell: &Cell| cell.key.starts_with(&track.key());
        let mut home = Home::Tails;
        let mut cell = self.tails.floor(&wanted)?.filter(is_own);
        if cell.is_none() {
            home = Home::Fixes;
            cell = self.fixes.floor(&wanted)?;
        }
        self.page = cell.map_or(self.page, |cell| cell.page);
        let cell = cell.filter(is_own).ok_or_else(|| self.missing(track))?;
        let fixes = cell.parse(self.fixes.pages(), |cell| decode(cell, self.coordinates))?;
        Ok(StoredBlock { fixes, home })
    }

    /// The error for a block that a trajectory's record calls for, and that is not there.
    pub fn missing(&self, track: TrackId) -> Error {
        let cause = format!("a block of trajectory number {} is missing", track.0);
        self.fixes.pages().damaged(self.page, cause)
    }

    /// Visits, in order, blocks of a trajectory that hold all its steps within `span`.
    pub fn each(
        &mut self,
        record: &Record,
        span: Span,
        mut visit: impl FnMut(Vec<StoredFix>),
    ) -> Result<()> {
        self.each_until(record, span, |block, _| {
            visit(block);
            ControlFlow::Continue(())
        })
    }

    /// Visits the blocks that [`Self::each`] does, each with its tree, until it is told to stop.
    pub fn each_until(
        &mut self,
        record: &Record,
        span: Span,
        mut visit: impl FnMut(Vec<StoredFix>, Home) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut block = self.locate(record.track, span.start.max(record.first_time))?;
        loop {
            let last = block.fixes[block.fixes.len() - 1];
            if visit(block.fixes, block.home).is_break()
                || last.time >= span.end.min(record.last_time)
            {
                return Ok(());
            }
            block = self.locate(record.track, last.time)?;
            if block.fixes[0] != last || block.fixes.len() == 1 {
                return Err(self.missing(record.track));
            }
        }
    }

    /// The fixes of the blocks that [`Self::each`] visits, each once.
    pub fn fixes(&mut self, record: &Record, span: Span) -> Result<Vec<StoredFix>> {
        self.first_fixes(record, span, usize::MAX)
    }

    /// The first of [`Self::fixes`], from no more blocks than it takes to have `enough`.
    pub fn first_fixes(
        &mut self,
        record: &Record,
        span: Span,
        enough: usize,
    ) -> Result<Vec<StoredFix>> {
        let mut fixes = Vec::new();
        self.each_until(record, span, |block, _| {
            // The block begins with the fix that the last one ended with.
            fixes.pop();
            fixes.extend(block);
            if fixes.len() < enough { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(fixes)
    }
}
