//! The groups that count, and their order.
//!
//! Groups are found as they end, but numbered by their starts, and the first to start may be the last
//! to end. So all are held, at four bytes for each member.

use std::cmp::Reverse;
use std::fmt;
use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;

use super::Grouping;
use super::sweep::Ended;
use crate::error::{Error, Result};
use crate::join::bound::{TIE, least_close_time};
use crate::join::owners::{Parties, Party};
use crate::storage::{Pages, Stats};
use crate::tracks::Directory;
use crate::units::{Nanos, Timestamp};

/// The most that the sizes of an answer's groups may add up to.
const MOST_ROWS: usize = 20_000_000;

/// The answer of [`ReadTransaction::groups`](crate::ReadTransaction::groups).
#[derive(Clone)]
pub struct Groups {
    /// What it took to find them.
    pub stats: Stats,
    listings: Vec<Listing>,
    /// The members of each listing in turn, as places in `names`.
    members: Vec<u32>,
    /// The names of all members, in byte order.
    names: Vec<Box<str>>,
}

/// One group as it is held. Its members are a part of a list that all groups share.
#[derive(Clone)]
struct Listing {
    start: Timestamp,
    end: Timestamp,
    duration: Duration,
    members: Range<u32>,
}

impl Listing {
    fn places(&self) -> Range<usize> {
        self.members.start as usize..self.members.end as usize
    }
}

impl Groups {
    /// The groups, in the order of their starts. Of those that start in one millisecond the longest
    /// is first, and then their members decide.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Group<'_>> + Clone {
        self.listings.iter().map(|listing| Group { listing, all: self })
    }

    /// How many groups there are.
    pub fn len(&self) -> usize {
        self.listings.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.listings.is_empty()
    }

    pub(super) fn with_stats(self, stats: Stats) -> Self {
        Self { stats, ..self }
    }
}

impl fmt::Debug for Groups {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}

/// Some trajectories that stayed linked. It is one of [`Groups`].
#[derive(Clone, Copy)]
pub struct Group<'a> {
    listing: &'a Listing,
    all: &'a Groups,
}

impl<'a> Group<'a> {
    /// Their ids, or the owners' names, in byte order.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &'a str> + Clone + use<'a> {
        let Groups { members, names, .. } = self.all;
        members[self.listing.places()].iter().map(|&place| &*names[place as usize])
    }

    /// How many members it has.
    pub fn size(&self) -> usize {
        self.listing.members.len()
    }

    /// When the last of them came.
    pub fn start(&self) -> Timestamp {
        self.listing.start
    }

    /// When the first of them left.
    pub fn end(&self) -> Timestamp {
        self.listing.end
    }

    /// The time from its start to its end, before those are rounded to the millisecond.
    pub fn duration(&self) -> Duration {
        self.listing.duration
    }
}

impl fmt::Debug for Group<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Group")
            .field("members", &self.members().collect::<Vec<_>>())
            .field("start", &self.start())
            .field("end", &self.end())
            .finish()
    }
}

/// Keeps the groups that count, as they end.
pub(super) struct Gathering {
    least_size: usize,
    least_length: Nanos,
    slack: Nanos,
    listings: Vec<Listing>,
    /// The members of each listing in turn, by their `numbers`.
    members: Vec<u32>,
    /// A number for each party. They count from 0, in the order in which the parties were first seen.
    numbers: HashMap<Party, u32>,
}

impl Gathering {
    /// Times that differ by no more than a tie are taken to be the same. So rounding makes no group
    /// of those who pass each other at an instant, nor two groups of those who leave together.
    pub fn new(duration: Duration, grouping: &Grouping) -> Self {
        Self {
            least_size: grouping.size,
            least_length: least_close_time(duration).max(TIE + Nanos(1)),
            slack: Nanos::from_duration(grouping.slack) + TIE,
            listings: Vec::new(),
            members: Vec::new(),
            numbers: HashMap::default(),
        }
    }

    /// Keeps a group if it counts. It fails if there is then no room for it.
    pub fn offer(&mut self, group: Ended) -> Result<()> {
        if !self.counts(&group) {
            return Ok(());
        }
        let stretch = group.torn.stretch;
        let start = stretch.start.to_timestamp();
        let end = stretch.end.to_timestamp();
        let first = self.members.len();
        if first + group.size() > MOST_ROWS {
            return Err(Error::TooManyGroups { limit: MOST_ROWS, reached_at: end });
        }
        group.each_member(|party| {
            let next = self.numbers.len() as u32;
            self.members.push(*self.numbers.entry(party).or_insert(next));
        });
        let duration = stretch.length().to_duration();
        let members = first as u32..self.members.len() as u32;
        self.listings.push(Listing { start, end, duration, members });
        Ok(())
    }

    fn counts(&self, group: &Ended) -> bool {
        let length = group.torn.stretch.length();
        let longest_larger = group.torn.longest_larger;
        let is_near_copy =
            longest_larger >= self.least_length && length - longest_larger <= self.slack;
        length >= self.least_length && !is_near_copy && group.size() >= self.least_size
    }

    /// Names the members, and sorts them and the groups. It fails if a name cannot be read.
    pub fn finish(self, pages: &Pages, parties: &Parties) -> Result<Groups> {
        let Self { mut listings, mut members, numbers, .. } = self;
        let mut numbers: Vec<_> = numbers.into_iter().collect();
        numbers.sort_unstable();
        let mut directory = Directory::new(pages);
        let mut named = Vec::with_capacity(numbers.len());
        for (party, number) in numbers {
            named.push((parties.name(&directory.record(party.0)?), number));
        }
        named.sort_unstable();

        let mut places = vec![0; named.len()];
        for (place, &(_, number)) in (0..).zip(&named) {
            places[number as usize] = place;
        }
        for member in &mut members {
            *member = places[*member as usize];
        }
        for listing in &listings {
            members[listing.places()].sort_unstable();
        }
        listings.sort_unstable_by_key(|listing| {
            (listing.start, Reverse(listing.end), &members[listing.places()])
        });
        let names = named.into_iter().map(|(name, _)| name.into()).collect();
        Ok(Groups { stats: Stats::new(), listings, members, names })
    }
}
