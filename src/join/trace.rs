//! Following chains of contact forward in time.
//!
//! Each hop is one join, from those whom the hop before reached sooner than any shorter chain had,
//! as in the shortest paths of Bellman and Ford. A source counts from when it can pass a contact on,
//! and with a lag its trail begins then too.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;

use super::bound::least_close_time;
use super::context::Context;
use super::measure::Measures;
use super::owners::Party;
use super::picks::{Pick, Picks};
use super::queries::AskerId;
use super::stream::Stream;
use super::{Join, Purpose};
use crate::error::Result;
use crate::read::ReadTransaction;
use crate::storage::Pages;
use crate::tracks::{Directory, Record};
use crate::units::{Millis, Nanos, Timestamp};

/// A trajectory, or in a trace by owner an owner, that a [`trace`](ReadTransaction::trace) reached.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reached {
    /// Its id, or the owner's name.
    pub id: String,
    /// The hops in the chain that reached it earliest: 0 for one that the trace began with.
    pub depth: u32,
    /// The one before it in that chain.
    pub source: Option<String>,
    /// When it was reached. For the first ones, the window's start or else their first fix.
    pub time: Timestamp,
}

/// How and when a chain reaches a party.
#[derive(Clone, Copy)]
struct Arrival {
    time: Nanos,
    depth: u32,
    source: Option<Party>,
    /// The source's place in the order of its hop's names, which settles a tie.
    source_rank: AskerId,
}

impl Arrival {
    /// Whether a chain that comes at this time may still take its place.
    fn is_open_to(&self, time: Nanos) -> bool {
        self.depth > 0 && time <= self.time
    }

    fn is_before(&self, other: &Self) -> bool {
        (self.time, self.depth, self.source_rank) < (other.time, other.depth, other.source_rank)
    }
}

impl ReadTransaction {
    /// Follows contacts from the join's [`ids`](Join::ids) and [`owners`](Join::owners), for up to
    /// `depth` hops.
    ///
    /// A trajectory is reached at the moment when its close time with one that is already reached
    /// comes to the join's duration, counting from `delay` after that one was reached. The first
    /// ones count from the start of the join's window, with no delay. Each is reported at its
    /// earliest moment, in order of time.
    ///
    /// The join's lag applies to every hop, and only to places where the source was once it counted.
    /// With [`by_owner`](Join::by_owner), owners are reached, and pass it on through all their
    /// trajectories.
    ///
    /// It fails and waits as [`join`](Self::join) does. It also fails if the join has no ids or
    /// owners, or has queries, a top, or filters on episodes.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let reached = snapshot.trace(&Join::within(5.0).ids(["west"]), 2, Duration::ZERO)?;
    /// let ids: Vec<_> = reached.iter().map(|one| one.id.as_str()).collect();
    /// assert_eq!(ids, ["west", "east", "guard"]);
    /// assert_eq!(reached[2].time, second(47));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn trace(&self, join: &Join, depth: u32, delay: Duration) -> Result<Vec<Reached>> {
        join.require_fit_for(Purpose::Trace)?;
        let layout = self.catalog.layout();
        let trace = |pages: &Pages| {
            let context = Context::without_queries(pages, layout, join, self.threads)?;
            let mut trace = Trace { pages, join, context, best: HashMap::default() };
            let mut frontier = trace.begin()?;
            for hop in 1..=depth {
                if frontier.by_id.is_empty() {
                    break;
                }
                trace.follow(frontier, hop)?;
                frontier = trace.frontier(hop, delay)?;
            }
            trace.finish()
        };
        Ok(self.joining(join, trace)?.result)
    }
}

struct Trace<'a> {
    pages: &'a Pages<'a>,
    join: &'a Join,
    context: Context,
    /// The earliest arrival so far at each party.
    best: HashMap<Party, Arrival>,
}

