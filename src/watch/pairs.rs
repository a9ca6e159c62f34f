//! The open episodes of a watch, and the events that they give.
//!
//! # When an event is due
//!
//! A *fragment* is the close time of one pair of steps, and an episode is made of fragments with no
//! break longer than the merge gap. An event must wait until no fragment that is yet to come could
//! change it. A batch join has one clock for that. Here each pair has its own, so that none waits
//! for a silent object elsewhere.
//!
//! A fragment that is yet to come lies on a step that is yet to come, and that step begins at its
//! object's last fix. So a subject is *known* up to the last fix of its most silent object. An
//! object that has been silent for more than the max gap can make no step, and holds nothing up: a
//! subject with no other is known up to [`Pairs::now`]. A pair is known up to the earlier time of
//! its two subjects, and no fragment of it that is yet to come starts before that. Therefore:
//!
//! - Fragments that start by the known time can be merged in order, just as the batch does.
//! - A `Begin` is due as soon as the merged fragments pass the join's filters.
//! - An `End` or a `Cancel` is due once the known time is more than the merge gap past the episode.
//!
//! A pair is looked at whenever one of its subjects moves. If both have gone, an *alarm* does that.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use foldhash::HashMap;

use super::event::{Event, EventKind};
use super::objects::{Objects, Sighting};
use super::question::WatchQuestion;
use super::slab::{Slab, Slot};
use crate::join::Encounter;
use crate::units::{Millis, Nanos};

/// An episode, or a fragment of one.
pub(super) type Closeness = Encounter<()>;

/// What an event names: a trajectory, or in a watch by owner an owner.
pub(super) struct Subject {
    pub name: Arc<str>,
    /// The time of the first of `fixes`.
    known: Option<Millis>,
    /// Its objects' fixes in time order. The first is not stale, so it is of the most silent
    /// object.
    fixes: VecDeque<Sighting>,
    /// Its open pairs, in the order of their sides.
    links: Vec<PairLink>,
}

/// How each of a pair's two subjects finds it.
#[derive(Clone, Copy)]
struct PairLink {
    sides: Sides,
    pair: Slot<WatchedPair>,
}

/// When to look again at a pair of which both sides have gone. The pair may have closed by then.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Alarm {
    time: Millis,
    pair: Slot<WatchedPair>,
}

/// What a review has done with a pair.
#[derive(PartialEq)]
enum Reviewed {
    Kept,
    Dropped,
}

/// The two subjects of a pair.
pub(super) type Sides = [Slot<Subject>; 2];

/// What is kept of two subjects between their fragments.
#[derive(Default)]
pub(super) struct PairState {
    pub open: Option<Closeness>,
    /// Whether the open episode has had its [`EventKind::Begin`].
    pub has_begun: bool,
    /// Fragments that a silent object of either owner may yet come before.
    pub waiting: Vec<Closeness>,
}

pub(super) struct WatchedPair {
    sides: Sides,
    state: PairState,
}

pub(super) struct Pairs {
    question: Arc<WatchQuestion>,
    subjects: Slab<Subject>,
    by_name: HashMap<Arc<str>, Slot<Subject>>,
    pairs: Slab<WatchedPair>,
    alarms: BinaryHeap<Reverse<Alarm>>,
    /// All fixes from before this time have been taken.
    pub now: Millis,
    pub events: Vec<Event>,
}

