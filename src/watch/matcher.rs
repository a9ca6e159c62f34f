//! Joining fixes one by one, as they come in time order.
//!
//! A fix ends a step of its object. All other steps that are known by then end no later, so that
//! step is solved against the paths of the objects near it, as far as those go. The rest of it is
//! solved when their next steps come. So each pair of steps is solved once, by the batch's arithmetic.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cells::{Block, Cells};
use super::objects::{Object, Objects, Track};
use super::pairs::{Closeness, Pairs, Party, Sides};
use super::question::Question;
use super::slab::Slot;
use crate::geometry::{Knot, Segment, Simplifier, Span, Stretch, Tolerance, each_measured};
use crate::units::{Millimetres, Millis};
use crate::zones::Judge;

/// How far the straight parts that stand for a long step may lie from its arc.
const ARC_TOLERANCE: Millimetres = Millimetres(200_000.0);

pub(super) struct Matcher {
    question: Arc<Question>,
    pub objects: Objects,
    pub pairs: Pairs,
    /// Close time from before this is not counted, as the pairs have it already.
    pub counts_from: Millis,
    cells: Cells<Slot<Object>>,
    /// When the cells last forgot their old marks.
    swept: Millis,
    /// The fixes of the last max gap, in time order. An object goes when its last one leaves.
    recent: VecDeque<(Millis, Slot<Object>)>,
    simplifier: Simplifier,
    /// `None` if an object is nowhere only in its gaps.
    judge: Option<Judge>,
    // These only save allocating.
    parts: Vec<(Block, Millis)>,
    near: Vec<Slot<Object>>,
    found: Vec<(Sides, Closeness)>,
    fragments: Vec<Closeness>,
    own_presence: Vec<Stretch>,
    other_presence: Vec<Stretch>,
}

impl Matcher {
    pub fn new(question: &Arc<Question>) -> Self {
        let rule = &question.join.presence;
        Self {
            question: question.clone(),
            objects: Objects::default(),
            pairs: Pairs::new(question.clone()),
            counts_from: Millis::MIN,
            cells: Cells::new(question.reach),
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
            let Some(Extended { party, from }) = matcher.extend(object, knot) else { return };
            if let Some(from) = from {
                matcher.divide([from, knot]);
                matcher.solve(object, [from, knot]);
                matcher.mark(object, knot.time);
            }
            matcher.pairs.review(party);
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
            let leaving = self.recent.front().map(|&(last, _)| last + max_gap + Millis(1));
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

    /// The numbers of objects and pairs depend on when commits were made, so their order must not show.
    #[inline]
    pub fn with_events_in_order(&mut self, work: impl FnOnce(&mut Self)) {
        let first = self.pairs.events.len();
        work(self);
        self.pairs.events[first..].sort_by(|one, other| {
            let [one, other] = [one, other].map(|event| &event.episode.pair);
            (one.a(), one.b()).cmp(&(other.a(), other.b()))
        });
    }

    fn drop_oldest(&mut self) {
        let Some((time, object)) = self.recent.pop_front() else { return };
        if self.objects.ending_at(object, time).is_some() {
            self.end_track(object);
            self.objects.tidy(object);
        }
    }

    fn end_track(&mut self, object: Slot<Object>) {
        if let Some(Track { party, .. }) = self.objects.all[object].track.take() {
            self.pairs.moved(party, None, &self.objects);
            self.pairs.review(party);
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
                && (self.pairs.name(track.party) != &**name || track.is_listed != is_listed())
            {
                self.end_track(slot);
            }
        }
        let question = &*self.question;
        let Object { id, owner, track, .. } = &mut self.objects.all[slot];
        let from = track.as_ref().map(Track::last);
        let party = match track {
            Some(track) => {
                track.push(knot, question.space.max_gap);
                track.party
            }
            None => {
                let party = self.pairs.party(if question.join.by_owner { owner } else { id });
                track.insert(Track::new(party, question.lists(id, owner), knot)).party
            }
        };
        self.recent.push_back((knot.time, slot));
        self.pairs.moved(party, Some((knot.time, slot)), &self.objects);
        Some(Extended { party, from })
    }

    /// Sets `parts` to blocks that hold a step, each with when the object enters it.
    #[inline]
    fn divide(&mut self, [from, to]: [Knot; 2]) {
        self.parts.clear();
        let sag = self.question.space.sag(from, to);
        if sag <= ARC_TOLERANCE {
            return self.parts.push((Block::around(from.at, to.at, sag), from.time));
        }
        self.simplifier.simplify(&[from, to], &mut |Segment { from, to, radius }| {
            self.parts.push((Block::around(from.at, to.at, radius), from.time));
        });
    }

    #[inline]
    fn mark(&mut self, object: Slot<Object>, end: Millis) {
        for (block, _) in &self.parts {
            self.cells.mark(block, end, object);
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
        for (block, start) in &self.parts {
            self.cells.search(block, window.start.max(*start), &mut self.near);
        }
        self.near.sort_unstable();
        self.near.dedup();

        let track_of = |slot| self.objects.all.get(slot)?.track.as_ref();
        let own = track_of(object).expect("it has just been extended");
        for other in self.near.iter().filter_map(|&slot| track_of(slot)) {
            if other.party == own.party || !(own.is_listed || other.is_listed) {
                continue;
            }
            let paths = [&step[..], other.since(window.start)];
            let mut solve_during = |present: Option<Stretch>| {
                each_measured(question.space, paths, question.reach, window, present, |measured| {
                    let fragment = Closeness::of(&measured);
                    if question.is_directed() && other.is_listed {
                        self.found.push(([other.party, own.party], fragment.clone()));
                    }
                    if own.is_listed {
                        self.found.push((self.pairs.in_order([own.party, other.party]), fragment));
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

        // Otherwise each pair's are together already.
        if question.join.by_owner || question.is_directed() {
            self.found.sort_by_key(|(sides, _)| *sides);
        }
        let mut found = self.found.drain(..).peekable();
        while let Some((sides, fragment)) = found.next() {
            self.fragments.push(fragment);
            if found.peek().is_none_or(|next| next.0 != sides) {
                self.pairs.add(sides, &mut self.fragments);
            }
        }
    }
}

/// A track that has a new last knot.
struct Extended {
    party: Slot<Party>,
    /// The knot before, unless this is its first.
    from: Option<Knot>,
}
