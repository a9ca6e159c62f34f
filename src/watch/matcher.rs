//! Joining fixes one by one, as they come in time order.
//!
//! A fix ends a step of its object. All other steps that are known by then end no later, so that
//! step is solved against the paths of the objects near it, as far as those go. The rest of it is
//! solved when their next steps come. So each pair of steps is solved once, by the batch's arithmetic.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cells::{CellTree, StepExtent};
use super::objects::{Object, Objects, Sighting, Track};
use super::pairs::{Closeness, Pairs, Sides, Subject};
use super::question::WatchQuestion;
use super::slab::Slot;
use crate::geometry::{Knot, Segment, Simplifier, Span, Stretch, Tolerance, each_measured};
use crate::units::{Millimetres, Millis};
use crate::zones::Judge;

/// How far the straight parts that stand for a long step may lie from its arc.
const ARC_TOLERANCE: Millimetres = Millimetres(200_000.0);

pub(super) struct Matcher {
    question: Arc<WatchQuestion>,
    pub objects: Objects,
    pub pairs: Pairs,
    /// Close time from before this is not counted, as the pairs have it already.
    pub counts_from: Millis,
    cells: CellTree<Slot<Object>>,
    /// When the cells last forgot their old marks.
    swept: Millis,
    /// The fixes of the last max gap, in time order. An object goes when its last one leaves.
    recent: VecDeque<Sighting>,
    simplifier: Simplifier,
    /// `None` if an object is nowhere only in its gaps.
    judge: Option<Judge>,
    // These only save allocating.
    parts: Vec<StepPart>,
    near: Vec<Slot<Object>>,
    found: Vec<SolvedFragment>,
    fragments: Vec<Closeness>,
    own_presence: Vec<Stretch>,
    other_presence: Vec<Stretch>,
}

impl Matcher {
    pub fn new(question: &Arc<WatchQuestion>) -> Self {
        let rule = &question.join.presence;
        Self {
            question: question.clone(),
            objects: Objects::default(),
            pairs: Pairs::new(question.clone()),
            counts_from: Millis::MIN,
            cells: CellTree::new(question.reach),
            swept: Millis::MIN,
            recent: VecDeque::new(),
            simplifier: Simplifier::new(
                question.space,
                Millis::MAX,
                Tolerance::fixed(ARC_TOLERANCE),
            ),
            judge: rule.is_set().then(|| Judge::new(rule, question.space)),
            parts: Vec::new(),
            near: Vec::new(),
            found: Vec::new(),
            fragments: Vec::new(),
            own_presence: Vec::new(),
            other_presence: Vec::new(),
        }
    }

    /// Takes the next fix. It passes over one that is no later than its object's last.
    pub fn take(&mut self, object: Slot<Object>, knot: Knot) {
        self.advance(knot.time);
        self.with_events_in_order(|matcher| {
            let Some(Extended { subject, from }) = matcher.extend(object, knot) else { return };
            if let Some(from) = from {
                matcher.divide([from, knot]);
                matcher.solve(object, [from, knot]);
                matcher.mark(object, knot.time);
            }
            matcher.pairs.review(subject);
        });
    }

    /// Takes a fix that an earlier watch has joined. These must come first, and in time order.
    pub fn recall(&mut self, object: Slot<Object>, knot: Knot) {
        let track = self.objects.all[object].track.as_ref();
        if track.is_some_and(|track| knot.time - track.last().time > self.question.space.max_gap) {
            self.end_track(object);
        }
        if let Some(Extended { from: Some(from), .. }) = self.extend(object, knot) {
            self.divide([from, knot]);
            self.mark(object, knot.time);
        }
    }

    /// Says that all fixes from before a time have been taken. What that brings about happens at
    /// its own time and in its own order, so it does not matter how often this is called.
    pub fn advance(&mut self, time: Millis) {
        let max_gap = self.question.space.max_gap;
        loop {
            let leaving = self.recent.front().map(|oldest| oldest.time + max_gap + Millis(1));
            let next = leaving.into_iter().chain(self.pairs.next_alarm()).min();
            let Some(next) = next.filter(|&next| next <= time) else { break };
            self.pairs.now = self.pairs.now.max(next);
            self.with_events_in_order(|matcher| {
                if leaving == Some(next) { matcher.drop_oldest() } else { matcher.pairs.ring() }
            });
        }
        self.pairs.now = self.pairs.now.max(time);
        if self.pairs.now.saturating_sub(self.swept) > max_gap / 4 {
            self.swept = self.pairs.now;
            self.cells.forget_before(self.swept.saturating_sub(max_gap));
        }
    }

    /// Does some work, and sorts the events that it gives by their names. They would otherwise come
    /// in the order of slots, which depends on when commits were made.
    #[inline]
    pub fn with_events_in_order(&mut self, work: impl FnOnce(&mut Self)) {
        let first = self.pairs.events.len();
        work(self);
        self.pairs.events[first..].sort_by(|one, other| {
            let one = &one.episode.pair;
            let other = &other.episode.pair;
            (one.a(), one.b()).cmp(&(other.a(), other.b()))
        });
    }

    fn drop_oldest(&mut self) {
        let Some(oldest) = self.recent.pop_front() else { return };
        if self.objects.ending_at(oldest).is_some() {
            self.end_track(oldest.object);
            self.objects.tidy(oldest.object);
        }
    }

