//! A watch's open episodes as notes, from which the next watch goes on.
//!
//! ```text
//! e, number (u32 BE)      the next part of: length | objects | pairs
//! ```
//!
//! They stand for the time in the catalog's [`WatchMark`](crate::catalog::WatchMark). Without them a
//! join finds the episodes again, so whatever deletes fixes can simply drop them.

use std::sync::Arc;

use super::matcher::Matcher;
use super::pairs::{Closeness, PairState};
use super::question::WatchQuestion;
use crate::error::Result;
use crate::geometry::{Approach, Femtometres, Knot, MeanSpeed, Span, Stretch, Vector};
use crate::storage::btree::{Changes, Cursor, MAX_CELL_BYTES};
use crate::storage::packing::{Unpacker, put_signed, put_sized, put_varint};
use crate::storage::{Damage, PageKind, Pages};
use crate::tracks::record::name;
use crate::tracks::{Blocks, Directory};
use crate::units::{Millis, Nanos, ShortNanos, WholeMillimetres};
use crate::write::WATCH_NOTES;

/// A cell also holds its key, which has five bytes.
const PART_BYTES: usize = MAX_CELL_BYTES - 5;
// The flags of a saved pair.
const OPEN: u8 = 1;
const BEGUN: u8 = 2;
const MALFORMED: Damage = "the open episodes of a watch are malformed";

pub(super) struct Saved {
    objects: Vec<SavedObject>,
    pairs: Vec<SavedPair>,
}

/// An object that may yet make a step.
struct SavedObject {
    id: Box<str>,
    /// The time of its last fix that was joined.
    last: Millis,
}

struct SavedPair {
    names: [Arc<str>; 2],
    state: PairState,
}

/// The notes that save a matcher's state.
pub(super) fn notes(matcher: &Matcher) -> Changes {
    // The length goes first, and is filled in last.
    let mut bytes = vec![0; size_of::<u64>()];
    let objects = matcher.objects.all.values();
    let lasts: Vec<_> =
        objects.filter_map(|one| Some((&one.id, one.track.as_ref()?.last().time))).collect();
    put_varint(&mut bytes, lasts.len() as u64);
    for (id, time) in lasts {
        put_sized(&mut bytes, id.as_bytes());
        put_signed(&mut bytes, time.0);
    }
    put_varint(&mut bytes, matcher.pairs.len() as u64);
    for (names, PairState { open, has_begun, waiting }) in matcher.pairs.iter() {
        for name in names {
            put_sized(&mut bytes, name.as_bytes());
        }
        bytes.push((u8::from(open.is_some()) * OPEN) | (u8::from(*has_begun) * BEGUN));
        put_varint(&mut bytes, waiting.len() as u64);
        for closeness in open.iter().chain(waiting) {
            put_closeness(&mut bytes, closeness);
        }
    }
    let length = bytes.len() as u64;
    bytes[..size_of::<u64>()].copy_from_slice(&length.to_le_bytes());

    let mut notes = Changes::default();
    for (part, number) in bytes.chunks(PART_BYTES).zip(0_u32..) {
        notes.put([WATCH_NOTES, &number.to_be_bytes()].concat(), part);
    }
    notes
}

fn put_closeness(bytes: &mut Vec<u8>, closeness: &Closeness) {
    let Closeness { stretch, close_time, speed, closest, .. } = closeness;
    let millisecond = stretch.start.floor_millis();
    put_signed(bytes, millisecond.0);
    put_varint(bytes, (stretch.start - millisecond.to_nanos()).0 as u64);
    let wide = |length: Nanos| length.0 as u128;
    for number in [wide(stretch.length()), wide(*close_time), wide(speed.nanos), speed.travelled.0]
    {
        put_varint(bytes, number as u64);
        put_varint(bytes, (number >> 64) as u64);
    }
    put_varint(bytes, closest.distance.0);
    put_signed(bytes, (closest.midpoint.time - millisecond).0);
    let Vector { x, y, z } = closest.midpoint.at;
    bytes.extend([x, y, z].map(f64::to_le_bytes).as_flattened());
}

fn valid_time(millis: Millis) -> Result<Millis, Damage> {
    if millis.is_valid_time() { Ok(millis) } else { Err(MALFORMED) }
}

