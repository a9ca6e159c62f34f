//! When the trajectories of a slice are somewhere, in a join that has zones or a limit on speed.
//!
//! It is worked out once for each block, on whole legs, so it does not depend on how the index has
//! divided the time.

use std::ops::{Deref, DerefMut, Range};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::paths::{Mover, Paths};
use crate::error::Result;
use crate::geometry::{Space, Span, Stretch};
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

/// A judge that goes back when this is dropped.
pub(super) struct Lent<'a> {
    home: &'a Judges,
    /// It is `Some` until then.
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

struct Known {
    /// The blocks that have been judged.
    span: Span,
    /// Its part of [`SlicePresence::stretches`].
    places: Range<usize>,
}

/// The presence of the movers that have been asked about in one slice.
#[derive(Default)]
pub(super) struct SlicePresence {
    known: HashMap<Mover, Known>,
    /// Those of one mover are in order and apart.
    stretches: Vec<Stretch>,
}

impl SlicePresence {
    /// Finds a mover's presence in a span within its extent, unless that is known. Returns where
    /// it is among the [`stretches`](Self::stretches), perhaps with more before and after.
    #[inline]
    pub fn learn(
        &mut self,
        paths: &mut Paths,
        judge: &mut Judge,
        mover: Mover,
        mut span: Span,
    ) -> Result<Range<usize>> {
        if let Some(known) = self.known.get(&mover) {
            if known.span.hull(span) == known.span {
                return Ok(known.places.clone());
            }
            span = span.hull(known.span);
        }
        let mut own = Vec::new();
        let span = paths.each_block_in(mover, span, |block| {
            block.presence(judge).iter().for_each(|stretch| stretch.add_to(&mut own));
        })?;
        let first = self.stretches.len();
        self.stretches.extend(own);
        let places = first..self.stretches.len();
        self.known.insert(mover, Known { span, places: places.clone() });
        Ok(places)
    }

    /// Those among some places that do not end before a nanosecond.
    #[inline]
    pub fn stretches(&self, places: Range<usize>, from: i128) -> &[Stretch] {
        let own = &self.stretches[places];
        &own[own.partition_point(|stretch| stretch.end <= from)..]
    }

    /// The unbroken time around a nanosecond in which two movers are both somewhere. It is right as
    /// far as the legs go that have been learnt, and `None` if none have.
    #[inline]
    pub fn of_both(&self, movers: [Mover; 2], time: i128) -> Option<Stretch> {
        let around = |mover: Mover| {
            let known = self.known.get(&mover)?;
            self.stretches(known.places.clone(), time).first().copied()
        };
        around(movers[0])?.overlap(around(movers[1])?)
    }

    pub fn bytes(&self) -> usize {
        self.known.capacity() * size_of::<(Mover, Known)>() + size_of_val(&self.stretches[..])
    }
}