impl Pairs {
    pub fn new(question: Arc<WatchQuestion>) -> Self {
        Self {
            question,
            subjects: Slab::default(),
            by_name: HashMap::default(),
            pairs: Slab::default(),
            alarms: BinaryHeap::new(),
            now: Millis::MIN,
            events: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    pub fn name(&self, subject: Slot<Subject>) -> &str {
        &self.subjects[subject].name
    }

    /// Each pair with its two names.
    pub fn iter(&self) -> impl Iterator<Item = ([&str; 2], &PairState)> {
        self.pairs.values().map(|pair| (pair.sides.map(|side| self.name(side)), &pair.state))
    }

    /// Finds or adds a subject. A new one is kept only if the caller then gives it a fix or a
    /// pair.
    pub fn subject(&mut self, name: &Arc<str>) -> Slot<Subject> {
        *self.by_name.entry(name.clone()).or_insert_with(|| {
            let fixes = VecDeque::with_capacity(1);
            self.subjects.insert(Subject {
                name: name.clone(),
                known: None,
                fixes,
                links: Vec::new(),
            })
        })
    }

    /// Puts in a pair that an earlier watch or a join has found.
    pub fn restore(&mut self, names: &[Arc<str>; 2], state: PairState) {
        let sides = names.each_ref().map(|name| self.subject(name));
        let slot = self.pair(self.in_order(sides));
        self.pairs[slot].state = state;
        self.announce(slot);
        // Both sides may have gone, and then nothing else would look at it.
        self.alarms.push(Reverse(Alarm { time: self.now, pair: slot }));
    }

    /// In a question with no direction, one order stands for both.
    #[inline]
    pub fn in_order(&self, [a, b]: Sides) -> Sides {
        if a < b || self.question.is_directed() { [a, b] } else { [b, a] }
    }

    /// Notes that one of a subject's objects has a new last fix, or with `None` that one has gone.
    #[inline]
    pub fn moved(&mut self, slot: Slot<Subject>, fix: Option<Sighting>, objects: &Objects) {
        let subject = &mut self.subjects[slot];
        while let Some(&first) = subject.fixes.front()
            && objects.ending_at(first).is_none_or(|track| track.subject != slot)
        {
            subject.fixes.pop_front();
        }
        subject.fixes.extend(fix);
        subject.known = subject.fixes.front().map(|first| first.time);
    }

    /// Takes new fragments of one pair, and leaves `fragments` empty.
    pub fn add(&mut self, sides: Sides, fragments: &mut Vec<Closeness>) {
        let slot = self.pair(sides);
        self.merge(slot, fragments);
    }

    /// Brings a subject's pairs up to date, once it is known for longer.
    pub fn review(&mut self, subject: Slot<Subject>) {
        // Going backwards, closing a pair moves no link that is still to be visited.
        for place in (0..self.subjects[subject].links.len()).rev() {
            let PairLink { sides, pair } = self.subjects[subject].links[place];
            if self.review_pair(pair) == Reviewed::Dropped {
                let other = if sides[0] == subject { sides[1] } else { sides[0] };
                self.tidy(other);
            }
        }
        self.tidy(subject);
    }

    pub fn next_alarm(&self) -> Option<Millis> {
        self.alarms.peek().map(|Reverse(alarm)| alarm.time)
    }

    /// Looks at the pairs whose alarms are due.
    pub fn ring(&mut self) {
        while let Some(&Reverse(alarm)) = self.alarms.peek()
            && alarm.time <= self.now
        {
            self.alarms.pop();
            if let Some(&WatchedPair { sides, .. }) = self.pairs.get(alarm.pair)
                && self.review_pair(alarm.pair) == Reviewed::Dropped
            {
                for side in sides {
                    self.tidy(side);
                }
            }
        }
    }

    /// Merges what can be merged, closes an episode that is over, and drops a pair with nothing
    /// left.
    #[inline]
    fn review_pair(&mut self, slot: Slot<WatchedPair>) -> Reviewed {
        if !self.pairs[slot].state.waiting.is_empty() {
            self.merge(slot, &mut Vec::new());
        }
        let WatchedPair { sides, state } = &self.pairs[slot];
        let sides = *sides;
        let known = self.known(sides);
        if let Some(open) = &state.open
            && open.is_over(known, self.question.longest_break)
        {
            self.close(slot);
        }
        let state = &self.pairs[slot].state;
        if state.open.is_some() || !state.waiting.is_empty() {
            if sides.iter().all(|&side| self.subjects[side].known.is_none()) {
                self.set_alarm(slot);
            }
            return Reviewed::Kept;
        }
        self.pairs.remove(slot);
        for side in sides {
            self.subjects[side].links.retain(|link| link.pair != slot);
        }
        Reviewed::Dropped
    }

    /// The nanosecond before which no fragment of a pair is yet to start.
    #[inline]
    fn known(&self, sides: Sides) -> Nanos {
        let [a, b] = sides.map(|side| self.subjects[side].known.unwrap_or(self.now));
        a.min(b).to_nanos()
    }

    /// Merges those of a pair's new and waiting fragments that can be. The others wait.
    #[inline]
    fn merge(&mut self, slot: Slot<WatchedPair>, fragments: &mut Vec<Closeness>) {
        let known = self.known(self.pairs[slot].sides);
        fragments.append(&mut self.pairs[slot].state.waiting);
        fragments.sort_by_key(|fragment| fragment.stretch);
        for fragment in fragments.drain(..) {
            let state = &mut self.pairs[slot].state;
            let start = fragment.stretch.start;
            match &mut state.open {
                // What has no break before it is of this episode, whatever else comes.
                Some(open) if start <= open.stretch.end => open.absorb(&fragment),
                _ if start > known => state.waiting.push(fragment),
                Some(open) if !open.is_over(start, self.question.longest_break) => {
                    open.absorb(&fragment)
                }
                _ => {
                    self.close(slot);
                    self.pairs[slot].state.open = Some(fragment);
                }
            }
            self.announce(slot);
        }
    }

    /// Gives the open episode's first event, if it is time for that.
    #[inline]
    fn announce(&mut self, slot: Slot<WatchedPair>) {
        let WatchedPair { sides, state } = &self.pairs[slot];
        debug_assert!(state.open.is_some() || !state.has_begun);
        if let Some(open) = &state.open
            && !state.has_begun
            && self.question.sieve.passes(open)
        {
            self.events.push(self.event(EventKind::Begin, *sides, open));
            self.pairs[slot].state.has_begun = true;
        }
    }

    /// Ends the open episode, if there is one. It has a last event only if it had a first.
    fn close(&mut self, slot: Slot<WatchedPair>) {
        let WatchedPair { sides, state } = &mut self.pairs[slot];
        let sides = *sides;
        let has_begun = std::mem::take(&mut state.has_begun);
        let Some(episode) = state.open.take() else { return };
        let passes = self.question.sieve.passes(&episode);
        debug_assert!(has_begun || !passes, "each change to an episode is announced");
        if has_begun {
            let kind = if passes { EventKind::End } else { EventKind::Cancel };
            self.events.push(self.event(kind, sides, &episode));
        }
    }

    fn event(&self, kind: EventKind, sides: Sides, episode: &Closeness) -> Event {
        let mut names = sides.map(|side| self.subjects[side].name.clone());
        if !self.question.is_directed() {
            names.sort();
        }
        Event { kind, episode: episode.named(names, self.question.space) }
    }

    /// Sets an alarm for when the open episode is over, or the first waiting fragment can be
    /// merged.
    fn set_alarm(&mut self, slot: Slot<WatchedPair>) {
        let PairState { open, waiting, .. } = &self.pairs[slot].state;
        let last_chance = open.as_ref().map(|open| open.stretch.end + self.question.longest_break);
        let first_waiting = waiting.first().map(|fragment| fragment.stretch.start);
        if let Some(time) = last_chance.into_iter().chain(first_waiting).min() {
            let time = time.floor_millis() + Millis(1);
            debug_assert!(time > self.now, "the review has dealt with all that is due");
            self.alarms.push(Reverse(Alarm { time, pair: slot }));
        }
    }

    /// Finds the pair of two subjects, or else opens it.
    #[inline]
    fn pair(&mut self, sides: Sides) -> Slot<WatchedPair> {
        debug_assert!(sides[0] != sides[1]);
        let place_in =
            |subject: &Subject| subject.links.binary_search_by_key(&sides, |link| link.sides);
        if let Ok(place) = place_in(&self.subjects[sides[0]]) {
            return self.subjects[sides[0]].links[place].pair;
        }
        let slot = self.pairs.insert(WatchedPair { sides, state: PairState::default() });
        for side in sides {
            let subject = &mut self.subjects[side];
            let place = place_in(subject).expect_err("both sides list a pair, or neither");
            subject.links.insert(place, PairLink { sides, pair: slot });
        }
        slot
    }

    /// Forgets a subject that has no object and no pair.
    fn tidy(&mut self, subject: Slot<Subject>) {
        if self.subjects[subject].known.is_none() && self.subjects[subject].links.is_empty() {
            self.by_name.remove(&self.subjects.remove(subject).name);
        }
    }
}
