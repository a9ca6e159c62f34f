//! Reading a snapshot.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::geometry::{Coordinates, Fix, Span, StoredFix, Trajectory};
use crate::options::Options;
use crate::parallel::thread_count;
use crate::progress::Progress;
use crate::recent::{Memory, Settled};
use crate::storage::disk::Access;
use crate::storage::{Meter, Overlaid, PageSource, Pages, Reader, Stats};
use crate::tracks::{Blocks, Directory, Record};
use crate::units::{Millis, Timestamp};

/// The database as of one commit, whatever is written meanwhile. It can be sent to any thread and
/// shared between threads.
///
/// The log cannot be emptied of later commits while this lives, so do not keep one for longer than
/// it is needed.
///
/// ```
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("ships.db"), Options::lon_lat())?;
/// let before = db.read()?;
/// let mut tx = db.write()?;
/// tx.insert("buoy", &[Fix::new(Timestamp::from_seconds(0), 10.25, 55.5)])?;
/// tx.commit()?;
///
/// assert_eq!(before.get("buoy")?, None);
/// assert_eq!(db.read()?.at(Timestamp::from_seconds(0))?[0].id, "buoy");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct ReadTransaction {
    pub(crate) reader: Reader,
    pub(crate) catalog: Catalog,
    pub(crate) threads: usize,
    progress: Option<Progress>,
    memory: Arc<Memory>,
    /// The recent fixes settled in memory, once a question has needed them.
    settled: Arc<OnceLock<Arc<Settled>>>,
}

impl std::fmt::Debug for ReadTransaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ReadTransaction").finish_non_exhaustive()
    }
}

/// What is known of a trajectory without reading its fixes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Its id.
    pub id: String,
    /// Its owner, which is the id unless another was given.
    pub owner: String,
    /// How many fixes it has: at least one.
    pub fixes: u64,
    /// The time of its first fix.
    pub start: Timestamp,
    /// The time of its last fix.
    pub end: Timestamp,
}

impl Summary {
    pub(crate) fn of(record: Record) -> Self {
        Self {
            id: record.id.into(),
            owner: record.owner.unwrap_or(record.id).into(),
            fixes: record.fixes,
            start: record.first_time.to_timestamp(),
            end: record.last_time.to_timestamp(),
        }
    }
}

impl ReadTransaction {
    pub(crate) fn over(
        reader: Reader,
        memory: Arc<Memory>,
        threads: usize,
        progress: Option<Progress>,
    ) -> Result<Self> {
        let catalog = Catalog::read(&reader.snapshot)?;
        if catalog.recent.runs == 0
            && let Some(mut outdated) = memory.settled.try_lock()
        {
            *outdated = None;
        }
        Ok(Self { reader, catalog, threads, progress, memory, settled: Arc::default() })
    }

    /// The same snapshot, whose work another thread can watch and cancel.
    #[must_use]
    pub fn with_progress(&self, progress: Progress) -> Self {
        Self {
            reader: self.reader.clone(),
            progress: Some(progress),
            memory: self.memory.clone(),
            settled: self.settled.clone(),
            ..*self
        }
    }

    /// Runs an operation that reads most of the stored pages, and reports its progress by them.
    pub(crate) fn scan<T>(&self, work: impl FnOnce(&Pages) -> Result<T>) -> Result<T> {
        let (snapshot, count) = (&self.reader.snapshot, self.reader.snapshot.state().page_count);
        let meter = Meter::of_scan(count, self.progress.clone());
        let result = work(&Pages::new(snapshot, &meter, Access::Scan));
        // Work that goes on past faults would take a cancellation for one more.
        meter.progress.advance(count.into()).and(result)
    }

    /// Copies this snapshot to a new file, which appears whole or not at all. A writer can go on
    /// meanwhile.
    pub fn backup(&self, destination: impl AsRef<std::path::Path>) -> Result<()> {
        self.scan(|pages| {
            crate::storage::copy(pages, destination.as_ref(), self.catalog.emptied().to_bytes())
        })
    }

