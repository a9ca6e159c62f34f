//! From pairs of entries to the time in which their trajectories may be close.
//!
//! Each true position is within its entry's radius of the simplified one. So the true distance
//! differs from the simplified distance by at most the sum of the two radii, which is the *slack*.
//!
//! - A pair can be close only while the simplified pair is within the distance plus the slack. That
//!   is the *near* time. It is rounded outwards, so no close time is lost.
//! - A pair is surely close while the simplified pair is within the distance less the slack. That is
//!   the *sure* time. It is rounded inwards, so all of it is truly close.
//!
//! Both entries move in straight lines, so each of these is one stretch, and the sure time lies
//! within the near time. Only what is left on either side of it is in doubt.
//!
//! Pairs are solved in batches, with vector instructions and no branch.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Strategy;
use super::contacts::{ContactPiece, SliceContacts};
use super::context::Context;
use super::keys::Source;
use crate::catalog::Role;
use crate::geometry::{Motion, Times, Vector};
use crate::index::Entry;
use crate::tracks::TrackId;
use crate::units::{FineGridUnits, FineMillis, GridRadius, SliceMillis};

const BATCH: usize = 64;

/// When a source's entry is near a stored one, and the part of that in which it is surely close.
#[derive(Clone, Copy, Default)]
struct Meeting {
    /// The source's number in the high half and the partner's in the low, so that they sort as one.
    tracks: u64,
    near_start: SliceMillis,
    near_end: SliceMillis,
    /// If it is never surely close, both are the end of the near time.
    sure_start: SliceMillis,
    sure_end: SliceMillis,
}

impl Meeting {
    fn source(&self) -> Source {
        Source((self.tracks >> 32) as u32)
    }

    fn partner(&self) -> TrackId {
        TrackId(self.tracks as u32)
    }
}

/// Where an entry is at some time, in grid units, and how far it goes in a millisecond.
struct Movement {
    position: Vector,
    velocity: Vector,
}

/// One side of each pair in a batch, with an array for each field so that loops are vectorised.
struct SideColumns {
    start: [i32; BATCH],
    end: [i32; BATCH],
    from: [[i32; BATCH]; 3],
    to: [[i32; BATCH]; 3],
}

impl SideColumns {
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

    #[inline(always)]
    fn movement(&self, slot: usize, time: i32) -> Movement {
        let point = |axes: &[[i32; BATCH]; 3]| {
            Vector::new(axes[0][slot].into(), axes[1][slot].into(), axes[2][slot].into())
        };
        let start = self.start[slot];
        let from = point(&self.from);
        let velocity = (point(&self.to) - from) * (1.0 / f64::from(self.end[slot] - start));
        Movement { position: from + velocity * f64::from(time - start), velocity }
    }
}

/// Gathers the meetings of one slice, or of one source in it. Times count from the slice's start.
pub(super) struct Meetings<'a> {
    context: &'a Context,
    level: Level,
    /// The pairs that wait to be solved. Until then, the near time of each is all the time that its
    /// two entries share within the window.
    waiting: [Meeting; BATCH],
    /// How many pairs wait.
    count: usize,
    sides: Box<[SideColumns; 2]>,
    /// For each pair, the sum of its two radii.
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
            sides: Box::new([SideColumns::EMPTY; 2]),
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
        // Here and below, the remainder changes nothing but spares a check of the bounds.
        let slot = self.count % BATCH;
        let first = u64::from(own.track.0);
        let second = u64::from(other.track.0);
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

    /// Moves the waiting pairs that have any near time to `found`.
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
        let may_be_sure = self.context.role == Role::Ordinary;
        let mut near_starts = [0; BATCH];
        let mut near_ends = [0; BATCH];
        let mut sure_starts = [0; BATCH];
        let mut sure_ends = [0; BATCH];
        for (slot, meeting) in self.waiting.iter().enumerate() {
            near_starts[slot] = meeting.near_start.0 as i32;
            near_ends[slot] = meeting.near_end.0 as i32;
        }
        for slot in 0..self.count.next_multiple_of(16).min(BATCH) {
            let start = near_starts[slot];
            let length = (near_ends[slot] - start).max(0);
            let own = self.sides[0].movement(slot, start);
            let other = self.sides[1].movement(slot, start);
            let motion = Motion {
                offset: own.position - other.position,
                velocity: own.velocity - other.velocity,
                length: FineMillis(length.into()),
            };
            let slack = FineGridUnits(f64::from(self.radii[slot].0 as i32));
            let whole = |time: f64| start + whole_millis(time).max(0).min(length);

            let Times { enter, leave } = motion.within_or_empty(reach + slack);
            let near = whole(enter.0.floor())..whole(leave.0.ceil());
            let Times { enter, leave } = motion.within_or_empty(reach - slack);
            let sure = whole(enter.0.ceil()).max(near.start)..whole(leave.0.floor()).min(near.end);
            // One millisecond may be a lone fix, which lasts no time at all.
            let is_sure = may_be_sure & (length > 1) & (reach > slack) & (sure.start < sure.end);
            near_starts[slot] = near.start;
            near_ends[slot] = near.end;
            sure_starts[slot] = if is_sure { sure.start } else { near.end };
            sure_ends[slot] = if is_sure { sure.end } else { near.end };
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
            let source = own[0].source();
            let partner = own[0].partner();
            let Some(pair) = self.context.pair(source, partner) else { continue };
            own.sort_unstable_by_key(|meeting| meeting.near_start);
            let mut covered = SliceMillis::ZERO;
            for meeting in own {
                debug_assert!(
                    [meeting.near_start, meeting.sure_start, meeting.sure_end, meeting.near_end]
                        .is_sorted(),
                    "sure time is a part of near time"
                );
                // An entry is met again in each further leaf that it crosses. Its time counts once.
                if meeting.near_end > covered {
                    let sure = meeting.sure_start.max(covered)..meeting.sure_end.max(covered);
                    contacts.push(ContactPiece::doubt(meeting.near_start.max(covered)..sure.start));
                    contacts.push(ContactPiece::sure(sure.clone()));
                    contacts.push(ContactPiece::doubt(sure.end..meeting.near_end));
                    covered = meeting.near_end;
                }
            }
            contacts.end_contact(source, partner, pair);
        }
        self.found.clear();
    }

    /// A crowd has very many meetings among few trajectories, whose numbers differ in few bits. So
    /// a radix sort on those bits alone takes few passes.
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
        let varying_in_key = varying >> 32 << partner_bits;
        if varying_in_key <= u32::MAX.into() {
            radsort::sort_by_key(&mut self.found, |meeting| key(meeting) as u32);
        } else {
            radsort::sort_by_key(&mut self.found, key);
        }
    }
}

/// Converts a whole number that is within a slice's length of 0. Adding the shifter leaves it in the
/// low bits. Unlike a cast, that is vectorised.
#[inline(always)]
fn whole_millis(number: f64) -> i32 {
    const SHIFTER: f64 = (3_u64 << 51) as f64;
    (number + SHIFTER).to_bits() as i32
}
