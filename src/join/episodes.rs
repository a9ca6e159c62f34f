//! The episodes of the pairs that a join finds.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::answer::{Answer, Row, named};
use super::context::Context;
use super::facts::Facts;
use super::gate::Gate;
use super::keys::PairKey;
use super::measure::Measures;
use super::pairs::{GoOn, find_pairs};
use super::stream::Stream;
use super::{Episode, Episodes, Join, Purpose};
use crate::error::Result;
use crate::read::{Metered, ReadTransaction};
use crate::storage::{Pages, Stats};

impl ReadTransaction {
    /// Finds each unbroken stretch of closeness of the pairs that the join finds.
    ///
    /// It fails and waits as [`join`](Self::join) does, and also fails if the join has a lag.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let episodes = snapshot.episodes(&Join::within(5.0).ids(["west"]))?.episodes;
    /// assert_eq!(episodes[0].pair.b(), "east");
    /// assert_eq!(episodes[0].start..episodes[0].end, second(28)..second(32));
    /// assert_eq!(episodes[0].closest_metres, 3.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn episodes(&self, join: &Join) -> Result<Episodes> {
        join.require_fit_for(Purpose::Episodes)?;
        let Metered { result: episodes, stats } = self.joining(join, |pages| {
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
    /// `visit` runs on the calling thread, and the search waits for it. It can end the search early,
    /// which is no error. This fails and waits as [`episodes`](Self::episodes) does, and may fail after
    /// some rows have been handed over.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// use std::ops::ControlFlow;
    ///
    /// let mut first_parting = None;
    /// snapshot.episodes_each(&Join::within(5.0), |episode| {
    ///     first_parting = Some(episode.end);
    ///     ControlFlow::Break(())
    /// })?;
    /// assert_eq!(first_parting, Some(second(32)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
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
        let Metered { stats, .. } = self.joining(join, |pages| {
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

/// Delivers the episodes of the pairs that qualify, batch by batch.
fn find_episodes(
    pages: &Pages,
    context: &Context,
    join: &Join,
    mut deliver: impl FnMut(Vec<Row<Facts>>) -> GoOn,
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
        stream.settle(|_, _| ())?;
        if stream.is_between_rounds() {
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
