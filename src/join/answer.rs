//! Turning numbered rows into named ones, in the order of an answer.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::Pair;
use super::context::Context;
use super::keys::PairKey;
use super::owners::Party;
use super::queries::AskerId;
use crate::error::Result;
use crate::storage::Pages;
use crate::tracks::Directory;
use crate::units::Nanos;

/// A pair, or one of its episodes with the facts about that.
pub(super) struct Row<T> {
    pub pair: PairKey,
    /// The places of the pair's names. [`Names::rank`] sets them, and they hold for those names only.
    rank: Rank,
    close_time: Duration,
    facts: T,
}

impl<T> Row<T> {
    pub fn new(pair: PairKey, close_time: Nanos, facts: T) -> Self {
        Self { pair, rank: Rank::default(), close_time: close_time.to_duration(), facts }
    }

    /// The same row with other facts.
    pub fn with<U>(self, facts: U) -> Row<U> {
        Row { pair: self.pair, rank: self.rank, close_time: self.close_time, facts }
    }
}

/// The places of a pair's two names among [`Names`].
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    a: u32,
    b: u32,
}

/// The names of some stored parties, in byte order.
struct Names<'a> {
    context: &'a Context,
    stored: Vec<Arc<str>>,
}

impl<'a> Names<'a> {
    /// Looks up the names in some rows, each name once, and ranks the rows.
    fn rank<T>(pages: &Pages, context: &'a Context, rows: &mut [Row<T>]) -> Result<Self> {
        let is_self_join = context.queries.is_none();
        let mut ranks = HashMap::default();
        for Row { pair, .. } in &*rows {
            ranks.insert(pair.b, 0);
            if is_self_join {
                ranks.insert(pair.a.party(), 0);
            }
        }
        let mut parties: Vec<Party> = ranks.keys().copied().collect();
        parties.sort_unstable();
        let mut directory = Directory::new(pages);
        let mut names = Vec::with_capacity(parties.len());
        for party in parties {
            names.push((context.parties.name(&directory.record(party.0)?), party));
        }
        names.sort_unstable();
        ranks.extend(names.iter().zip(0..).map(|(&(_, party), rank)| (party, rank)));

        for row in rows {
            // Askers are numbered in the order of their names already.
            let a = if is_self_join { ranks[&row.pair.a.party()] } else { row.pair.a.asker().0 };
            let b = ranks[&row.pair.b];
            let is_in_order = a < b || context.is_directed();
            row.rank = if is_in_order { Rank { a, b } } else { Rank { a: b, b: a } };
        }
        Ok(Self { context, stored: names.into_iter().map(|(name, _)| name.into()).collect() })
    }

    fn name<T>(&self, row: Row<T>) -> (Pair, T) {
        let a = match &self.context.queries {
            Some(queries) => &queries.asker(AskerId(row.rank.a)).name,
            None => &self.stored[row.rank.a as usize],
        };
        let b = &self.stored[row.rank.b as usize];
        (Pair::new(a.clone(), b.clone(), row.close_time), row.facts)
    }
}

/// Names some rows, and keeps their order.
pub(super) fn named<'a, T: 'a>(
    pages: &Pages,
    context: &'a Context,
    mut rows: Vec<Row<T>>,
) -> Result<impl Iterator<Item = (Pair, T)> + 'a> {
    let names = pages.step("report", || Names::rank(pages, context, &mut rows))?;
    Ok(rows.into_iter().map(move |row| names.name(row)))
}

/// Gathers a whole answer. A pair's rows must come in time order.
pub(super) struct Answer<'a, T> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// How many of the longest rows to keep, if not all.
    top: Option<usize>,
    rows: Vec<Row<T>>,
}

impl<'a, T> Answer<'a, T> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context, top: Option<usize>) -> Self {
        Self { pages, context, top, rows: Vec::new() }
    }

    pub fn add(&mut self, mut rows: Vec<Row<T>>) -> Result<()> {
        if self.rows.is_empty() {
            self.rows = rows;
        } else {
            self.rows.append(&mut rows);
        }
        // Cutting back only at twice the top keeps the sorting a fixed share of the work.
        if self.top.is_some_and(|top| self.rows.len() / 2 > top) {
            self.sort()?;
        }
        Ok(())
    }

    /// Gives the rows in the order of their names and times. With a top, the longest come first.
    pub fn finish<U>(mut self, convert: impl Fn(Pair, T) -> U) -> Result<Vec<U>> {
        let names = self.sort()?;
        let convert = |row| {
            let (pair, facts) = names.name(row);
            convert(pair, facts)
        };
        Ok(self.pages.step("report", || self.rows.into_iter().map(convert).collect()))
    }

    /// Sorts the rows, and cuts them to the top. Both sorts are stable, which keeps a pair's rows in
    /// time order.
    fn sort(&mut self) -> Result<Names<'a>> {
        self.pages.step("report", || {
            let names = Names::rank(self.pages, self.context, &mut self.rows)?;
            if let Some(top) = self.top {
                self.rows.sort_by_key(|row| (Reverse(row.close_time), row.rank));
                self.rows.truncate(top);
            } else {
                self.rows.sort_by_key(|row| u64::from(row.rank.a) << 32 | u64::from(row.rank.b));
            }
            Ok(names)
        })
    }
}
