//! The pairs of a join, each with its total close time.

use std::ops::ControlFlow;

use super::answer::{Answer, Row, named};
use super::bound::Ledger;
use super::context::Context;
use super::measure::Measures;
use super::refine::Refiner;
use super::rounds::{Clock, Rounds};
use super::stream::Stream;
use super::{Join, Joined, Pair};
use crate::error::Result;
use crate::parallel::{runs_for, spread};
use crate::read::ReadTransaction;
use crate::storage::{Pages, Stats};
use crate::units::ShortNanos;

/// What the reader of some rows says: whether to go on.
pub(super) type Reply = Result<ControlFlow<()>>;

impl ReadTransaction {
    /// Finds each pair whose close time is above zero and at least the duration asked for.
    ///
    /// It fails if the join is out of range or names an id or owner that is not stored, if a page is
    /// damaged, or if it is cancelled. It waits for nothing.
    pub fn join(&self, join: &Join) -> Result<Joined> {
        let (pairs, stats) = self.joining(join, |pages| {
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
        let ((), stats) = self.joining(join, |pages| {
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

/// Delivers the pairs that qualify, after each round those that are final.
pub(super) fn find_pairs(
    pages: &Pages,
    context: &Context,
    join: &Join,
    mut deliver: impl FnMut(Vec<Row<()>>) -> Reply,
) -> Result<()> {
    if !join.by_owner && !join.filters_episodes() {
        return sum_contacts(pages, context, join, deliver);
    }
    let mut stream = Stream::new(pages, context, join, Measures::None)?;
    while let Some(encounters) = stream.next(|_, _| true)? {
        for encounter in encounters {
            stream.ledger.add(encounter.pair, encounter.close_nanos);
        }
        let mut rows = Vec::new();
        stream.settle(|pair, nanos| rows.push(Row::new(pair, nanos, ())))?;
        if deliver(rows)?.is_break() {
            break;
        }
    }
    Ok(())
}

/// Where no time can count twice and no episode is filtered, it does not matter when a pair was
/// close. The sums are then taken straight from the refinement.
fn sum_contacts(
    pages: &Pages,
    context: &Context,
    join: &Join,
    mut deliver: impl FnMut(Vec<Row<()>>) -> Reply,
) -> Result<()> {
    let mut rounds = Rounds::new(pages, context)?;
    let mut ledger = Ledger::new(pages, context, join.duration);
    while rounds.clock() < Clock::END {
        let mut round = rounds.next(context.limits.round(ledger.len()))?;
        pages.step("bound", || match context.judges {
            // Even a contact that is close throughout counts only while both are somewhere.
            Some(_) => ledger.bound(&mut round, rounds.clock()),
            None => ledger.bound_sums(&mut round, rounds.clock()),
        })?;
        pages.step("refine", || -> Result<()> {
            let runs = runs_for(context.threads, &round);
            let close_times = spread(pages, context.threads, &runs, |pages, share| {
                let mut refiner = Refiner::new(pages, context);
                share.map(|run| run.iter().map(|slice| refiner.close_times(slice)).collect())
            })?;
            let close_times = close_times.into_iter().flat_map(Vec::into_iter);
            for (slice, close_times) in round.into_iter().zip(close_times) {
                for (contact, nanos) in slice.contacts.iter().zip(close_times) {
                    if nanos > ShortNanos::ZERO {
                        ledger.add(contact.pair, nanos.to_nanos());
                    }
                }
            }
            Ok(())
        })?;
        let mut rows = Vec::new();
        let add_row = |pair, nanos| rows.push(Row::new(pair, nanos, ()));
        pages.step("report", || ledger.settle(rounds.clock(), add_row))?;
        if deliver(rows)?.is_break() {
            break;
        }
    }
    Ok(())
}
