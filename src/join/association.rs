//! The pairs of a join, each with the time in which both were somewhere.
//!
//! That time has nothing to do with where they were, so no index helps. Once the pairs are known,
//! the paths of their parties are read, in windows of time whose stretches fit in memory.

use std::ops::ControlFlow;
use std::time::Duration;

use foldhash::HashMap;

use super::answer::{Answer, Row};
use super::context::Context;
use super::keys::{PairKey, Source};
use super::limits::Budget;
use super::owners::Party;
use super::pairs::find_pairs;
use super::paths::{Mover, Paths};
use super::queries::AskerId;
use super::{Join, Pair, Purpose};
use crate::error::Result;
use crate::geometry::{Span, Stretch};
use crate::parallel::spread;
use crate::read::{Metered, ReadTransaction};
use crate::storage::{Pages, Stats};
use crate::tracks::{Directory, TrackId};
use crate::units::{Millis, Nanos};
use crate::zones::Judge;

/// A pair, and how much of the time that they could have been close they were.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Association {
    /// Who they are, and their close time.
    pub pair: Pair,
    /// The time in which both were somewhere. It is at least their close time.
    pub tracked_time: Duration,
}

impl Association {
    /// The close time over the tracked time: above 0, and at most 1.
    pub fn ratio(&self) -> f64 {
        self.pair.close_time().div_duration_f64(self.tracked_time)
    }
}

/// The answer of [`ReadTransaction::associations`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Associations {
    /// In the order of [`Joined::pairs`](crate::Joined::pairs).
    pub associations: Vec<Association>,
    /// What it took to find them.
    pub stats: Stats,
}

impl ReadTransaction {
    /// Finds the pairs that [`join`](Self::join) does, and for each the time in the join's window in
    /// which both were somewhere. That makes pairs comparable whose tracks overlap for more or less
    /// time. An owner is somewhere while any of its trajectories is.
    ///
    /// It fails and waits as `join` does, and also fails if the join has a lag.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let found = snapshot.associations(&Join::within(5.0).ids(["guard"]))?.associations;
    /// assert_eq!(found[0].pair.close_time(), Duration::from_secs(6));
    /// assert_eq!(found[0].tracked_time, Duration::from_secs(60));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn associations(&self, join: &Join) -> Result<Associations> {
        join.require_fit_for(Purpose::Associations)?;
        let Metered { result: associations, stats } = self.joining(join, |pages| {
            let context = self.context(pages, join)?;
            let mut answer = Answer::new(pages, &context, join.top);
            find_pairs(pages, &context, join, |rows| {
                let with_key = |row: Row<()>| {
                    let pair = row.pair;
                    row.with(pair)
                };
                answer.add(rows.into_iter().map(with_key).collect()).map(ControlFlow::Continue)
            })?;
            let (pairs, keys): (Vec<_>, Vec<_>) =
                answer.finish(|pair, key| (pair, key))?.into_iter().unzip();
            let tracked = pages.step("report", || tracked_times(pages, &context, &keys))?;
            let mut associations = Vec::with_capacity(pairs.len());
            for (pair, time) in pairs.into_iter().zip(tracked) {
                associations.push(Association { pair, tracked_time: time.to_duration() });
            }
            Ok(associations)
        })?;
        Ok(Associations { associations, stats })
    }
}

/// One side of a pair.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    Asker(AskerId),
    Stored(Party),
}

/// A trajectory of one side, with the times of its first and last fix.
struct Member {
    mover: Mover,
    extent: Span,
}

