//! Adding up each pair's time across slices, and dropping those that cannot reach the duration.

use std::time::Duration;

use foldhash::HashMap;

use super::filter::SliceContacts;
use super::{Context, PairKey, Strategy};
use crate::error::Result;
use crate::geometry::NANOS_PER_MILLI;
use crate::storage::Pages;
use crate::tracks::{Directory, TrackId};

/// A close time this many nanoseconds short of the duration still meets it. The ends of episodes
/// are rounded to the nanosecond, and that must not lose an exact tie.
pub(super) const TIE_NANOS: u128 = 1000;

/// The least close time, in nanoseconds, that puts a pair in the answer.
pub(crate) fn needed_nanos(duration: Duration) -> u128 {
    duration.as_nanos().saturating_sub(TIE_NANOS).max(1)
}

#[derive(Default)]
struct Account {
    /// Nanoseconds known to be close.
    exact: u128,
    /// Milliseconds of this round that may be.
    pending: u64,
}

/// The pairs that are in the answer or may yet be.
pub(super) struct Ledger<'a> {
    context: &'a Context,
    /// In nanoseconds, and at least 1.
    needed: u128,
    accounts: HashMap<PairKey, Account>,
}

impl<'a> Ledger<'a> {
    pub fn new(context: &'a Context, duration: Duration) -> Self {
        Self { context, needed: needed_nanos(duration), accounts: HashMap::default() }
    }

    /// Takes from a round the contacts of pairs that cannot qualify. `later` is the start of the
    /// next round, if there is one: a pair that is still about then must be kept.
    pub fn bound(
        &mut self,
        pages: &Pages,
        round: &mut [SliceContacts],
        later: Option<i64>,
    ) -> Result<()> {
        let known = self.accounts.len();
        for contact in round.iter().flat_map(|slice| &slice.contacts) {
            self.accounts.entry(contact.pair).or_default().pending += u64::from(contact.at_most);
        }
        let (new, bounded) =
            (self.accounts.len() - known, self.context.strategy == Strategy::StsBtb);

        let mut ends = Ends::new(self.context, pages);
        let (mut failure, mut pruned) = (Ok(()), 0);
        self.accounts.retain(|&pair, account| {
            let pending = u128::from(std::mem::take(&mut account.pending));
            if account.exact + pending * NANOS_PER_MILLI as u128 >= self.needed
                || (!bounded && pending > 0)
            {
                return true;
            }
            let goes_on = later.map_or(Ok(false), |later| Ok(ends.of(pair)? > later));
            pruned += u64::from(pending > 0 && matches!(goes_on, Ok(false)));
            goes_on.unwrap_or_else(|error| {
                failure = Err(error);
                false
            })
        });
        if pruned > 0 {
            for slice in round {
                slice.contacts.retain(|contact| self.accounts.contains_key(&contact.pair));
            }
        }
        pages.meter.record(|stats| {
            stats.candidate_pairs += new as u64;
            stats.pairs_pruned += pruned;
        });
        failure
    }

    pub fn add(&mut self, pair: PairKey, nanos: u128) {
        if nanos > 0 {
            self.accounts.entry(pair).or_default().exact += nanos;
        }
    }

    pub fn holds(&self, pair: &PairKey) -> bool {
        self.accounts.contains_key(pair)
    }

    /// Takes out the pairs that qualify and can gain nothing from `later` on.
    pub fn take_final(
        &mut self,
        pages: &Pages,
        later: Option<i64>,
    ) -> Result<Vec<(PairKey, Duration)>> {
        let (mut ends, mut found) = (Ends::new(self.context, pages), Vec::new());
        for (&pair, account) in
            self.accounts.iter().filter(|(_, account)| account.exact >= self.needed)
        {
            if later.map_or(Ok(true), |later| ends.of(pair).map(|end| end <= later))? {
                found.push((pair, Duration::from_nanos_u128(account.exact)));
            }
        }
        found
            .iter()
            .filter(|_| later.is_some())
            .for_each(|(pair, _)| _ = self.accounts.remove(pair));
        Ok(found)
    }
}

/// Finds when the first of a pair's two trajectories ends.
struct Ends<'a> {
    context: &'a Context,
    directory: Directory<'a>,
    known: HashMap<u32, i64>,
}

impl<'a> Ends<'a> {
    fn new(context: &'a Context, pages: &'a Pages<'a>) -> Self {
        Self { context, directory: Directory::new(pages), known: HashMap::default() }
    }

    fn of(&mut self, (a, b): PairKey) -> Result<i64> {
        let first = match &self.context.queries {
            Some(queries) => {
                queries.get(a).knots.last().map_or(i64::MIN, |knot| knot.time + self.context.lag)
            }
            None => self.stored(a)?,
        };
        Ok(first.min(self.stored(b)?))
    }

    fn stored(&mut self, track: u32) -> Result<i64> {
        if let Some(&end) = self.known.get(&track) {
            return Ok(end);
        }
        let end = self.directory.record(TrackId(track))?.last_time;
        Ok(*self.known.entry(track).or_insert(end))
    }
}