    /// Runs one operation, and counts what it costs. It sees the recent fixes as settled.
    pub(crate) fn metered<T>(
        &self,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<(T, Stats)> {
        if self.catalog.recent.runs == 0 {
            return self.metered_as_stored(access, work);
        }
        self.metered_as_stored(access, |stored| {
            let overlay = &self.settled(stored.meter)?.overlay;
            let source = Overlaid { base: &self.reader.snapshot, overlay };
            work(&Pages::new(&source, stored.meter, access))
        })
    }

    /// The same for a question about the time before `end`, which the recent fixes may not bear on.
    pub(crate) fn metered_before<T>(
        &self,
        end: Millis,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<(T, Stats)> {
        match end < self.catalog.recent.bear_from {
            true => self.metered_as_stored(access, work),
            false => self.metered(access, work),
        }
    }

    /// The same for an operation that sees the pages as they are stored.
    pub(crate) fn metered_as_stored<T>(
        &self,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<(T, Stats)> {
        let snapshot = &self.reader.snapshot;
        let meter = Meter::new(snapshot.state().page_count, self.progress.clone());
        let result = meter.watch(|| work(&Pages::new(snapshot, &meter, access)));
        Ok((meter.progress.go_on().and(result)?, meter.stats()))
    }

    /// The pages that this reads count towards `meter`.
    fn settled(&self, meter: &Meter) -> Result<&Settled> {
        if let Some(settled) = self.settled.get() {
            return Ok(settled);
        }
        // Other threads wait here, as they would only do the same work.
        let mut shared = self.memory.settled.lock();
        let recent = &self.catalog.recent;
        let settled = match shared.as_ref().filter(|earlier| earlier.leads_to(recent)) {
            Some(same) if same.is_of(recent) => same.clone(),
            earlier => {
                let snapshot = &self.reader.snapshot;
                let pages = Pages::new(snapshot, meter, Access::Random);
                let earlier = earlier.map(Arc::as_ref);
                let threads = thread_count(self.threads);
                Arc::new(Settled::new(snapshot, &pages, &self.catalog, earlier, threads)?)
            }
        };
        meter.forget_searches();
        Ok(self.settled.get_or_init(|| shared.insert(settled).clone()))
    }

    /// The settings that the database was created with.
    pub fn options(&self) -> Options {
        self.catalog.options()
    }

    /// A stored trajectory, with its fixes exactly as stored.
    pub fn get(&self, id: &str) -> Result<Option<Trajectory>> {
        Ok(self.metered(Access::Random, |pages| get(pages, self.catalog.coordinates(), id))?.0)
    }

    /// The fixes that give a trajectory's path during some time: those within it, and the nearest
    /// on either side. They are read as they are asked for, so a long trajectory need not fit in
    /// memory. An id that is not stored gives [`Error::UnknownId`]. It ends after an error.
    pub fn fixes(
        &self,
        id: &str,
        during: Range<Timestamp>,
    ) -> impl Iterator<Item = Result<Fix>> + use<'_> {
        let id = id.to_owned();
        let wanted = Span::between(during.start, during.end);
        let mut rest = Some(wanted);
        let mut ready = Vec::new().into_iter();
        std::iter::from_fn(move || {
            if ready.as_slice().is_empty() {
                let span = rest.take()?;
                match self.metered(Access::Random, |pages| self.some_fixes(pages, &id, span)) {
                    Ok(((fixes, later), _)) => (ready, rest) = (fixes.into_iter(), later),
                    Err(error) => return Some(Err(error)),
                }
            }
            ready.next().map(|fix| Ok(fix.to_fix(self.catalog.coordinates())))
        })
    }

    /// The first few thousand of [`Self::fixes`], and the span that gives the others.
    fn some_fixes(
        &self,
        pages: &Pages,
        id: &str,
        span: Span,
    ) -> Result<(Vec<StoredFix>, Option<Span>)> {
        const AT_A_TIME: usize = 8192;
        let span = span.validated()?;
        let record = Directory::new(pages).find(id)?;
        let record = record.ok_or_else(|| Error::UnknownId { id: id.into() })?;
        let mut blocks = Blocks::new(pages, self.catalog.coordinates());
        let mut fixes = blocks.first_fixes(&record, span, AT_A_TIME)?;
        fixes.truncate(span.covered_by(&fixes, |fix| fix.time).end);
        fixes.drain(..span.covered_by(&fixes, |fix| fix.time).start);
        let next = fixes.pop_if(|last| last.time < span.end.min(record.last_time));
        Ok((fixes, next.map(|next| Span { start: next.time, ..span })))
    }

    /// A summary of every trajectory, in the byte order of their ids. It ends after an error.
    pub fn list(&self) -> impl Iterator<Item = Result<Summary>> + '_ {
        const AT_A_TIME: usize = 1024;
        let (mut after, mut ready) = (Some(String::new()), Vec::new().into_iter());
        std::iter::from_fn(move || {
            if ready.as_slice().is_empty() {
                let from = after.take()?;
                let more = self.metered(Access::Random, |pages| {
                    let records = Directory::new(pages).list(&from, AT_A_TIME)?;
                    Ok(records.into_iter().map(Summary::of).collect::<Vec<_>>())
                });
                match more {
                    Ok((more, _)) => ready = more.into_iter(),
                    Err(error) => return Some(Err(error)),
                }
                after = ready.as_slice().last().map(|last: &Summary| last.id.clone());
            }
            ready.next().map(Ok)
        })
    }

    /// Every trajectory, one at a time, in the byte order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = Result<Trajectory>> + '_ {
        let coordinates = self.catalog.coordinates();
        let load = move |id: &str| self.metered(Access::Scan, |pages| get(pages, coordinates, id));
        self.list().filter_map(move |summary| summary.and_then(|s| Ok(load(&s.id)?.0)).transpose())
    }
}

pub(crate) fn get(pages: &Pages, coordinates: Coordinates, id: &str) -> Result<Option<Trajectory>> {
    let Some(record) = Directory::new(pages).find(id)? else { return Ok(None) };
    let fixes = Blocks::new(pages, coordinates).fixes(&record, Span::ALWAYS)?;
    let fixes = fixes.into_iter().map(|fix| fix.to_fix(coordinates)).collect();
    Ok(Some(Trajectory { id: id.into(), owner: record.owner.map(String::from), fixes }))
}

/// The fixes of the blocks that hold a trajectory's steps within `span`.
pub(crate) fn around(
    pages: &Pages,
    coordinates: Coordinates,
    id: &str,
    span: Span,
) -> Result<Vec<Fix>> {
    let Some(record) = Directory::new(pages).find(id)? else { return Ok(Vec::new()) };
    if record.last_time < span.start || record.first_time > span.end {
        return Ok(Vec::new());
    }
    let fixes = Blocks::new(pages, coordinates).fixes(&record, span)?;
    Ok(fixes.into_iter().map(|fix| fix.to_fix(coordinates)).collect())
}
