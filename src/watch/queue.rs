//! Putting fixes in time order: those that have just come, and those that were stored before the
//! watch began and are read back as their time comes.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::matcher::Matcher;
use super::objects::{Object, Objects};
use super::slab::Slot;
use crate::database::Database;
use crate::error::Result;
use crate::geometry::{Space, Span, StoredFix};
use crate::read::ReadTransaction;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory};
use crate::units::Millis;

/// So many of a trajectory's stored fixes are read back at a time.
const FIXES_AT_A_TIME: usize = 32;
/// With more fixes than this waiting, those that are far ahead of the clock are thinned.
const LEAST_TO_THIN: usize = 1 << 16;

/// Where a fix has come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Feed,
    Database,
}

struct Waiting {
    fix: StoredFix,
    /// Settles ties in time by the order of coming.
    number: u64,
    object: Slot<Object>,
    origin: Origin,
}

impl Ord for Waiting {
    /// The earliest is the greatest.
    fn cmp(&self, other: &Self) -> Ordering {
        (other.fix.time, other.number).cmp(&(self.fix.time, self.number))
    }
}

impl PartialOrd for Waiting {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Waiting {}

/// The stored fixes of a trajectory that are yet to be read back.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Unread {
    from: Millis,
    id: Box<str>,
    /// The time of the last of those fixes.
    until: Millis,
}

pub(super) struct Queue {
    space: Space,
    needs_owners: bool,
    waiting: BinaryHeap<Waiting>,
    unread: BinaryHeap<Reverse<Unread>>,
    /// How many fixes have been pushed.
    count: u64,
    thin_above: usize,
}

impl Queue {
    pub fn new(space: Space, needs_owners: bool) -> Self {
        Self {
            space,
            needs_owners,
            waiting: BinaryHeap::new(),
            unread: BinaryHeap::new(),
            count: 0,
            thin_above: LEAST_TO_THIN,
        }
    }

    pub fn push(
        &mut self,
        objects: &mut Objects,
        object: Slot<Object>,
        fix: StoredFix,
        origin: Origin,
    ) {
        objects.all[object].waiting += 1;
        self.waiting.push(Waiting { fix, number: self.count, object, origin });
        self.count += 1;
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Whether stored fixes must be read back to come as far as a time.
    pub fn reads_back_by(&self, time: Millis) -> bool {
        self.unread.peek().is_some_and(|Reverse(next)| next.from <= time)
    }

    pub fn earliest(&self) -> Option<Millis> {
        self.waiting.peek().map(|next| next.fix.time)
    }

    /// Arranges to read back a snapshot's fixes from a time on, but for its recent ones.
    pub fn read_back(&mut self, snapshot: &ReadTransaction, from: Millis) -> Result<()> {
        let list = |pages: &Pages| {
            Directory::new(pages).each(|record| {
                if record.last_time >= from {
                    let from = from.max(record.first_time);
                    self.unread.push(Reverse(Unread {
                        from,
                        id: record.id.into(),
                        until: record.last_time,
                    }));
                }
            })
        };
        snapshot.with_stored_pages(Access::Random, list)
    }

    /// Hands the matcher all fixes up to a time, and returns how many there were.
    pub fn release(
        &mut self,
        until: Millis,
        database: &Database,
        matcher: &mut Matcher,
    ) -> Result<u64> {
        if !self.reads_back_by(until) {
            return Ok(self.release_waiting(until, matcher));
        }
        let release_all = |pages: &Pages| {
            let mut count = 0;
            while let Some(Reverse(next)) = self.unread.peek()
                && next.from <= until
            {
                count += self.release_waiting(next.from - Millis(1), matcher);
                pages.meter.progress.go_on()?;
                self.read_next(pages, &mut matcher.objects)?;
            }
            Ok(count + self.release_waiting(until, matcher))
        };
        database.read()?.with_stored_pages(Access::Random, release_all)
    }

    fn release_waiting(&mut self, until: Millis, matcher: &mut Matcher) -> u64 {
        let mut count = 0;
        while self.earliest().is_some_and(|time| time <= until)
            && let Some(Waiting { fix, object, .. }) = self.waiting.pop()
        {
            matcher.take(object, self.space.knot(fix));
            matcher.objects.all[object].waiting -= 1;
            count += 1;
        }
        count
    }

    /// Reads back a few fixes of the trajectory whose unread ones begin first.
    fn read_next(&mut self, pages: &Pages, objects: &mut Objects) -> Result<()> {
        let Some(Reverse(unread)) = self.unread.pop() else { return Ok(()) };
        // Another transaction may have deleted it.
        let Some(record) = Directory::new(pages).find(&unread.id)? else { return Ok(()) };
        let span = Span { start: unread.from, end: unread.until };
        let mut fixes = Blocks::new(pages, self.space.coordinates).first_fixes(&record, span, 1)?;
        fixes.retain(|fix| (unread.from..=unread.until).contains(&fix.time));
        fixes.truncate(FIXES_AT_A_TIME);
        let Some(last) = fixes.last().map(|last| last.time) else { return Ok(()) };
        let owner = record.owner.filter(|_| self.needs_owners);
        let object = objects.find(record.id).unwrap_or_else(|| objects.add(record.id, owner));
        for fix in fixes {
            self.push(objects, object, fix, Origin::Database);
        }
        if last < unread.until {
            self.unread.push(Reverse(Unread { from: last + Millis(1), ..unread }));
        }
        Ok(())
    }

    /// Bounds the fixes of a device that is far ahead of the clock for years. Should the clock leap
    /// to where it is, only those within `kept` of its latest can meet another's.
    pub fn thin(&mut self, objects: &mut Objects, is_far: impl Fn(Millis) -> bool, kept: Millis) {
        if self.waiting.len() <= self.thin_above {
            return;
        }
        self.waiting.retain(|waiting| {
            let object = &mut objects.all[waiting.object];
            let time = waiting.fix.time;
            let is_stale = object.heard.is_some_and(|heard| (heard - time).abs() > kept);
            let is_dropped = waiting.origin == Origin::Feed && is_stale && is_far(time);
            if is_dropped {
                object.waiting -= 1;
                objects.tidy(waiting.object);
            }
            !is_dropped
        });
        self.thin_above = LEAST_TO_THIN.max(2 * self.waiting.len());
    }
}