fn parse_closeness(bytes: &mut Unpacker) -> Result<Closeness, Damage> {
    let millisecond = valid_time(Millis(bytes.signed()?))?;
    let after = bytes.varint()?;
    let mut wide =
        || Ok::<_, Damage>(u128::from(bytes.varint()?) | u128::from(bytes.varint()?) << 64);
    let length = wide()?;
    let close_time = wide()?;
    let speed_nanos = wide()?;
    let travelled = wide()?;
    let distance = WholeMillimetres(bytes.varint()?);
    let closest_time = valid_time(millisecond.saturating_add(Millis(bytes.signed()?)))?;
    let [x, y, z]: [f64; 3] = bytemuck::pod_read_unaligned(bytes.bytes(size_of::<[f64; 3]>())?);
    // These bounds are far above any real sum, and keep later ones from overflowing.
    let is_sound = after < ShortNanos::A_MILLISECOND.0 as u64
        && length < 1 << 70
        && (1..=length).contains(&close_time)
        && speed_nanos.max(travelled) < 1 << 126
        && [x, y, z].iter().all(|axis| axis.is_finite());
    if !is_sound {
        return Err(MALFORMED);
    }
    let start = millisecond.to_nanos() + Nanos(after.into());
    let stretch = Stretch { start, end: start + Nanos(length as i128) };
    valid_time(stretch.end.floor_millis())?;
    let midpoint = Knot { time: closest_time, at: Vector::new(x, y, z) };
    Ok(Closeness {
        pair: (),
        stretch,
        close_time: Nanos(close_time as i128),
        speed: MeanSpeed { travelled: Femtometres(travelled), nanos: Nanos(speed_nanos as i128) },
        closest: Approach { distance, midpoint },
    })
}

impl Saved {
    /// Gives `None` if nothing was saved, a delete has dropped it, or a salvage has lost a part.
    pub fn read(pages: &Pages) -> Result<Option<Self>> {
        let mut bytes = Vec::new();
        let mut first_page = None;
        Cursor::new(pages, PageKind::Notes).each(WATCH_NOTES, |cell| {
            first_page.get_or_insert(cell.page);
            bytes.extend_from_slice(cell.value);
            Ok(())
        })?;
        let Some(page) = first_page else { return Ok(None) };
        let Some((&length, rest)) = bytes.split_first_chunk() else { return Ok(None) };
        if u64::from_le_bytes(length) != bytes.len() as u64 {
            return Ok(None);
        }
        Self::parse(Unpacker(rest)).map(Some).map_err(|cause| pages.damaged(page, cause))
    }

    fn parse(mut bytes: Unpacker) -> Result<Self, Damage> {
        let mut saved = Self { objects: Vec::new(), pairs: Vec::new() };
        for _ in 0..bytes.varint()? {
            let id = name(bytes.sized()?)?.into();
            let last = valid_time(Millis(bytes.signed()?))?;
            saved.objects.push(SavedObject { id, last });
        }
        for _ in 0..bytes.varint()? {
            let names = [name(bytes.sized()?)?, name(bytes.sized()?)?];
            let flags = bytes.byte()?;
            let count = bytes.varint()?;
            if names[0] == names[1] || ![0, OPEN, OPEN | BEGUN].contains(&flags) {
                return Err(MALFORMED);
            }
            let open = if flags & OPEN != 0 { Some(parse_closeness(&mut bytes)?) } else { None };
            let waiting =
                (0..count).map(|_| parse_closeness(&mut bytes)).collect::<Result<_, _>>()?;
            let state = PairState { open, has_begun: flags & BEGUN != 0, waiting };
            saved.pairs.push(SavedPair { names: names.map(Arc::from), state });
        }
        bytes.finish()?;
        Ok(saved)
    }

    /// Gives a new matcher the state that one had at `time`. The paths are read from the database.
    pub fn restore(
        self,
        pages: &Pages,
        question: &WatchQuestion,
        time: Millis,
        matcher: &mut Matcher,
    ) -> Result<()> {
        let space = question.space;
        let mut directory = Directory::new(pages);
        let mut blocks = Blocks::new(pages, space.coordinates);
        let mut path = Vec::new();
        for SavedObject { id, last } in &self.objects {
            let span = Span { start: time - space.max_gap, end: time.min(*last) };
            let Some(record) = directory.find(id)? else { continue };
            let mut fixes = blocks.fixes(&record, span)?;
            fixes.retain(|fix| fix.time <= span.end);
            fixes.drain(..span.covered_by(&fixes, |fix| fix.time).start);
            if !fixes.is_empty() && matcher.objects.find(id).is_none() {
                let owner = record.owner.filter(|_| question.needs_owners());
                let object = matcher.objects.add(id, owner);
                path.extend(fixes.into_iter().map(|fix| (fix, object)));
            }
        }
        path.sort_by_key(|(fix, _)| fix.time);
        for (fix, object) in path {
            matcher.recall(object, space.knot(fix));
        }
        for SavedPair { names, state } in self.pairs {
            matcher.pairs.restore(&names, state);
        }
        matcher.advance(time);
        Ok(())
    }
}

/// Fails if there are saved episodes that cannot be read.
pub(crate) fn check(pages: &Pages) -> Result<()> {
    Saved::read(pages).map(drop)
}