    fn end_track(&mut self, object: Slot<Object>) {
        if let Some(Track { subject, .. }) = self.objects.all[object].track.take() {
            self.pairs.moved(subject, None, &self.objects);
            self.pairs.review(subject);
        }
    }

    /// Adds a knot to an object's track, unless that has come as far already.
    #[inline]
    fn extend(&mut self, slot: Slot<Object>, knot: Knot) -> Option<Extended> {
        let question = &*self.question;
        let object = &self.objects.all[slot];
        let name = if question.join.by_owner { &object.owner } else { &object.id };
        if let Some(track) = &object.track {
            if knot.time <= track.last().time {
                return None;
            }
            // With a new owner it begins anew, as its past belongs to other pairs.
            let is_listed = || question.lists(&object.id, &object.owner);
            if question.needs_owners()
                && (self.pairs.name(track.subject) != &**name || track.is_listed != is_listed())
            {
                self.end_track(slot);
            }
        }
        let question = &*self.question;
        let Object { id, owner, track, .. } = &mut self.objects.all[slot];
        let from = track.as_ref().map(Track::last);
        let subject = match track {
            Some(track) => {
                track.push(knot, question.space.max_gap);
                track.subject
            }
            None => {
                let subject = self.pairs.subject(if question.join.by_owner { owner } else { id });
                track.insert(Track::new(subject, question.lists(id, owner), knot)).subject
            }
        };
        let sighting = Sighting { time: knot.time, object: slot };
        self.recent.push_back(sighting);
        self.pairs.moved(subject, Some(sighting), &self.objects);
        Some(Extended { subject, from })
    }

    /// Sets `parts` to those of a step. Only one that follows a long arc has several.
    #[inline]
    fn divide(&mut self, [from, to]: [Knot; 2]) {
        self.parts.clear();
        let sag = self.question.space.sag(from, to);
        if sag <= ARC_TOLERANCE {
            let extent = StepExtent::around(from.at, to.at, sag);
            self.parts.push(StepPart { extent, start: from.time });
            return;
        }
        self.simplifier.simplify(&[from, to], &mut |Segment { from, to, radius }| {
            let extent = StepExtent::around(from.at, to.at, radius);
            self.parts.push(StepPart { extent, start: from.time });
        });
    }

    #[inline]
    fn mark(&mut self, object: Slot<Object>, end: Millis) {
        for StepPart { extent, .. } in &self.parts {
            self.cells.mark(extent, end, object);
        }
    }

    /// Hands the pairs the close time of an object's newest step, which is divided in `parts`.
    #[inline]
    fn solve(&mut self, object: Slot<Object>, step: [Knot; 2]) {
        let question = &*self.question;
        let window = Span { start: step[0].time.max(self.counts_from), end: step[1].time };
        if let Some(judge) = &mut self.judge {
            self.own_presence.clear();
            judge.add_presence(&step, window, &mut self.own_presence);
            if self.own_presence.is_empty() {
                return;
            }
        }
        self.near.clear();
        for StepPart { extent, start } in &self.parts {
            self.cells.search(extent, window.start.max(*start), &mut self.near);
        }
        self.near.sort_unstable();
        self.near.dedup();

        let track_of = |slot| self.objects.all.get(slot)?.track.as_ref();
        let own = track_of(object).expect("it has just been extended");
        for other in self.near.iter().filter_map(|&slot| track_of(slot)) {
            if other.subject == own.subject || !(own.is_listed || other.is_listed) {
                continue;
            }
            let paths = [&step[..], other.since(window.start)];
            let mut solve_during = |present: Option<Stretch>| {
                each_measured(question.space, paths, question.reach, window, present, |measured| {
                    let fragment = Closeness::of(&measured);
                    if question.is_directed() && other.is_listed {
                        let sides = [other.subject, own.subject];
                        self.found.push(SolvedFragment { sides, fragment: fragment.clone() });
                    }
                    if own.is_listed {
                        let sides = self.pairs.in_order([own.subject, other.subject]);
                        self.found.push(SolvedFragment { sides, fragment });
                    }
                });
            };
            let Some(judge) = &mut self.judge else {
                solve_during(None);
                continue;
            };
            self.other_presence.clear();
            judge.add_presence(paths[1], window, &mut self.other_presence);
            Stretch::each_overlap(&self.own_presence, &self.other_presence, |both| {
                solve_during(Some(both));
            });
        }
        self.hand_over_found();
    }

    /// Empties `found` into the pairs, giving each pair all its fragments at once.
    #[inline]
    fn hand_over_found(&mut self) {
        // In other questions each pair is of one other object, so its fragments are together
        // already.
        if self.question.join.by_owner || self.question.is_directed() {
            self.found.sort_by_key(|found| found.sides);
        }
        let mut found = self.found.drain(..).peekable();
        while let Some(SolvedFragment { sides, fragment }) = found.next() {
            self.fragments.push(fragment);
            if found.peek().is_none_or(|next| next.sides != sides) {
                self.pairs.add(sides, &mut self.fragments);
            }
        }
    }
}

/// A track that has a new last knot.
struct Extended {
    subject: Slot<Subject>,
    /// The knot before, unless this is its first.
    from: Option<Knot>,
}

/// A box that holds a part of a step, and when the object enters it.
struct StepPart {
    extent: StepExtent,
    start: Millis,
}

/// A fragment that has been solved, and the pair that it is of.
struct SolvedFragment {
    sides: Sides,
    fragment: Closeness,
}
