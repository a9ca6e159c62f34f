//! The pairs of a join, each with its total close time.

use std::ops::ControlFlow;

use super::answer::{Answer, Row, named};
use super::bound::Ledger;
use super::contacts::SliceContacts;
use super::context::Context;
use super::measure::Measures;
use super::refine::Refiner;
use super::rounds::{Clock, Rounds};
use super::stream::Stream;
use super::{Join, Joined, Pair};
use crate::error::Result;
use crate::parallel::{runs_for, spread};
use crate::read::{Metered, ReadTransaction};
use crate::storage::{Pages, Stats};
use crate::units::ShortNanos;

/// What the reader of some rows says: whether to go on.
pub(super) type GoOn = Result<ControlFlow<()>>;

impl ReadTransaction {
    /// Finds each pair whose close time is above zero and at least the duration asked for.
    ///
    /// It runs on the calling thread and on threads of its own, until it is done or
    /// [cancelled](Self::with_progress). It never waits for a writer. The first question after a
    /// live feed's commit indexes the newest fixes in memory, and others on the same
    /// [`Database`](crate::Database) may wait for that.
    ///
    /// # Errors
    ///
    /// - [`Error::Invalid`](crate::Error::Invalid) if an option is [out of range](Join#errors), a
    ///   query's id or fixes could not be inserted, or the database is the server of a private join.
    /// - [`Error::UnknownId`](crate::Error::UnknownId) or
    ///   [`Error::UnknownOwner`](crate::Error::UnknownOwner) if it names one that is not stored.
    /// - [`Error::Damaged`](crate::Error::Damaged) or [`Error::Io`](crate::Error::Io) if a page
    ///   cannot be read.
    /// - [`Error::Cancelled`](crate::Error::Cancelled) if it is cancelled.
    ///
    /// # Example
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let join = Join::within(5.0).for_at_least(Duration::from_secs(5));
    /// let pairs = snapshot.join(&join)?.pairs;
    /// assert_eq!(pairs.len(), 1);
    /// assert_eq!([pairs[0].a(), pairs[0].b()], ["east", "guard"]);
    /// assert_eq!(pairs[0].close_time(), Duration::from_secs(6));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn join(&self, join: &Join) -> Result<Joined> {
        let Metered { result: pairs, stats } = self.joining(join, |pages| {
            let context = self.context(pages, join)?;
            let mut answer = Answer::new(pages, &context, join.top);
            find_pairs(pages, &context, join, |rows| answer.add(rows).map(ControlFlow::Continue))?;
            answer.finish(|pair, ()| pair)
        })?;
        Ok(Joined { pairs, stats })
    }

    /// Finds the same pairs as [`join`](Self::join), but hands each over soon after the first of its
    /// two sides ends, in no set order. So the answer need not fit in memory. With a
    /// [`top`](Join::top), all come at the end.
    ///
    /// `visit` runs on the calling thread, and the search waits for it. It can end the search early,
    /// which is no error. This fails and waits as [`join`](Self::join) does, and may fail after
    /// some rows have been handed over.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// use std::ops::ControlFlow;
    ///
    /// let mut total = Duration::ZERO;
    /// snapshot.join_each(&Join::within(5.0), |pair| {
    ///     total += pair.close_time();
    ///     ControlFlow::Continue(())
    /// })?;
    /// assert_eq!(total, Duration::from_secs(10));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn join_each(
        &self,
        join: &Join,
        mut visit: impl FnMut(Pair) -> ControlFlow<()>,
    ) -> Result<Stats> {
        if join.top.is_some() {
            let Joined { pairs, stats } = self.join(join)?;
            let _ = pairs.into_iter().try_for_each(visit);
            return Ok(stats);
        }
        let Metered { stats, .. } = self.joining(join, |pages| {
            let mut context = self.context(pages, join)?;
            context.limits = context.limits.prompt();
            find_pairs(pages, &context, join, |mut rows| {
                // The ledger's order differs from run to run.
                rows.sort_unstable_by_key(|row| row.pair);
                Ok(named(pages, &context, rows)?.try_for_each(|(pair, ())| visit(pair)))
            })
        })?;
        Ok(stats)
    }
}

/// Delivers the pairs that qualify. After each round, it hands over those that are final.
pub(super) fn find_pairs(
    pages: &Pages,
    context: &Context,
    join: &Join,
    deliver: impl FnMut(Vec<Row<()>>) -> GoOn,
) -> Result<()> {
    if join.by_owner || join.filters_episodes() {
        sum_episodes(pages, context, join, deliver)
    } else {
        sum_contacts(pages, context, join, deliver)
    }
}

/// Where no time can count twice and no episode is filtered, it does not matter when a pair was
/// close. The sums are then taken straight from the refinement.
fn sum_contacts(
    pages: &Pages,
    context: &Context,
    join: &Join,
    mut deliver: impl FnMut(Vec<Row<()>>) -> GoOn,
) -> Result<()> {
    let mut rounds = Rounds::new(pages, context)?;
    let mut ledger = Ledger::new(pages, context, join.duration);
    while rounds.clock() < Clock::END {
        let mut round = rounds.next(context.limits.round(ledger.len()))?;
        pages.step("bound", || {
            if context.judges.is_some() {
                // Even a contact that is sure throughout counts only while both are somewhere.
                ledger.bound(&mut round, rounds.clock())
            } else {
                ledger.bound_sums(&mut round, rounds.clock())
            }
        })?;
        pages.step("refine", || refine_round(pages, context, round, &mut ledger))?;
        let mut rows = Vec::new();
        let add_row = |pair, close_time| rows.push(Row::new(pair, close_time, ()));
        pages.step("report", || ledger.settle(rounds.clock(), add_row))?;
        if deliver(rows)?.is_break() {
            break;
        }
    }
    Ok(())
}

/// Adds the exact close time of each contact of a round to its pair's account.
fn refine_round(
    pages: &Pages,
    context: &Context,
    round: Vec<SliceContacts>,
    ledger: &mut Ledger,
) -> Result<()> {
    // Neighbouring slices need the same blocks, so each thread takes a run of them.
    let runs = runs_for(context.threads, &round);
    let of_runs = spread(pages, context.threads, &runs, |pages, share| {
        let mut refiner = Refiner::new(pages, context);
        share.map(|run| run.iter().map(|slice| refiner.close_times(slice)).collect())
    })?;
    let of_slices = of_runs.into_iter().flat_map(Vec::into_iter);
    for (slice, close_times) in round.into_iter().zip(of_slices) {
        assert_eq!(close_times.len(), slice.contacts.len(), "each contact has a close time");
        for (contact, close_time) in slice.contacts.iter().zip(close_times) {
            if close_time > ShortNanos::ZERO {
                ledger.add(contact.pair, close_time.to_nanos());
            }
        }
    }
    Ok(())
}

/// Two trajectories of one owner may be close to a partner at once, and a filter judges whole
/// episodes. In both cases the close time is merged into episodes before it is summed.
fn sum_episodes(
    pages: &Pages,
    context: &Context,
    join: &Join,
    mut deliver: impl FnMut(Vec<Row<()>>) -> GoOn,
) -> Result<()> {
    let mut stream = Stream::new(pages, context, join, Measures::None)?;
    while let Some(encounters) = stream.next(|_, _| true)? {
        for encounter in encounters {
            stream.ledger.add(encounter.pair, encounter.close_time);
        }
        let mut rows = Vec::new();
        stream.settle(|pair, close_time| rows.push(Row::new(pair, close_time, ())))?;
        if deliver(rows)?.is_break() {
            break;
        }
    }
    Ok(())
}
