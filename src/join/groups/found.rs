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
use crate::join::bound::{TIE, needed_nanos};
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
    entries: Vec<Entry>,
    /// The members of each entry in turn, as places in `names`.
    members: Vec<u32>,
    /// In byte order.
    names: Vec<Box<str>>,
}

#[derive(Clone)]
struct Entry {
    start: Timestamp,
    end: Timestamp,
    duration: Duration,
    members: Range<u32>,
}

impl Entry {
    fn places(&self) -> Range<usize> {
        self.members.start as usize..self.members.end as usize
    }
}

impl Groups {
    /// In the order of their starts. Of those that start in one millisecond the longest is first, and
    /// then their members decide.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Group<'_>> + Clone {
        self.entries.iter().map(|entry| Group { entry, all: self })
    }

    /// How many groups there are.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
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
    entry: &'a Entry,
    all: &'a Groups,
}

impl<'a> Group<'a> {
    /// Their ids, or the owners' names, in byte order.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &'a str> + Clone + use<'a> {
        let Groups { members, names, .. } = self.all;
        members[self.entry.places()].iter().map(|&place| &*names[place as usize])
    }

    /// How many members it has.
    pub fn size(&self) -> usize {
        self.entry.members.len()
    }

    /// When the last of them came.
    pub fn start(&self) -> Timestamp {
        self.entry.start
    }

    /// When the first of them left.
    pub fn end(&self) -> Timestamp {
        self.entry.end
    }

    /// The time from its start to its end, before those are rounded to the millisecond.
    pub fn duration(&self) -> Duration {
        self.entry.duration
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
    least_nanos: Nanos,
    slack_nanos: Nanos,
    entries: Vec<Entry>,
    /// The members of each entry in turn, by their `numbers`.
    members: Vec<u32>,
    /// Counts from 0, in the order in which the parties were first seen.
    numbers: HashMap<Party, u32>,
}

impl Gathering {
    /// Times that differ by no more than a tie are taken to be the same. So rounding makes no group
    /// of those who pass each other at an instant, nor two groups of those who leave together.
    pub fn new(duration: Duration, grouping: &Grouping) -> Self {
        Self {
            least_size: grouping.size,
            least_nanos: needed_nanos(duration).max(TIE + Nanos(1)),
            slack_nanos: Nanos::from_duration(grouping.slack) + TIE,
            entries: Vec::new(),
            members: Vec::new(),
            numbers: HashMap::default(),
        }
    }

    /// It fails if the group counts, and there is no room for it.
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
        self.entries.push(Entry { start, end, duration, members });
        Ok(())
    }

    fn counts(&self, group: &Ended) -> bool {
        let nanos = group.torn.stretch.length();
        let larger_nanos = group.torn.larger_nanos;
        let is_near_copy =
            larger_nanos >= self.least_nanos && nanos - larger_nanos <= self.slack_nanos;
        nanos >= self.least_nanos && !is_near_copy && group.size() >= self.least_size
    }

    /// Names the members, and sorts them and the groups. It fails if a name cannot be read.
    pub fn finish(self, pages: &Pages, parties: &Parties) -> Result<Groups> {
        let Self { mut entries, mut members, numbers, .. } = self;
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
        for entry in &entries {
            members[entry.places()].sort_unstable();
        }
        entries.sort_unstable_by_key(|entry| {
            (entry.start, Reverse(entry.end), &members[entry.places()])
        });
        let names = named.into_iter().map(|(name, _)| name.into()).collect();
        Ok(Groups { stats: Stats::new(), entries, members, names })
    }
}
