//! The episodes of the pairs that a join finds.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::answer::{Answer, Row, named};
use super::bound::{Ledger, needed_nanos};
use super::context::{Context, PairKey};
use super::measure::Measures;
use super::merge::Encounter;
use super::pairs::{Reply, find_pairs};
use super::stream::Stream;
use super::{Episode, Episodes, Join, Pair, Purpose};
use crate::error::Result;
use crate::geometry::{Fix, Space};
use crate::read::ReadTransaction;
use crate::storage::{Pages, Stats};
use crate::units::{Metres, Nanos, Timestamp};

impl ReadTransaction {
    /// Finds each unbroken stretch of closeness of the pairs that the join finds.
    ///
    /// It fails as [`join`](Self::join) does, and also if the join has a lag.
    pub fn episodes(&self, join: &Join) -> Result<Episodes> {
        join.require_fit_for(Purpose::Episodes)?;
        let (episodes, stats) = self.joining(join, |pages| {
            let context = self.context(pages, join)?;
            let mut answer = Answer::new(pages, &context, join.top);
            let deliver = |rows| answer.add(rows).map(ControlFlow::Continue);
            find_episodes(pages, &context, join, deliver)?;
            answer.finish(|pair, facts| facts.episode(pair))
        })?;
        Ok(Episodes { episodes, stats })
    }

    /// Finds the same episodes as [`episodes`](Self::episodes), but hands each over soon after it
    /// ends, so the answer need not fit in memory.
    ///
    /// They come in the order of their ends, except that the first episodes of a pair may wait until
    /// it has reached the duration. With a [`top`](Join::top), all come at the end.
    ///
    /// ```no_run
    /// use std::ops::ControlFlow;
    ///
    /// let snapshot = stsdb::Database::open("ships.db")?.read()?;
    /// snapshot.episodes_each(&stsdb::Join::within(100.0), |episode| {
    ///     println!("{:?} parted from {:?}", episode.pair.a(), episode.pair.b());
    ///     ControlFlow::Continue(())
    /// })?;
    /// # Ok::<(), stsdb::Error>(())
    /// ```
    pub fn episodes_each(
        &self,
        join: &Join,
        mut visit: impl FnMut(Episode) -> ControlFlow<()>,
    ) -> Result<Stats> {
        if join.top.is_some() {
            let Episodes { episodes, stats } = self.episodes(join)?;
            let _ = episodes.into_iter().try_for_each(visit);
            return Ok(stats);
        }
        join.require_fit_for(Purpose::Episodes)?;
        let ((), stats) = self.joining(join, |pages| {
            let mut context = self.context(pages, join)?;
            context.limits = context.limits.prompt();
            find_episodes(pages, &context, join, |rows| {
                let mut rows = named(pages, &context, rows)?;
                Ok(rows.try_for_each(|(pair, facts)| visit(facts.episode(pair))))
            })
        })?;
        Ok(stats)
    }
}

/// An [`Episode`] without its pair.
struct Facts {
    start: Timestamp,
    end: Timestamp,
    closest_metres: Metres,
    closest_at: Fix,
    metres_per_second: f64,
}

impl Facts {
    fn of<P>(encounter: &Encounter<P>, space: Space) -> Self {
        let Metres(metres) = space.metres(encounter.closest.distance.to_millimetres());
        Self {
            start: encounter.stretch.start.to_timestamp(),
            end: encounter.stretch.end.to_timestamp(),
            closest_metres: Metres((metres * 1000.0).round() / 1000.0),
            closest_at: space.fix_at(encounter.closest.midpoint).to_fix(space.coordinates),
            metres_per_second: encounter.speed.metres_per_second(),
        }
    }

    fn episode(self, pair: Pair) -> Episode {
        let Self {
            start,
            end,
            closest_metres: Metres(closest_metres),
            closest_at,
            metres_per_second,
        } = self;
        Episode { pair, start, end, closest_metres, closest_at, metres_per_second }
    }
}

impl Encounter<()> {
    /// The row of an episode that has been measured.
    pub fn named(&self, [a, b]: [Arc<str>; 2], space: Space) -> Episode {
        Facts::of(self, space).episode(Pair::new(a, b, self.close_nanos.to_duration()))
    }
}

