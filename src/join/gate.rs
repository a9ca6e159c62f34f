//! Letting through the episodes of the pairs that reach the duration.
//!
//! Until a pair has reached it, its episodes wait. Two that hover at the distance for months can
//! have any number, so if too many wait, a second join for the sums alone decides every pair in
//! advance.

use foldhash::{HashMap, HashSet};

use super::Join;
use super::answer::Row;
use super::bound::{Ledger, least_close_time};
use super::facts::Facts;
use super::keys::PairKey;
use super::merge::Encounter;
use crate::geometry::Space;
use crate::units::Nanos;

pub(super) struct Gate {
    needed: Nanos,
    /// Whether each episode that the stream gives reaches the duration by itself.
    lets_all_through: bool,
    waiting: HashMap<PairKey, Vec<Row<Facts>>>,
    /// The rows that `waiting` has room for.
    room: usize,
    /// The pairs that qualify, once they are known in advance.
    foreseen: Option<HashSet<PairKey>>,
}

impl Gate {
    pub fn new(join: &Join) -> Self {
        let needed = least_close_time(join.duration);
        Self {
            needed,
            lets_all_through: join.continuous || needed == Nanos(1),
            waiting: HashMap::default(),
            room: 0,
            foreseen: None,
        }
    }

    #[inline]
    pub fn may_pass(&self, pair: PairKey) -> bool {
        self.foreseen.as_ref().is_none_or(|pairs| pairs.contains(&pair))
    }

    /// Adds to `rows` the episodes that can go out now that this one is final.
    pub fn offer(
        &mut self,
        encounter: &Encounter,
        space: Space,
        ledger: &mut Ledger,
        rows: &mut Vec<Row<Facts>>,
    ) {
        let Encounter { pair, close_time, .. } = *encounter;
        if !self.may_pass(pair) {
            return;
        }
        let row = Row::new(pair, close_time, Facts::of(encounter, space));
        if self.lets_all_through {
            rows.push(row);
            return;
        }
        // The bound needs the sum even of a pair that is known to qualify.
        let so_far = ledger.add(pair, close_time) + close_time;
        if so_far >= self.needed || self.foreseen.is_some() {
            let waited = self.waiting.remove(&pair).unwrap_or_default();
            self.room -= waited.capacity();
            rows.extend(waited);
            rows.push(row);
        } else {
            let own = self.waiting.entry(pair).or_default();
            self.room -= own.capacity();
            if own.len() == own.capacity() {
                // Most pairs that wait have one episode, and a push would make room for four.
                own.reserve_exact(own.len().max(1));
            }
            own.push(row);
            self.room += own.capacity();
        }
    }

    pub fn waiting_bytes(&self) -> usize {
        self.room * size_of::<Row<Facts>>()
    }

    /// Drops the episodes of the pairs that have ended short of the duration.
    pub fn drop_closed(&mut self, ledger: &Ledger) {
        self.waiting.retain(|pair, _| ledger.holds(pair));
        self.room = self.waiting.values().map(Vec::capacity).sum();
    }

    /// Takes the pairs that qualify as known, and adds their waiting episodes to `rows`.
    pub fn foresee(&mut self, qualifying: HashSet<PairKey>, rows: &mut Vec<Row<Facts>>) {
        let waiting = std::mem::take(&mut self.waiting);
        let mut passing: Vec<_> = waiting.into_iter().collect();
        passing.retain(|(pair, _)| qualifying.contains(pair));
        passing.sort_unstable_by_key(|(pair, _)| *pair);
        rows.extend(passing.into_iter().flat_map(|(_, own)| own));
        self.room = 0;
        self.foreseen = Some(qualifying);
    }
}
