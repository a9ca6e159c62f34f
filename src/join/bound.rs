//! The bound: adding up each pair's time, and dropping the pairs that cannot reach the duration.
//!
//! **A pruned pair cannot reach the duration.** All of a pair's close time is in one of four parts:
//!
//! 1. What has been added to its account. That is known exactly.
//! 2. An episode that is still open, of which [`Ledger::expect`] is told.
//! 3. This round. The filter loses no close time, so that is at most the length of its contacts.
//! 4. The time after this round. There is none if one of its sides has ended by then, where a source
//!    ends only once the lag after its last fix has passed.
//!
//! A pair is pruned only if the fourth part is empty, and the other three together fall short. Its
//! contacts then need no refining. A pair that goes on is never pruned, however little it has.

use std::time::Duration;

use foldhash::HashMap;

use super::Strategy;
use super::contacts::SliceContacts;
use super::context::Context;
use super::keys::PairKey;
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
pub(crate) fn least_close_time(duration: Duration) -> Nanos {
    (Nanos::from_duration(duration) - TIE).max(Nanos(1))
}

#[derive(Default)]
struct Account {
    /// What counts towards the duration so far.
    close_time: Nanos,
    /// The most that this round and an open episode may add. Each pruning takes it back to zero.
    pending: Millis,
}

/// The pairs that are in the answer or may yet be.
pub(super) struct Ledger<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// The close time that puts a pair in the answer. It is above zero.
    needed: Nanos,
    accounts: HashMap<PairKey, Account>,
}

impl<'a> Ledger<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context, duration: Duration) -> Self {
        Self { pages, context, needed: least_close_time(duration), accounts: HashMap::default() }
    }

    pub fn len(&self) -> usize {
        self.accounts.len()
    }

    pub fn holds(&self, pair: &PairKey) -> bool {
        self.accounts.contains_key(pair)
    }

    /// Tells the next pruning of close time that is found, but not added yet.
    pub fn add_pending(&mut self, pair: PairKey, time: Nanos) {
        self.accounts.entry(pair).or_default().pending += time.ceil_millis();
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

    /// Does what [`Self::bound`] does, where only sums are wanted. It also takes the contacts that are
    /// sure throughout, and adds them at once. In a parked crowd, nearly all are of that kind.
    pub fn bound_sums(&mut self, round: &mut [SliceContacts], clock: Clock) -> Result<()> {
        let known = self.accounts.len();
        for slice in &mut *round {
            slice.contacts.retain(|contact| {
                let account = self.accounts.entry(contact.pair).or_default();
                let millis = contact.at_most.to_millis();
                if contact.is_sure {
                    account.close_time += millis.to_nanos();
                } else {
                    account.pending += millis;
                }
                !contact.is_sure
            });
        }
        self.prune(round, clock, known)
    }

    /// Drops the accounts that cannot qualify, and their contacts. `known` is how many accounts there
    /// were before the round.
    fn prune(&mut self, round: &mut [SliceContacts], clock: Clock, known: usize) -> Result<()> {
        let new = self.accounts.len() - known;
        let prunes = self.context.strategy == Strategy::StsBtb;
        let mut ends = Ends::new(self.pages, self.context, clock);
        let mut pruned = 0;
        self.accounts.retain(|&pair, account| {
            let pending = std::mem::take(&mut account.pending);
            let at_most = account.close_time + pending.to_nanos();
            // A pair with nothing pending has no refining to save.
            let is_pruned =
                prunes && pending > Millis::ZERO && at_most < self.needed && ends.has_ended(pair);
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
    pub fn add(&mut self, pair: PairKey, time: Nanos) -> Nanos {
        let account = self.accounts.entry(pair).or_default();
        account.close_time += time;
        account.close_time - time
    }

    /// Closes the accounts that hold nothing, and those that nothing can be added to from `clock`
    /// on. Visits the ones among them that qualify.
    pub fn settle(&mut self, clock: Clock, mut visit: impl FnMut(PairKey, Nanos)) -> Result<()> {
        let mut ends = Ends::new(self.pages, self.context, clock);
        self.accounts.retain(|&pair, account| {
            debug_assert_eq!(account.pending, Millis::ZERO, "each round is pruned first");
            let is_closed = account.close_time == Nanos::ZERO || ends.has_ended(pair);
            if is_closed && account.close_time >= self.needed {
                visit(pair, account.close_time);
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
    /// The time of the last fix of each party that has been looked up.
    known: HashMap<Party, Millis>,
    /// A failure to read a record is kept here, as `retain` cannot return one. Until it is reported,
    /// that party is taken to go on, which prunes nothing.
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
