//! Verifying that the index stands for the stored paths.
//!
//! No rule says how a path is simplified. The rules are that a trajectory's entries do not overlap,
//! that each lies on steps of one block or on a lone fix and is within its radius of them, and that
//! together they are as long as the steps. Then they cover each step exactly once.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::geometry::{BlockPosition, Knot, Legs, Space, Span, StoredFix};
use crate::index::{Entry, Layout};
use crate::tracks::{Blocks, Record};
use crate::units::{Millis, SliceNumber};

/// What blocks call for, or what entries give. Both sums wrap.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Coverage {
    /// The sum of the lengths of steps.
    stepped: Millis,
    /// The sum of the hashes of the times of lone fixes.
    lone: u64,
}

impl Coverage {
    /// Adds what a block calls for.
    pub fn add_block(&mut self, space: Space, fixes: &[StoredFix], position: BlockPosition) {
        let step_after = |index: usize| {
            let millis = fixes.get(index.checked_add(1)?)?.time - fixes[index].time;
            (millis <= space.max_gap).then_some(millis)
        };
        for (index, fix) in position.own(fixes).iter().enumerate() {
            match step_after(index) {
                Some(millis) => self.stepped = self.stepped.wrapping_add(millis),
                None if step_after(index.wrapping_sub(1)).is_none() => self.add_lone(fix.time),
                None => {}
            }
        }
    }

    fn add_lone(&mut self, time: Millis) {
        self.lone = self.lone.wrapping_add(FixedState::default().hash_one(time));
    }

    /// Adds a trajectory's entries in one slice, which are in time order. Returns whether they keep
    /// the rules, and its blocks can be read.
    pub fn add_entries(
        &mut self,
        layout: &Layout,
        blocks: &mut Blocks,
        record: &Record,
        slice: SliceNumber,
        entries: &[Entry],
    ) -> bool {
        let slice_start = layout.slice_start(slice);
        let mut block = Vec::<StoredFix>::new();
        for entry in entries {
            let span = entry.span(slice_start);
            if block.last().is_none_or(|last| last.time <= span.start) {
                let Ok(next) = blocks.at(record.track, span.start) else { return false };
                block = next;
            }
            let knots = layout.space.knots(&block[span.covered_by(&block, |fix| fix.time)]);
            let holds = |at: Knot| {
                entry.holds(layout, at.time.in_slice_from(slice_start), at.at, record.blur)
            };
            if !self.add_entry(layout.space, &knots, span, holds) {
                return false;
            }
        }
        entries.windows(2).all(|both| both[0].end <= both[1].start)
    }

    /// Adds one entry, and returns whether it `holds` the path throughout its span. Between the
    /// ends of a leg the distance to the entry is convex, so only those ends are tried.
    fn add_entry(
        &mut self,
        space: Space,
        knots: &[Knot],
        span: Span,
        holds: impl Fn(Knot) -> bool,
    ) -> bool {
        let mut reached = span.start;
        for leg in Legs::within(space, knots, span) {
            let part = leg.span.overlap(span);
            let [from, to] = leg.ends_of(part);
            let ends = [Knot { time: part.start, at: from }, Knot { time: part.end, at: to }];
            if part.start != reached || !ends.into_iter().all(&holds) {
                return false;
            }
            reached = part.end;
        }
        if reached == span.end {
            self.stepped = self.stepped.wrapping_add(span.length());
            return true;
        }
        // An entry that steps do not fill can only be that of a lone fix.
        self.add_lone(span.start);
        span.length() == Millis(1)
            && knots.iter().any(|&knot| knot.time == span.start && holds(knot))
    }
}
