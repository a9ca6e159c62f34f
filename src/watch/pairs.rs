//! The open episodes of a watch, and the events that they give.
//!
//! A batch join has one clock for all pairs. Here each pair has its own, so that none waits for a
//! silent object elsewhere: a party is *known* up to the last fix of its most silent object that may
//! yet make a step, and a pair up to the earlier of its two. No fragment that is yet to come starts
//! before that. So fragments that start by then can be merged in order, just as the batch does, and an
//! episode that ended more than the merge gap before it is final.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use foldhash::HashMap;

use super::event::{Event, EventKind};
use super::objects::{Object, Objects};
use super::question::Question;
use super::slab::{Slab, Slot};
use crate::join::Encounter;
use crate::units::{Millis, Nanos};

/// An episode, or a fragment of one.
pub(super) type Closeness = Encounter<()>;

/// What an event names: a trajectory, or in a watch by owner an owner.
pub(super) struct Party {
    pub name: Arc<str>,
    /// The time of the first of `fixes`.
    known: Option<Millis>,
    /// Its objects' fixes in time order. The first is still the last of its object's track.
    fixes: VecDeque<(Millis, Slot<Object>)>,
    /// Its open pairs, in the order of their sides.
    links: Vec<(Sides, Slot<Pair>)>,
}

/// The two parties of a pair.
pub(super) type Sides = [Slot<Party>; 2];

/// What is kept of two parties between their fragments.
#[derive(Default)]
pub(super) struct Progress {
    pub open: Option<Closeness>,
    /// Whether the open episode has had its [`EventKind::Begin`].
    pub has_begun: bool,
    /// Fragments that a silent object of either owner may yet come before.
    pub waiting: Vec<Closeness>,
}

pub(super) struct Pair {
    sides: Sides,
    progress: Progress,
}

pub(super) struct Pairs {
    question: Arc<Question>,
    parties: Slab<Party>,
    by_name: HashMap<Arc<str>, Slot<Party>>,
    pairs: Slab<Pair>,
    /// When to look again at a pair of which both sides have gone. An alarm may be stale.
    alarms: BinaryHeap<Reverse<(Millis, Slot<Pair>)>>,
    /// All fixes from before this time have been taken.
    pub now: Millis,
    pub events: Vec<Event>,
}

