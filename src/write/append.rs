//! Storing the fixes of a live feed as [recent fixes](crate::recent), and settling those.

use std::sync::Arc;

use super::WriteTransaction;
use crate::catalog::{Catalog, RecentTotals, Role};
use crate::edit::{Addition, Inserted, is_thin};
use crate::error::Result;
use crate::geometry::round_fixes;
use crate::recent::run::{self, RunWriter};
use crate::recent::{Admitted, Gathered, Lookup, Memory, Pending};
use crate::storage::btree::{self, Changes};
use crate::storage::{PageKind, PageSource};
use crate::tracks::{Directory, Home};

/// An insert of more fixes than this gains nothing by waiting.
const MOST_FIXES: usize = 1 << 17;
/// A transaction holds this many bytes of runs in memory before it writes them.
const HELD_BYTES: usize = 1 << 18;

/// What a transaction knows of the recent fixes, and those that it has yet to write.
pub(super) struct Appender {
    memory: Arc<Memory>,
    /// `None` until the first append, which reads it or takes it from `memory`.
    pending: Option<Pending>,
    unwritten: RunWriter,
}

impl Appender {
    pub fn new(memory: &Arc<Memory>) -> Self {
        Self { memory: memory.clone(), pending: None, unwritten: RunWriter::default() }
    }

    /// Leaves what it knows for the next transaction. That checks it against the catalog, so it does
    /// no harm if the commit then fails.
    pub fn remember(&mut self, catalog: &Catalog) {
        let mut remembered = self.memory.pending.lock();
        let pending = self.pending.take().or(remembered.take());
        *remembered = pending.filter(|pending| pending.totals == catalog.recent);
    }
}

impl WriteTransaction {
    fn has_recent(&self) -> bool {
        self.catalog.recent.runs > 0 || self.appender.unwritten.bytes() > 0
    }

    fn can_append(&self) -> bool {
        // Settling must not find that the numbers for new trajectories have run out.
        self.catalog.role() == Role::Ordinary && self.catalog.next_track < u32::MAX / 2
    }

