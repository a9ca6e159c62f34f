//! From pairs of entries to the time in which their trajectories may be close.
//!
//! Two true positions are each within their entry's radius of the simplified ones. So a pair can be
//! close only while the simplified pair is within the distance plus both radii, and it is surely
//! close while that is within the distance less both. Only the time between is in doubt.
//!
//! Pairs are solved in batches, with vector instructions and no branch.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Strategy;
use super::contacts::{Piece, SliceContacts};
use super::context::{Context, Source};
use crate::geometry::{Motion, Times, Vector};
use crate::index::Entry;
use crate::tracks::TrackId;
use crate::units::{FineGridUnits, FineMillis, GridRadius, SliceMillis};

const BATCH: usize = 64;

/// When a source's entry is near a stored one, and the part of that in which it is surely close.
#[derive(Clone, Copy, Default)]
struct Meeting {
    /// The source's number, and then the partner's.
    tracks: u64,
    near_start: SliceMillis,
    near_end: SliceMillis,
    /// If it is never surely close, both are the end of the near time.
    sure_start: SliceMillis,
    sure_end: SliceMillis,
}

/// One side of each pair in a batch.
struct Side {
    start: [i32; BATCH],
    end: [i32; BATCH],
    from: [[i32; BATCH]; 3],
    to: [[i32; BATCH]; 3],
}

impl Side {
    const EMPTY: Self =
        Self { start: [0; BATCH], end: [0; BATCH], from: [[0; BATCH]; 3], to: [[0; BATCH]; 3] };

    #[inline(always)]
    fn set(&mut self, slot: usize, entry: &Entry) {
        self.start[slot] = entry.start.0 as i32;
        self.end[slot] = entry.end.0 as i32;
        for axis in 0..3 {
            self.from[axis][slot] = entry.from[axis];
            self.to[axis][slot] = entry.to[axis];
        }
    }

    /// Its position at a time, and its velocity.
    #[inline(always)]
    fn movement(&self, slot: usize, time: i32) -> (Vector, Vector) {
        let point = |axes: &[[i32; BATCH]; 3]| {
            Vector::new(axes[0][slot].into(), axes[1][slot].into(), axes[2][slot].into())
        };
        let (start, from) = (self.start[slot], point(&self.from));
        let velocity = (point(&self.to) - from) * (1.0 / f64::from(self.end[slot] - start));
        (from + velocity * f64::from(time - start), velocity)
    }
}

/// Gathers the meetings of one slice, or of one source in it. Times count from the slice's start.
pub(super) struct Meetings<'a> {
    context: &'a Context,
    level: Level,
    /// The pairs that wait to be solved. The near time of each is all that counts of the two entries'.
    waiting: [Meeting; BATCH],
    count: usize,
    sides: Box<[Side; 2]>,
    radii: [GridRadius; BATCH],
    found: Vec<Meeting>,
}

