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
use crate::geometry::Span;
use crate::storage::Pages;
use crate::tracks::Directory;
use crate::units::{Millis, Nanos};

/// A close time this much short of the duration still meets it. The ends of episodes are rounded to
/// the nanosecond, and that must not lose an exact tie.
pub(super) const TIE: Nanos = Nanos(1000);

/// The least close time that puts a pair in the answer.
pub(crate) fn needed_nanos(duration: Duration) -> Nanos {
    (Nanos::from_duration(duration) - TIE).max(Nanos(1))
}

#[derive(Default)]
struct Account {
    /// What counts towards the duration so far.
    nanos: Nanos,
    /// What this round, and an episode that is open, may add.
    pending: Millis,
}

/// The pairs that are in the answer or may yet be.
pub(super) struct Ledger<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// At least 1.
    needed_nanos: Nanos,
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
    pub fn expect(&mut self, pair: PairKey, nanos: Nanos) {
        self.accounts.entry(pair).or_default().pending += nanos.ceil_millis();
    }

    /// Takes from a round, which ends at `clock`, the contacts of pairs that cannot qualify.
    pub fn bound(&mut self, round: &mut [SliceContacts], clock: Clock) -> Result<()> {
        let known = self.accounts.len();
        for contact in round.iter().flat_map(|slice| &slice.contacts) {
            let account = self.accounts.entry(contact.pair).or_default();
            account.pending += contact.at_most.to_millis();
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
                let millis = contact.at_most.to_millis();
                if contact.is_sure {
                    account.nanos += millis.to_nanos();
                } else {
                    account.pending += millis;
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
            let pending = std::mem::take(&mut account.pending);
            let at_most = account.nanos + pending.to_nanos();
            let is_pruned = prunes
                && pending > Millis::ZERO
                && at_most < self.needed_nanos
                && ends.has_ended(pair);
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
    pub fn add(&mut self, pair: PairKey, nanos: Nanos) -> Nanos {
        let account = self.accounts.entry(pair).or_default();
        account.nanos += nanos;
        account.nanos - nanos
    }

    /// Closes the accounts that hold nothing, and those that nothing can be added to from `clock`
    /// on. Visits the ones among them that qualify.
    pub fn settle(&mut self, clock: Clock, mut visit: impl FnMut(PairKey, Nanos)) -> Result<()> {
        let mut ends = Ends::new(self.pages, self.context, clock);
        self.accounts.retain(|&pair, account| {
            let is_closed = account.nanos == Nanos::ZERO || ends.has_ended(pair);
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
    known: HashMap<Party, Millis>,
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
            Some(queries) => queries.asker(pair.a.asker()).end,
            None => self.end(pair.a.party()),
        };
        source_end + self.context.lag <= self.clock.0 || self.end(pair.b) <= self.clock.0
    }

    #[inline]
    fn end(&mut self, party: Party) -> Millis {
        *self.known.entry(party).or_insert_with(|| {
            self.context.parties.end(&mut self.directory, party).unwrap_or_else(|error| {
                self.outcome = Err(error);
                Span::ALWAYS.end
            })
        })
    }
}