/// Delivers the episodes of the pairs that qualify, batch by batch.
fn find_episodes(
    pages: &Pages,
    context: &Context,
    join: &Join,
    mut deliver: impl FnMut(Vec<Row<Facts>>) -> Reply,
) -> Result<()> {
    let mut stream = Stream::new(pages, context, join, Measures::SpeedAndClosest)?;
    let mut gate = Gate::new(join);
    while let Some(encounters) = stream.next(|pair, _| gate.may_pass(pair))? {
        let mut rows = Vec::new();
        pages.step("report", || {
            for encounter in &encounters {
                gate.offer(encounter, context.layout.space, &mut stream.ledger, &mut rows);
            }
        });
        drop(encounters);
        if stream.settle(|_, _| ())? {
            gate.drop_closed(&stream.ledger);
        }
        if gate.waiting_bytes() > context.limits.waiting {
            gate.foresee(qualifying_pairs(pages, context, join)?, &mut rows);
        }
        if deliver(rows)?.is_break() {
            break;
        }
    }
    Ok(())
}

fn qualifying_pairs(pages: &Pages, context: &Context, join: &Join) -> Result<HashSet<PairKey>> {
    let mut pairs = HashSet::default();
    find_pairs(pages, context, join, |rows| {
        pairs.extend(rows.iter().map(|row| row.pair));
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(pairs)
}

/// Lets through the episodes of the pairs that reach the duration.
///
/// Until a pair has, its episodes wait. Two that hover at the distance for months can have any
/// number, so if too many wait, a second join for the sums alone decides every pair in advance.
struct Gate {
    needed_nanos: Nanos,
    /// Each episode that the stream gives reaches the duration by itself.
    lets_all_through: bool,
    waiting: HashMap<PairKey, Vec<Row<Facts>>>,
    /// The rows that `waiting` has room for.
    room: usize,
    /// The pairs that qualify, once they are known in advance.
    foreseen: Option<HashSet<PairKey>>,
}

impl Gate {
    fn new(join: &Join) -> Self {
        let needed_nanos = needed_nanos(join.duration);
        Self {
            needed_nanos,
            lets_all_through: join.continuous || needed_nanos == Nanos(1),
            waiting: HashMap::default(),
            room: 0,
            foreseen: None,
        }
    }

    #[inline]
    fn may_pass(&self, pair: PairKey) -> bool {
        self.foreseen.as_ref().is_none_or(|pairs| pairs.contains(&pair))
    }

    /// Adds to `rows` the episodes that can go out now that this one is final.
    fn offer(
        &mut self,
        encounter: &Encounter,
        space: Space,
        ledger: &mut Ledger,
        rows: &mut Vec<Row<Facts>>,
    ) {
        let Encounter { pair, close_nanos, .. } = *encounter;
        if !self.may_pass(pair) {
            return;
        }
        let row = Row::new(pair, close_nanos, Facts::of(encounter, space));
        if self.lets_all_through {
            return rows.push(row);
        }
        // The bound needs the sum even of a pair that is known to qualify.
        let so_far = ledger.add(pair, close_nanos) + close_nanos;
        if so_far >= self.needed_nanos || self.foreseen.is_some() {
            let waited = self.waiting.remove(&pair).unwrap_or_default();
            self.room -= waited.capacity();
            rows.extend(waited);
            rows.push(row);
        } else {
            // Most pairs that wait have one episode.
            let own = self.waiting.entry(pair).or_default();
            self.room -= own.capacity();
            own.reserve_exact(if own.len() == own.capacity() { own.len().max(1) } else { 0 });
            own.push(row);
            self.room += own.capacity();
        }
    }

    fn waiting_bytes(&self) -> usize {
        self.room * size_of::<Row<Facts>>()
    }

    /// Drops the episodes of the pairs that have ended short of the duration.
    fn drop_closed(&mut self, ledger: &Ledger) {
        self.waiting.retain(|pair, _| ledger.holds(pair));
        self.room = self.waiting.values().map(Vec::capacity).sum();
    }

    fn foresee(&mut self, qualifying: HashSet<PairKey>, rows: &mut Vec<Row<Facts>>) {
        let waiting = std::mem::take(&mut self.waiting);
        let mut passing: Vec<_> = waiting.into_iter().collect();
        passing.retain(|(pair, _)| qualifying.contains(pair));
        passing.sort_unstable_by_key(|(pair, _)| *pair);
        rows.extend(passing.into_iter().flat_map(|(_, own)| own));
        self.room = 0;
        self.foreseen = Some(qualifying);
    }
}