impl<'a> Meetings<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self {
            context,
            level: Level::new(),
            waiting: [Meeting::default(); BATCH],
            count: 0,
            sides: Box::new([Side::EMPTY; 2]),
            radii: [GridRadius(0); BATCH],
            found: Vec::new(),
        }
    }

    /// Adds an entry of a source and one of a partner, of whose time only `window` counts.
    #[inline(always)]
    pub fn add(&mut self, own: &Entry, other: &Entry, window: &Range<SliceMillis>) {
        if self.count >= BATCH {
            self.solve();
        }
        let slot = self.count % BATCH;
        let (first, second) = (u64::from(own.track.0), u64::from(other.track.0));
        // With no direction, a pair belongs to its first trajectory.
        let is_in_order = (first < second) | self.context.is_directed();
        let near_end = window.end.min(own.end).min(other.end);
        self.waiting[slot] = Meeting {
            tracks: if is_in_order { first << 32 | second } else { second << 32 | first },
            near_start: window.start.max(own.start).max(other.start),
            near_end,
            sure_start: near_end,
            sure_end: near_end,
        };
        self.sides[0].set(slot, own);
        self.sides[1].set(slot, other);
        self.radii[slot] = GridRadius(own.radius.0 + other.radius.0);
        self.count += 1;
    }

    #[inline(never)]
    fn solve(&mut self) {
        if self.context.strategy == Strategy::StsBtb {
            dispatch!(self.level, _ => self.narrow_down());
        }
        let mut kept = 0;
        for slot in 0..self.count.min(BATCH) {
            let meeting = self.waiting[slot];
            self.waiting[kept % BATCH] = meeting;
            kept += usize::from(meeting.near_start < meeting.near_end);
        }
        self.found.extend_from_slice(&self.waiting[..kept]);
        self.count = 0;
    }

    /// Rounds the near time outwards and the sure time inwards, to whole milliseconds.
    #[inline(always)]
    fn narrow_down(&mut self) {
        let reach = self.context.reach.on_grid();
        // A server has no originals, so it leaves all the time in doubt for its clients to solve.
        let may_be_sure = !self.context.layout.noisy;
        let [mut near_starts, mut near_ends, mut sure_starts, mut sure_ends] = [[0; BATCH]; 4];
        for (slot, meeting) in self.waiting.iter().enumerate() {
            near_starts[slot] = meeting.near_start.0 as i32;
            near_ends[slot] = meeting.near_end.0 as i32;
        }
        for slot in 0..self.count.next_multiple_of(16).min(BATCH) {
            let start = near_starts[slot];
            let length = (near_ends[slot] - start).max(0);
            let (own, own_velocity) = self.sides[0].movement(slot, start);
            let (other, other_velocity) = self.sides[1].movement(slot, start);
            let velocity = own_velocity - other_velocity;
            let motion =
                Motion { offset: own - other, velocity, length: FineMillis(length.into()) };
            let slack = FineGridUnits(f64::from(self.radii[slot].0 as i32));
            let whole = |time: f64| start + whole_millis(time).max(0).min(length);

            let Times { enter, leave } = motion.within_or_empty(reach + slack);
            let near = (whole(enter.0.floor()), whole(leave.0.ceil()));
            let Times { enter, leave } = motion.within_or_empty(reach - slack);
            let sure = (whole(enter.0.ceil()).max(near.0), whole(leave.0.floor()).min(near.1));
            // One millisecond may be a lone fix, which lasts no time at all.
            let is_sure = may_be_sure & (length > 1) & (reach > slack) & (sure.0 < sure.1);
            near_starts[slot] = near.0;
            near_ends[slot] = near.1;
            sure_starts[slot] = if is_sure { sure.0 } else { near.1 };
            sure_ends[slot] = if is_sure { sure.1 } else { near.1 };
        }
        for (slot, meeting) in self.waiting.iter_mut().enumerate() {
            meeting.near_start = SliceMillis(near_starts[slot] as u32);
            meeting.near_end = SliceMillis(near_ends[slot] as u32);
            meeting.sure_start = SliceMillis(sure_starts[slot] as u32);
            meeting.sure_end = SliceMillis(sure_ends[slot] as u32);
        }
    }

    /// Makes contacts of all that has been added, and starts afresh.
    pub fn drain_into(&mut self, contacts: &mut SliceContacts) {
        self.solve();
        self.sort_by_tracks();
        for own in self.found.chunk_by_mut(|a, b| a.tracks == b.tracks) {
            let source = Source((own[0].tracks >> 32) as u32);
            let partner = TrackId(own[0].tracks as u32);
            let Some(pair) = self.context.pair(source, partner) else { continue };
            own.sort_unstable_by_key(|meeting| meeting.near_start);
            let mut covered = SliceMillis::ZERO;
            for meeting in own {
                // An entry is met again in each further leaf that it crosses. Its time counts once.
                if meeting.near_end > covered {
                    let sure = meeting.sure_start.max(covered)..meeting.sure_end.max(covered);
                    contacts.push(Piece::doubt(meeting.near_start.max(covered)..sure.start));
                    contacts.push(Piece::sure(sure.clone()));
                    contacts.push(Piece::doubt(sure.end..meeting.near_end));
                    covered = meeting.near_end;
                }
            }
            contacts.end_contact(source, partner, pair);
        }
        self.found.clear();
    }

    /// A crowd has very many meetings among few trajectories, whose numbers differ in few bits.
    fn sort_by_tracks(&mut self) {
        const LEAST_FOR_RADIX: usize = 4096;
        if self.found.len() < LEAST_FOR_RADIX {
            return self.found.sort_unstable_by_key(|meeting| meeting.tracks);
        }
        let first = self.found[0].tracks;
        let varying = self.found.iter().fold(0, |bits, meeting| bits | (meeting.tracks ^ first));
        let partner_bits = u32::BITS - (varying as u32).leading_zeros();
        let key = |&Meeting { tracks, .. }: &Meeting| {
            (tracks >> 32) << partner_bits | tracks & ((1 << partner_bits) - 1)
        };
        match varying >> 32 << partner_bits <= u32::MAX.into() {
            true => radsort::sort_by_key(&mut self.found, |meeting| key(meeting) as u32),
            false => radsort::sort_by_key(&mut self.found, key),
        }
    }
}

/// A whole number within a slice's length of 0. Unlike a cast, this is vectorised.
#[inline(always)]
fn whole_millis(number: f64) -> i32 {
    const SHIFTER: f64 = (3_u64 << 51) as f64;
    (number + SHIFTER).to_bits() as i32
}
