//! When the trajectories of a slice are somewhere, in a join that has zones or a limit on speed.
//!
//! It is worked out on whole legs, so it does not depend on how the index has divided the time. A
//! leg is judged once for all its partners, and only if it is close to some. Most that move are not,
//! and those are the ones that cross borders.

use std::ops::{Deref, DerefMut, Range};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::contacts::{Contact, SliceContacts};
use super::context::Context;
use super::paths::{Mover, Paths};
use crate::error::Result;
use crate::geometry::{Space, Span, Stretch};
use crate::units::{Millis, Nanos, ShortNanos, SliceMillis};
use crate::zones::{Judge, PresenceRule};

/// The judges of one join. What each has learnt of the zones outlives the threads of a round.
pub(super) struct Judges {
    rule: PresenceRule,
    space: Space,
    idle: Mutex<Vec<Judge>>,
}

impl Judges {
    pub fn new(rule: &PresenceRule, space: Space) -> Self {
        Self { rule: rule.clone(), space, idle: Mutex::default() }
    }

    pub fn lend(&self) -> Lent<'_> {
        let judge = self.idle.lock().pop().unwrap_or_else(|| Judge::new(&self.rule, self.space));
        Lent { home: self, judge: Some(judge) }
    }
}

/// A judge on loan to one thread. It goes back to its [`Judges`] when this is dropped.
pub(super) struct Lent<'a> {
    home: &'a Judges,
    /// This is an `Option` only so that `drop` can move the judge out.
    judge: Option<Judge>,
}

impl Deref for Lent<'_> {
    type Target = Judge;

    fn deref(&self) -> &Judge {
        self.judge.as_ref().expect("it has not been dropped")
    }
}

impl DerefMut for Lent<'_> {
    fn deref_mut(&mut self) -> &mut Judge {
        self.judge.as_mut().expect("it has not been dropped")
    }
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        self.home.idle.lock().extend(self.judge.take());
    }
}

/// Time in which a pair is close, whether or not both are somewhere.
pub(super) struct Uncut {
    /// The place of the pair's contact in the slice.
    pub contact: usize,
    /// The time, counted from the slice's start. It is not empty.
    pub nanos: Range<ShortNanos>,
}

/// Roughly when in a slice a mover is close to another.
#[derive(Clone, Copy)]
struct Wanted {
    mover: Mover,
    /// From the mover's first close millisecond to its last. So it lies within the mover's extent.
    span: Span,
    /// A bit for each bin of the slice in which the mover is close.
    bins: u64,
}

/// Divides a slice into at most 64 bins, whose length in milliseconds is a power of two.
#[derive(Clone, Copy)]
struct Binning {
    slice_start: Millis,
    shift: u32,
}

impl Binning {
    fn new(slice_start: Millis, slice_length: SliceMillis) -> Self {
        let bin_length = slice_length.0.div_ceil(u64::BITS).next_power_of_two();
        Self { slice_start, shift: bin_length.ilog2() }
    }

    #[inline]
    fn bins_of(self, span: Span) -> u64 {
        let bin_at = |time: Millis| ((time - self.slice_start).0 >> self.shift) as u32;
        let first = bin_at(span.start);
        let last = bin_at(span.end - Millis(1));
        (u64::MAX << first) & (u64::MAX >> (u64::BITS - 1 - last))
    }

    /// The spans of the unbroken runs of some bins, in order.
    fn spans(self, mut bins: u64) -> impl Iterator<Item = Span> {
        let border = move |bin: u32| self.slice_start + Millis(i64::from(bin) << self.shift);
        std::iter::from_fn(move || {
            if bins == 0 {
                return None;
            }
            let first = bins.trailing_zeros();
            let end = first + (bins >> first).trailing_ones();
            bins &= u64::MAX.unbounded_shl(end);
            Some(Span { start: border(first), end: border(end) })
        })
    }
}

/// When the movers that are close in one slice are somewhere.
#[derive(Default)]
pub(super) struct SlicePresence {
    /// The part of `stretches` that each mover has.
    places: HashMap<Mover, Range<usize>>,
    /// The stretches of one mover are in order and apart.
    stretches: Vec<Stretch>,
}