/// For each pair, the time in which both its sides were somewhere.
fn tracked_times(pages: &Pages, context: &Context, pairs: &[PairKey]) -> Result<Vec<Nanos>> {
    let mut places = HashMap::<Side, usize>::default();
    let mut place = |side: Side| {
        let next = places.len();
        *places.entry(side).or_insert(next)
    };
    let mut sides_of = |pair: &PairKey| {
        let a = match context.queries {
            Some(_) => Side::Asker(pair.a.asker()),
            None => Side::Stored(pair.a.party()),
        };
        [place(a), place(Side::Stored(pair.b))]
    };
    let pairs: Vec<[usize; 2]> = pairs.iter().map(&mut sides_of).collect();
    let sides = members(pages, context, &places)?;

    let mut totals = vec![Nanos::ZERO; pairs.len()];
    let lives = sides.iter().flatten().map(|member| member.extent).reduce(Span::hull);
    let Some(mut rest) = lives.map(|lives| lives.overlap(context.window)) else {
        return Ok(totals);
    };
    let mut length = rest.length();
    while !rest.is_empty() {
        let window = Span { end: rest.end.min(rest.start + length), ..rest };
        let Some(presence) = presence(pages, context, &sides, window)? else {
            length = (length / 4).max(context.layout.slice_length.to_millis());
            continue;
        };
        for (total, &[a, b]) in totals.iter_mut().zip(&pairs) {
            Stretch::each_overlap(&presence[a], &presence[b], |both| *total += both.length());
        }
        rest.start = window.end;
    }
    Ok(totals)
}

/// The trajectories of each side, at that side's place.
fn members(
    pages: &Pages,
    context: &Context,
    places: &HashMap<Side, usize>,
) -> Result<Vec<Vec<Member>>> {
    let mut sides: Vec<Vec<Member>> = places.iter().map(|_| Vec::new()).collect();
    let mut add = |side: Side, member: Member| {
        if let Some(&place) = places.get(&side) {
            sides[place].push(member);
        }
    };
    if let Some(queries) = &context.queries {
        for source in (0..queries.len() as u32).map(Source) {
            let query = queries.get(source);
            let mover = Mover::of(source, context);
            add(Side::Asker(query.asker), Member { mover, extent: query.extent });
        }
    }
    let mut directory = Directory::new(pages);
    let mut add_stored = |track: TrackId, extent: Span| {
        add(
            Side::Stored(context.parties.of(track)),
            Member { mover: Mover::Stored(track), extent },
        );
    };
    if context.parties.are_owners() {
        directory.each(|record| add_stored(record.track, record.extent()))?;
    } else {
        for side in places.keys() {
            if let Side::Stored(Party(track)) = *side {
                add_stored(track, directory.record(track)?.extent());
            }
        }
    }
    Ok(sides)
}

/// When each side is somewhere in a window. It is `None` if that is too much to hold, and the window
/// is longer than a slice.
fn presence(
    pages: &Pages,
    context: &Context,
    sides: &[Vec<Member>],
    window: Span,
) -> Result<Option<Vec<Vec<Stretch>>>> {
    let can_shrink = window.length() > context.layout.slice_length.to_millis();
    let budget = Budget::new(if can_shrink { context.limits.waiting } else { usize::MAX });
    let found = spread(pages, context.threads, sides, |pages, share| {
        let mut paths = Paths::new(pages, context);
        let mut lent = context.judge();
        let mut of_gaps_alone = Judge::new(&Default::default(), context.layout.space);
        let judge = lent.as_deref_mut().unwrap_or(&mut of_gaps_alone);
        let all_fit = || !budget.is_exceeded();
        share.map_while(all_fit, |members| {
            let own = presence_of_side(&mut paths, judge, members, window)?;
            budget.spend(size_of_val(&own[..]));
            Ok(own)
        })
    })?;
    Ok((found.len() == sides.len()).then_some(found))
}

/// When any of the members is somewhere in a window, as stretches that are in order and apart.
fn presence_of_side(
    paths: &mut Paths,
    judge: &mut Judge,
    members: &[Member],
    window: Span,
) -> Result<Vec<Stretch>> {
    let mut all = Vec::new();
    for &Member { mover, extent } in members {
        let mut own = Vec::new();
        let mut time = extent.start.max(window.start);
        while time < extent.end.min(window.end) {
            let step = Span { start: time, end: time + Millis(1) };
            let read = paths.each_block_in(mover, step, |block| {
                judge.add_presence(&block.knots, window, &mut own);
            })?;
            // No block is read twice in a window, so keeping it would only take room.
            paths.forget_before(Millis::MAX);
            time = read.end;
        }
        all.extend(own.into_iter().filter_map(|stretch| stretch.within(window)));
    }
    all.sort_unstable();
    let mut merged = Vec::new();
    for stretch in all {
        stretch.add_to(&mut merged);
    }
    Ok(merged)
}