impl Pairs {
    pub fn new(question: Arc<Question>) -> Self {
        Self {
            question,
            parties: Slab::default(),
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

    pub fn name(&self, party: Slot<Party>) -> &str {
        &self.parties[party].name
    }

    /// Each pair with its two names.
    pub fn iter(&self) -> impl Iterator<Item = ([&str; 2], &Progress)> {
        self.pairs.values().map(|pair| (pair.sides.map(|side| self.name(side)), &pair.progress))
    }

    /// A new one is kept only if the caller then gives it a fix or a pair.
    pub fn party(&mut self, name: &Arc<str>) -> Slot<Party> {
        *self.by_name.entry(name.clone()).or_insert_with(|| {
            let fixes = VecDeque::with_capacity(1);
            self.parties.insert(Party { name: name.clone(), known: None, fixes, links: Vec::new() })
        })
    }

    /// Puts in a pair that an earlier watch or a join has found.
    pub fn restore(&mut self, names: &[Arc<str>; 2], progress: Progress) {
        let sides = names.each_ref().map(|name| self.party(name));
        let slot = self.pair(self.in_order(sides));
        self.pairs[slot].progress = progress;
        self.announce(slot);
        // Both sides may have gone, and then nothing else would look at it.
        self.alarms.push(Reverse((self.now, slot)));
    }

    /// In a question with no direction, one order stands for both.
    #[inline]
    pub fn in_order(&self, [a, b]: Sides) -> Sides {
        if a < b || self.question.is_directed() { [a, b] } else { [b, a] }
    }

    /// Notes that one of a party's objects has a new last fix, or with `None` that one has gone.
    #[inline]
    pub fn moved(
        &mut self,
        slot: Slot<Party>,
        fix: Option<(Millis, Slot<Object>)>,
        objects: &Objects,
    ) {
        let party = &mut self.parties[slot];
        while let Some(&(time, object)) = party.fixes.front()
            && objects.ending_at(object, time).is_none_or(|track| track.party != slot)
        {
            party.fixes.pop_front();
        }
        party.fixes.extend(fix);
        party.known = party.fixes.front().map(|&(time, _)| time);
    }

    /// Takes new fragments of one pair, and leaves `fragments` empty.
    pub fn add(&mut self, sides: Sides, fragments: &mut Vec<Closeness>) {
        let slot = self.pair(sides);
        self.merge(slot, fragments);
    }

    /// Brings a party's pairs up to date, once it is known for longer.
    pub fn review(&mut self, party: Slot<Party>) {
        // Going backwards, closing a pair moves no link that is still to be visited.
        for place in (0..self.parties[party].links.len()).rev() {
            let (sides, slot) = self.parties[party].links[place];
            if self.review_pair(slot) {
                self.tidy(sides[usize::from(sides[0] == party)]);
            }
        }
        self.tidy(party);
    }

    pub fn next_alarm(&self) -> Option<Millis> {
        self.alarms.peek().map(|&Reverse((time, _))| time)
    }

    /// Looks at the pairs whose alarms are due.
    pub fn ring(&mut self) {
        while let Some(&Reverse((_, slot))) = self.alarms.peek().filter(|next| next.0.0 <= self.now)
        {
            self.alarms.pop();
            if let Some(&Pair { sides, .. }) = self.pairs.get(slot)
                && self.review_pair(slot)
            {
                sides.into_iter().for_each(|side| self.tidy(side));
            }
        }
    }

    /// Returns whether it has dropped the pair.
    #[inline]
    fn review_pair(&mut self, slot: Slot<Pair>) -> bool {
        if !self.pairs[slot].progress.waiting.is_empty() {
            self.merge(slot, &mut Vec::new());
        }
        let Pair { sides, progress } = &self.pairs[slot];
        let sides = *sides;
        let known = self.known(sides);
        if progress
            .open
            .as_ref()
            .is_some_and(|open| open.is_over(known, self.question.longest_break))
        {
            self.close(slot);
        }
        let progress = &self.pairs[slot].progress;
        if progress.open.is_some() || !progress.waiting.is_empty() {
            if sides.iter().all(|&side| self.parties[side].known.is_none()) {
                self.set_alarm(slot);
            }
            return false;
        }
        self.pairs.remove(slot);
        for side in sides {
            self.parties[side].links.retain(|link| link.1 != slot);
        }
        true
    }

    /// The nanosecond before which no fragment of a pair is yet to start.
    #[inline]
    fn known(&self, sides: Sides) -> Nanos {
        let [a, b] = sides.map(|side| self.parties[side].known.unwrap_or(self.now));
        a.min(b).to_nanos()
    }

    /// Merges those of a pair's new and waiting fragments that can be. The others wait.
    #[inline]
    fn merge(&mut self, slot: Slot<Pair>, fragments: &mut Vec<Closeness>) {
        let known = self.known(self.pairs[slot].sides);
        fragments.append(&mut self.pairs[slot].progress.waiting);
        fragments.sort_by_key(|fragment| fragment.stretch);
        for fragment in fragments.drain(..) {
            let progress = &mut self.pairs[slot].progress;
            let start = fragment.stretch.start;
            match &mut progress.open {
                // What has no break before it is of this episode, whatever else comes.
                Some(open) if start <= open.stretch.end => open.absorb(&fragment),
                _ if start > known => progress.waiting.push(fragment),
                Some(open) if !open.is_over(start, self.question.longest_break) => {
                    open.absorb(&fragment)
                }
                _ => {
                    self.close(slot);
                    self.pairs[slot].progress.open = Some(fragment);
                }
            }
            self.announce(slot);
        }
    }

    /// Gives the open episode's first event, if it is time for that.
    #[inline]
    fn announce(&mut self, slot: Slot<Pair>) {
        let Pair { sides, progress } = &self.pairs[slot];
        if let Some(open) = progress.open.as_ref().filter(|_| !progress.has_begun)
            && self.question.sieve.passes(open)
        {
            self.events.push(self.event(EventKind::Begin, *sides, open));
            self.pairs[slot].progress.has_begun = true;
        }
    }

    fn close(&mut self, slot: Slot<Pair>) {
        let Pair { sides, progress } = &mut self.pairs[slot];
        let sides = *sides;
        let has_begun = std::mem::take(&mut progress.has_begun);
        let Some(episode) = progress.open.take() else { return };
        let passes = self.question.sieve.passes(&episode);
        debug_assert!(has_begun || !passes, "each change to an episode is announced");
        if has_begun {
            let kind = if passes { EventKind::End } else { EventKind::Cancel };
            self.events.push(self.event(kind, sides, &episode));
        }
    }

    fn event(&self, kind: EventKind, sides: Sides, episode: &Closeness) -> Event {
        let mut names = sides.map(|side| self.parties[side].name.clone());
        if !self.question.is_directed() {
            names.sort();
        }
        Event { kind, episode: episode.named(names, self.question.space) }
    }

    /// Sets it for when the open episode is over, or the first waiting fragment can be merged.
    fn set_alarm(&mut self, slot: Slot<Pair>) {
        let Progress { open, waiting, .. } = &self.pairs[slot].progress;
        let last_chance = open.as_ref().map(|open| open.stretch.end + self.question.longest_break);
        let first_waiting = waiting.first().map(|fragment| fragment.stretch.start);
        if let Some(time) = last_chance.into_iter().chain(first_waiting).min() {
            self.alarms.push(Reverse((time.floor_millis() + Millis(1), slot)));
        }
    }

    /// Opens it if need be.
    #[inline]
    fn pair(&mut self, sides: Sides) -> Slot<Pair> {
        debug_assert!(sides[0] != sides[1]);
        let place_in = |party: &Party| party.links.binary_search_by_key(&sides, |link| link.0);
        if let Ok(place) = place_in(&self.parties[sides[0]]) {
            return self.parties[sides[0]].links[place].1;
        }
        let slot = self.pairs.insert(Pair { sides, progress: Progress::default() });
        for side in sides {
            let party = &mut self.parties[side];
            let place = place_in(party).expect_err("both sides list a pair, or neither");
            party.links.insert(place, (sides, slot));
        }
        slot
    }

    /// Forgets a party that has no object and no pair.
    fn tidy(&mut self, party: Slot<Party>) {
        if self.parties[party].known.is_none() && self.parties[party].links.is_empty() {
            self.by_name.remove(&self.parties.remove(party).name);
        }
    }
}
