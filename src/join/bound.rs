//! Adding up each pair's time across slices, and dropping those that cannot reach the duration.
//!
//! A pair's close time is at most what it has so far, plus all the time of its contacts in this
//! round, plus whatever comes after the round. Nothing comes after for a pair of which one side has
//! ended by then. If such a pair falls short, its contacts need no refining.

use std::time::Duration;

use foldhash::HashMap;

use super::Strategy;
use super::contacts::SliceContacts;
use super::context::{Context, PairKey};
use super::owners::Party;
use super::rounds::Clock;
use crate::error::Result;
use crate::geometry::{NANOS_PER_MILLI, Span};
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
    /// What counts towards the duration so far.
    nanos: u128,
    /// What this round, and an episode that is open, may add.
    pending_millis: u64,
}

/// The pairs that are in the answer or may yet be.
pub(super) struct Ledger<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// At least 1.
    needed_nanos: u128,
    accounts: HashMap<PairKey, Account>,
}

impl<'a> Ledger<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context, duration: Duration) -> Self {
        Self { pages, context, needed_nanos: needed_nanos(duration), accounts: HashMap::default() }
    }

    pub fn len(&self) -> usize {
        self.accounts.len()
    }

    pub fn holds(&self, pair: &PairKey) -> bool {
        self.accounts.contains_key(pair)
    }

    /// Tells the next [`Self::bound`] of close time that is found, but not added yet.
    pub fn expect(&mut self, pair: PairKey, nanos: u128) {
        let millis = nanos.div_ceil(NANOS_PER_MILLI as u128) as u64;
        self.accounts.entry(pair).or_default().pending_millis += millis;
    }

    /// Takes from a round, which ends at `clock`, the contacts of pairs that cannot qualify.
    pub fn bound(&mut self, round: &mut [SliceContacts], clock: Clock) -> Result<()> {
        let known = self.accounts.len();
        for contact in round.iter().flat_map(|slice| &slice.contacts) {
            let account = self.accounts.entry(contact.pair).or_default();
            account.pending_millis += u64::from(contact.at_most_millis);
        }
        self.prune(round, clock, known)
    }

    /// The same where only sums are wanted. It also takes the contacts that are close throughout, and
    /// adds them at once. In a parked crowd, those are nearly all.
    pub fn bound_sums(&mut self, round: &mut [SliceContacts], clock: Clock) -> Result<()> {
        let known = self.accounts.len();
        for slice in &mut *round {
            slice.contacts.retain(|contact| {
                let account = self.accounts.entry(contact.pair).or_default();
                let millis = u64::from(contact.at_most_millis);
                if contact.is_sure {
                    account.nanos += u128::from(millis * NANOS_PER_MILLI as u64);
                } else {
                    account.pending_millis += millis;
                }
                !contact.is_sure
            });
        }
        self.prune(round, clock, known)
    }

    /// `known` is how many accounts there were before the round.
    fn prune(&mut self, round: &mut [SliceContacts], clock: Clock, known: usize) -> Result<()> {
        let new = self.accounts.len() - known;
        let prunes = self.context.strategy == Strategy::StsBtb;
        let mut ends = Ends::new(self.pages, self.context, clock);
        let mut pruned = 0;
        self.accounts.retain(|&pair, account| {
            let pending = u128::from(std::mem::take(&mut account.pending_millis));
            let at_most = account.nanos + pending * NANOS_PER_MILLI as u128;
            let is_pruned =
                prunes && pending > 0 && at_most < self.needed_nanos && ends.has_ended(pair);
            pruned += u64::from(is_pruned);
            !is_pruned
        });
        if pruned > 0 {
            for slice in round {
                slice.contacts.retain(|contact| self.accounts.contains_key(&contact.pair));
            }
        }
        self.pages.meter.record(|stats| {
            stats.candidate_pairs += new as u64;
            stats.pairs_pruned += pruned;
        });
        ends.outcome
    }

    /// Adds to a pair's close time, and returns what it was before.
    #[inline]
    pub fn add(&mut self, pair: PairKey, nanos: u128) -> u128 {
        let account = self.accounts.entry(pair).or_default();
        account.nanos += nanos;
        account.nanos - nanos
    }

    /// Closes the accounts that hold nothing, and those that nothing can be added to from `clock`
    /// on. Visits the ones among them that qualify.
    pub fn settle(&mut self, clock: Clock, mut visit: impl FnMut(PairKey, u128)) -> Result<()> {
        let mut ends = Ends::new(self.pages, self.context, clock);
        self.accounts.retain(|&pair, account| {
            let is_closed = account.nanos == 0 || ends.has_ended(pair);
            if is_closed && account.nanos >= self.needed_nanos {
                visit(pair, account.nanos);
            }
            !is_closed
        });
        ends.outcome
    }
}

/// Tells whether either side of a pair has ended by some time.
struct Ends<'a> {
    context: &'a Context,
    clock: Clock,
    directory: Directory<'a>,
    known: HashMap<Party, i64>,
    /// A failure to read a record. That party is taken to go on.
    outcome: Result<()>,
}

impl<'a> Ends<'a> {
    fn new(pages: &'a Pages<'a>, context: &'a Context, clock: Clock) -> Self {
        let directory = Directory::new(pages);
        Self { context, clock, directory, known: HashMap::default(), outcome: Ok(()) }
    }

    #[inline]
    fn has_ended(&mut self, pair: PairKey) -> bool {
        if self.clock == Clock::END {
            return true;
        }
        let source_end = match &self.context.queries {
            Some(queries) => queries.asker(pair.a).end,
            None => self.end(Party(TrackId(pair.a))),
        };
        source_end + self.context.lag_millis <= self.clock.0 || self.end(pair.b) <= self.clock.0
    }

    #[inline]
    fn end(&mut self, party: Party) -> i64 {
        *self.known.entry(party).or_insert_with(|| {
            self.context.parties.end(&mut self.directory, party).unwrap_or_else(|error| {
                self.outcome = Err(error);
                Span::ALWAYS.end
            })
        })
    }
}