    /// Whether some additions, of `fixes` in all, should become recent fixes.
    ///
    /// A feed adds a few fixes each to trajectories that are stored. Once there are recent fixes,
    /// anything small joins them, as it would otherwise have them settled early.
    pub(super) fn should_append(&self, additions: &[Addition], fixes: usize) -> Result<bool> {
        if !self.can_append() || fixes > MOST_FIXES {
            return Ok(false);
        }
        if self.has_recent() {
            return Ok(true);
        }
        if is_thin(additions) {
            let pages = self.writer.pages();
            let mut directory = Directory::new(&pages);
            for addition in additions {
                if directory.track(addition.id)?.is_some() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Adds the valid fixes of a feed, and says of each addition whether any of its fixes was new.
    pub(crate) fn add_each(&mut self, additions: &[Addition]) -> Result<Vec<bool>> {
        const AT_A_TIME: usize = 4096;
        let mut are_new = Vec::with_capacity(additions.len());
        for some in additions.chunks(AT_A_TIME) {
            if !self.can_append() {
                for one in some.chunks(1) {
                    are_new.push(self.add(one)?.fixes > 0);
                }
                continue;
            }
            let inserted = self.change(|tx| tx.append(some, |fixes| are_new.push(fixes > 0)))?;
            if inserted.fixes > 0 {
                self.catalog.note_change();
            }
        }
        Ok(are_new)
    }

    /// A stored trajectory's owner, unless it is its own.
    pub(crate) fn owner(&self, id: &str) -> Result<Option<String>> {
        let pages = self.writer.pages();
        let stored = Directory::new(&pages).find(id)?.and_then(|record| record.owner);
        self.with_pending(stored.map(String::from), |pending, stored| pending.owner(id, stored))
    }

    /// Adds valid fixes to the recent ones, and tells `count` how many of each addition were new.
    pub(super) fn append(
        &mut self,
        additions: &[Addition],
        mut count: impl FnMut(u64),
    ) -> Result<Inserted> {
        let pages = self.writer.pages();
        let Appender { memory, pending, unwritten } = &mut self.appender;
        let pending = match pending {
            Some(pending) => pending,
            None => pending.insert(Pending::resume(
                memory.pending.lock().take(),
                &pages,
                &self.catalog,
            )?),
        };
        let mut lookup = Lookup::new(&pages, &self.catalog);
        let mut all = Inserted::default();
        let mut given = 0;
        for addition in additions {
            given += addition.fixes.len() as u64;
            let mut fixes = round_fixes(addition.fixes, self.catalog.coordinates());
            let admitted = pending.admit(&mut lookup, addition.id, addition.owner, &mut fixes)?;
            count(admitted.as_ref().map_or(0, |admitted| admitted.inserted.fixes));
            if let Some(Admitted { item, inserted }) = admitted {
                unwritten.push(item);
                all += inserted;
            }
        }
        all.duplicates = given - all.fixes;

        let is_due = pending.is_due(unwritten.bytes());
        let holds_much = unwritten.bytes() > HELD_BYTES;
        drop(pages);
        if is_due {
            self.settle_recent()?;
        } else if holds_much {
            self.write_runs()?;
        }
        Ok(all)
    }

    /// Writes the runs that this transaction holds in memory.
    pub(super) fn write_runs(&mut self) -> Result<()> {
        let runs = std::mem::take(&mut self.appender.unwritten).finish();
        if runs.is_empty() {
            return Ok(());
        }
        let pending = self.appender.pending.as_mut().expect("only an append makes runs");
        let totals = &mut pending.totals;
        if totals.runs == 0 {
            totals.generation = self.writer.state().stamp;
        }
        let mut changes = Changes::default();
        for bytes in runs {
            totals.bytes += bytes.len() as u32;
            changes.put(run::key(totals.runs), bytes);
            totals.runs += 1;
        }
        self.catalog.recent = *totals;
        btree::apply(&mut self.writer, PageKind::Recent, changes)
    }

    /// Puts the recent fixes in blocks and the index.
    pub(crate) fn settle(&mut self) -> Result<()> {
        self.change(Self::settle_recent)
    }

    /// Does the work of [`Self::settle`], within a change that has begun.
    pub(super) fn settle_recent(&mut self) -> Result<()> {
        let gathered = if self.has_recent() { Some(self.gather()?) } else { None };
        self.appender.pending = None;
        self.appender.unwritten = RunWriter::default();
        let Some(gathered) = gathered else { return Ok(()) };
        let mut removals = Changes::default();
        for number in 0..self.catalog.recent.runs {
            removals.remove(run::key(number));
        }
        btree::apply(&mut self.writer, PageKind::Recent, removals)?;
        self.catalog.recent = RecentTotals::default();
        gathered.settle(&mut self.trees(), Home::Tails).map(drop)
    }

    /// The recent fixes, written or not.
    fn gather(&self) -> Result<Gathered> {
        let coordinates = self.catalog.coordinates();
        let written = 0..self.catalog.recent.runs;
        let mut gathered = Gathered::read(&self.writer.pages(), coordinates, written)?;
        self.appender.unwritten.each_item(coordinates, |item| gathered.add(item, coordinates));
        Ok(gathered)
    }

    /// Has `complete` add the recent fixes, if there are any, to what the trees gave.
    pub(super) fn with_pending<T>(
        &self,
        stored: T,
        complete: impl FnOnce(&Pending, T) -> T,
    ) -> Result<T> {
        if let Some(pending) = &self.appender.pending {
            return Ok(complete(pending, stored));
        }
        if !self.has_recent() {
            return Ok(stored);
        }
        let mut remembered = self.appender.memory.pending.lock();
        let pending = Pending::resume(remembered.take(), &self.writer.pages(), &self.catalog)?;
        Ok(complete(remembered.insert(pending), stored))
    }
}