impl SlicePresence {
    /// Judges every leg that overlaps some close time of its mover, and few others.
    pub fn of(
        slice: &SliceContacts,
        close: &[Uncut],
        context: &Context,
        paths: &mut Paths,
        judge: &mut Judge,
    ) -> Result<Self> {
        let binning = Binning::new(slice.start, context.layout.slice_length);
        let mut presence = Self::default();
        let mut own = Vec::new();
        for wanted in wanted_in(slice, close, context, binning) {
            context.progress.go_on()?;
            let mut judged_until = wanted.span.start;
            for run in binning.spans(wanted.bins) {
                let run = run.overlap(Span { start: judged_until, ..wanted.span });
                paths.each_part([wanted.mover], run, |[knots], part| {
                    judged_until = judge.add_presence(knots, part, &mut own);
                })?;
            }
            let first = presence.stretches.len();
            presence.stretches.append(&mut own);
            presence.places.insert(wanted.mover, first..presence.stretches.len());
        }
        Ok(presence)
    }

    /// Visits, in order, the parts of some close time in which both sides are somewhere.
    #[inline]
    pub fn cut(
        &self,
        slice: &SliceContacts,
        close: &Uncut,
        context: &Context,
        mut visit: impl FnMut(Range<ShortNanos>),
    ) {
        let origin = slice.start.to_nanos();
        let whole = Stretch::after(slice.start, close.nanos.clone());
        let during = |mover| {
            let own = self.after(mover, whole.start);
            &own[..own.partition_point(|stretch| stretch.start < whole.end)]
        };
        let contact = &slice.contacts[close.contact];
        let source = judged_source(contact, context).map_or(std::slice::from_ref(&whole), during);
        Stretch::each_overlap(source, during(Mover::Stored(contact.partner)), |both| {
            if let Some(Stretch { start, end }) = both.overlap(whole) {
                visit((start - origin).to_short()..(end - origin).to_short());
            }
        });
    }

    /// The stretches of a mover that end after a nanosecond.
    #[inline]
    fn after(&self, mover: Mover, time: Nanos) -> &[Stretch] {
        let own = &self.stretches[self.places[&mover].clone()];
        &own[own.partition_point(|stretch| stretch.end <= time)..]
    }

    /// The unbroken time around a nanosecond of their close time in which two movers are both
    /// somewhere. It is right as far as the legs of that close time go.
    #[inline]
    pub fn of_both(&self, movers: [Mover; 2], time: Nanos) -> Option<Stretch> {
        let one = self.after(movers[0], time).first()?;
        let other = self.after(movers[1], time).first()?;
        one.overlap(*other)
    }

    pub fn bytes(&self) -> usize {
        let places = self.places.capacity() * size_of::<(Mover, Range<usize>)>();
        places + size_of_val(&self.stretches[..])
    }
}

/// The source of a contact, if its presence has yet to be judged. With a lag that is not needed, as a
/// source's trail is cut to its presence already.
#[inline]
fn judged_source(contact: &Contact, context: &Context) -> Option<Mover> {
    (context.lag == Millis::ZERO).then(|| Mover::of(contact.source, context))
}

/// Gathers, for each mover, all the time in which it is close to another.
fn wanted_in(
    slice: &SliceContacts,
    close: &[Uncut],
    context: &Context,
    binning: Binning,
) -> Vec<Wanted> {
    let mut all = Vec::<Wanted>::new();
    let mut places = HashMap::<Mover, usize>::default();
    let mut want = |more: Wanted| {
        let place = *places.entry(more.mover).or_insert(all.len());
        match all.get_mut(place) {
            Some(known) => {
                known.span = known.span.hull(more.span);
                known.bins |= more.bins;
            }
            None => all.push(more),
        }
    };
    for Uncut { contact, nanos } in close {
        let contact = &slice.contacts[*contact];
        let span = Span {
            start: slice.start + nanos.start.floor_millis(),
            end: slice.start + nanos.end.ceil_millis(),
        };
        let bins = binning.bins_of(span);
        if let Some(mover) = judged_source(contact, context) {
            want(Wanted { mover, span, bins });
        }
        want(Wanted { mover: Mover::Stored(contact.partner), span, bins });
    }
    all
}