impl<'a> Trace<'a> {
    /// Notes those whom the trace begins with, and returns their trajectories.
    fn begin(&mut self) -> Result<Picks<'a>> {
        let mut picks = Picks::of_join(self.pages, self.join)?;
        let from = self.join.window.start;
        let has_start = from >= Millis::EARLIEST;
        for pick in picks.by_id.values_mut() {
            let Some(record) = pick.stored else { continue };
            let time = if has_start { from } else { record.first_time }.to_nanos();
            pick.since = Some(time);
            let first = Arrival { time, depth: 0, source: None, source_rank: AskerId::default() };
            let known = self.best.entry(self.context.parties.of(record.track)).or_insert(first);
            known.time = known.time.min(time);
        }
        Ok(picks)
    }

    /// The trajectories of those whom a hop has reached.
    fn frontier(&self, hop: u32, delay: Duration) -> Result<Picks<'a>> {
        let parties = &self.context.parties;
        let mut picks = BTreeMap::new();
        let mut consider = |record: Record<'a>| {
            let arrival = self.best.get(&parties.of(record.track));
            let Some(arrival) = arrival.filter(|arrival| arrival.depth == hop) else { return };
            let since = arrival.time + Nanos::from_duration(delay);
            if since <= record.last_time.to_nanos() {
                let pick = Pick { given: Vec::new(), stored: Some(record), since: Some(since) };
                picks.insert(record.id, pick);
            }
        };
        let mut directory = Directory::new(self.pages);
        if parties.are_owners() {
            directory.each(consider)?;
        } else {
            for (party, arrival) in &self.best {
                if arrival.depth == hop {
                    consider(directory.record(party.0)?);
                }
            }
        }
        Ok(Picks { by_id: picks })
    }

    /// Extends the chains that end in `frontier` by one hop.
    fn follow(&mut self, frontier: Picks, hop: u32) -> Result<()> {
        self.context.set_queries(self.pages, frontier)?;
        let Self { pages, join, context, best } = self;
        let queries = context.queries.as_ref().expect("they were just asked");
        let needed = least_close_time(join.duration);
        let mut stream = Stream::new(pages, context, join, Measures::None)?.unbroken();
        while let Some(encounters) = stream.next(|pair, from| {
            best.get(&pair.b).is_none_or(|known| known.is_open_to(from.to_nanos()))
        })? {
            for encounter in encounters {
                let before = stream.ledger.add(encounter.pair, encounter.close_time);
                // Only the episode in which the pair comes to the duration passes the contact on.
                if before >= needed || before + encounter.close_time < needed {
                    continue;
                }
                // The episode is unbroken, so each instant of it adds to the close time.
                let lacking = Nanos::from_duration(join.duration) - before;
                let arrival = Arrival {
                    time: encounter.stretch.end.min(encounter.stretch.start + lacking),
                    depth: hop,
                    source: queries.asker(encounter.pair.a.asker()).stored,
                    source_rank: encounter.pair.a.asker(),
                };
                let known = best.entry(encounter.pair.b).or_insert(arrival);
                if known.depth > 0 && arrival.is_before(known) {
                    *known = arrival;
                }
            }
            stream.settle(|_, _| ())?;
        }
        Ok(())
    }

    /// Names those who were reached, in order of time, depth and name.
    fn finish(self) -> Result<Vec<Reached>> {
        let mut directory = Directory::new(self.pages);
        let mut name = |party: Party| -> Result<String> {
            Ok(self.context.parties.name(&directory.record(party.0)?).into())
        };
        struct Timed {
            /// The time before it is rounded to the millisecond.
            time: Nanos,
            reached: Reached,
        }
        let mut rows = Vec::with_capacity(self.best.len());
        for (&party, arrival) in &self.best {
            let reached = Reached {
                id: name(party)?,
                depth: arrival.depth,
                source: arrival.source.map(&mut name).transpose()?,
                time: arrival.time.to_timestamp(),
            };
            rows.push(Timed { time: arrival.time, reached });
        }
        rows.sort_unstable_by(|a, b| {
            (a.time, a.reached.depth, &a.reached.id).cmp(&(b.time, b.reached.depth, &b.reached.id))
        });
        Ok(rows.into_iter().map(|row| row.reached).collect())
    }
}
