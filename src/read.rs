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
/// # Waiting
///
/// No method waits for a writer. They wait only for the disk, with one exception: if there are
/// [recent fixes](crate::Info::recent_fixes), the first read that needs them indexes them in
/// memory, and other threads that need them wait for that.
///
/// # Errors
///
/// Any method that reads can fail with [`Error::Io`], with [`Error::Damaged`] if a page that it
/// needs is not sound, or with [`Error::Cancelled`] if it has a [`Progress`]. Each method names its
/// other errors. No error spoils the snapshot.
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

struct SomeFixes {
    fixes: Vec<StoredFix>,
    /// The span that gives the others, if there are any.
    rest: Option<Span>,
}

/// What an operation found, and what it cost.
pub(crate) struct Metered<T> {
    pub result: T,
    pub stats: Stats,
}

impl ReadTransaction {
    pub(crate) fn over(
        reader: Reader,
        memory: Arc<Memory>,
        threads: usize,
        progress: Option<Progress>,
    ) -> Result<Self> {
        let catalog = Catalog::read(&reader.snapshot)?;
        // With no recent fixes, what was settled for earlier snapshots only takes up memory.
        if catalog.recent.runs == 0
            && let Some(mut outdated) = memory.settled.try_lock()
        {
            *outdated = None;
        }
        Ok(Self { reader, catalog, threads, progress, memory, settled: Arc::default() })
    }

    /// The same snapshot, whose work another thread can watch and cancel. This reads nothing.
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
        let snapshot = &self.reader.snapshot;
        let count = snapshot.state().page_count;
        let meter = Meter::of_scan(count, self.progress.clone());
        let result = work(&Pages::new(snapshot, &meter, Access::Scan));
        // Work that goes on past faults would take a cancellation for one more.
        meter.progress.advance(count.into()).and(result)
    }

    /// Copies this snapshot to a new file, which appears whole or not at all. A writer can go on
    /// meanwhile. It returns once the copy is durable.
    ///
    /// # Errors
    ///
    /// [`Error::AlreadyExists`] if there is a file at `destination`, or a log for one, and those of
    /// [any read](Self#errors). Each page is verified, so damage to any page fails the backup.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 3.0, 4.0)])?;
    /// # tx.commit()?;
    /// let copy = folder.path().join("copy.db");
    /// db.read()?.backup(&copy)?;
    /// assert!(Database::open(&copy)?.read()?.get("ferry")?.is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
    ) -> Result<Metered<T>> {
        if self.catalog.recent.runs == 0 {
            return self.metered_as_stored(access, work);
        }
        self.metered_as_stored(access, |stored| {
            let overlay = &self.settled(stored.meter)?.overlay;
            let source = Overlaid { base: &self.reader.snapshot, overlay };
            work(&Pages::new(&source, stored.meter, access))
        })
    }

    /// Does what [`Self::metered`] does for a question about the time before `end`. It settles the
    /// recent fixes only if they can bear on that time.
    pub(crate) fn metered_before<T>(
        &self,
        end: Millis,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<Metered<T>> {
        if end < self.catalog.recent.bear_from {
            self.metered_as_stored(access, work)
        } else {
            self.metered(access, work)
        }
    }

    /// Runs one operation on the pages as they are stored, and counts what it costs.
    pub(crate) fn metered_as_stored<T>(
        &self,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<Metered<T>> {
        let snapshot = &self.reader.snapshot;
        let meter = Meter::new(snapshot.state().page_count, self.progress.clone());
        let result = meter.watch(|| work(&Pages::new(snapshot, &meter, access)));
        let result = meter.progress.go_on().and(result)?;
        Ok(Metered { result, stats: meter.stats() })
    }

    /// Does what [`Self::metered`] does, for a caller that has no use for the cost.
    pub(crate) fn with_pages<T>(
        &self,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<T> {
        self.metered(access, work).map(|metered| metered.result)
    }

    /// Does what [`Self::metered_as_stored`] does, for a caller that has no use for the cost.
    pub(crate) fn with_stored_pages<T>(
        &self,
        access: Access,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<T> {
        self.metered_as_stored(access, work).map(|metered| metered.result)
    }

    /// Settles the recent fixes in memory, going on from an earlier snapshot's if it can. The pages
    /// that this reads count towards `meter`.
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

    /// The settings that the database was created with. This reads nothing.
    pub fn options(&self) -> Options {
        self.catalog.options()
    }

    /// A stored trajectory, with its fixes exactly as stored, or `None` if no trajectory has the
    /// id.
    ///
    /// # Errors
    ///
    /// Only those of [any read](Self#errors).
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 3.0, 4.0)])?;
    /// # tx.commit()?;
    /// let snapshot = db.read()?;
    /// assert_eq!(snapshot.get("ferry")?.map(|ferry| ferry.fixes.len()), Some(1));
    /// assert_eq!(snapshot.get("Ferry")?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn get(&self, id: &str) -> Result<Option<Trajectory>> {
        self.with_pages(Access::Random, |pages| get(pages, self.catalog.coordinates(), id))
    }

    /// The fixes that give a trajectory's path during some time: those within it, and the nearest
    /// on either side. They are read as they are asked for, so a long trajectory need not fit in
    /// memory.
    ///
    /// # Errors
    ///
    /// An item is [`Error::UnknownId`] if the id is not stored, [`Error::Invalid`] if `during` ends
    /// before it begins, or an error of [any read](Self#errors). The iterator ends after an error.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// let at = Timestamp::from_seconds;
    /// let mut tx = db.write()?;
    /// tx.insert("ferry", &[0, 10, 20, 30, 40].map(|second| Fix::new(at(second), 0.0, 0.0)))?;
    /// tx.commit()?;
    ///
    /// let mut times = Vec::new();
    /// for fix in db.read()?.fixes("ferry", at(15)..at(25)) {
    ///     times.push(fix?.time);
    /// }
    /// assert_eq!(times, [at(10), at(20), at(30)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn fixes(
        &self,
        id: &str,
        during: Range<Timestamp>,
    ) -> impl Iterator<Item = Result<Fix>> + use<'_> {
        let id = id.to_owned();
        let mut rest = Some(Span::between(during.start, during.end));
        let mut ready = Vec::new().into_iter();
        std::iter::from_fn(move || {
            if ready.as_slice().is_empty() {
                let span = rest.take()?;
                match self.with_pages(Access::Random, |pages| self.some_fixes(pages, &id, span)) {
                    Ok(some) => {
                        ready = some.fixes.into_iter();
                        rest = some.rest;
                    }
                    Err(error) => return Some(Err(error)),
                }
            }
            ready.next().map(|fix| Ok(fix.to_fix(self.catalog.coordinates())))
        })
    }

    /// The first few thousand of [`Self::fixes`].
    fn some_fixes(&self, pages: &Pages, id: &str, span: Span) -> Result<SomeFixes> {
        const AT_A_TIME: usize = 8192;
        let span = span.validated()?;
        let record = Directory::new(pages).find(id)?;
        let record = record.ok_or_else(|| Error::UnknownId { id: id.into() })?;
        let mut blocks = Blocks::new(pages, self.catalog.coordinates());
        let mut fixes = blocks.first_fixes(&record, span, AT_A_TIME)?;
        fixes.truncate(span.covered_by(&fixes, |fix| fix.time).end);
        fixes.drain(..span.covered_by(&fixes, |fix| fix.time).start);
        // If more are wanted, the last is left to be the first of those, so that it comes only
        // once.
        let next = fixes.pop_if(|last| last.time < span.end.min(record.last_time));
        Ok(SomeFixes { fixes, rest: next.map(|next| Span { start: next.time, ..span }) })
    }

    /// A summary of every trajectory, in the byte order of their ids.
    ///
    /// # Errors
    ///
    /// An item may be an error of [any read](Self#errors). The iterator ends after an error.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 3.0, 4.0)])?;
    /// # tx.commit()?;
    /// let summaries = db.read()?.list().collect::<Result<Vec<_>>>()?;
    /// assert_eq!(summaries[0].id, "ferry");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn list(&self) -> impl Iterator<Item = Result<Summary>> + '_ {
        const AT_A_TIME: usize = 1024;
        let mut after = Some(String::new());
        let mut ready = Vec::new().into_iter();
        std::iter::from_fn(move || {
            if ready.as_slice().is_empty() {
                let from = after.take()?;
                let more = self.with_pages(Access::Random, |pages| {
                    let records = Directory::new(pages).list(&from, AT_A_TIME)?;
                    Ok(records.into_iter().map(Summary::of).collect::<Vec<_>>())
                });
                match more {
                    Ok(more) => ready = more.into_iter(),
                    Err(error) => return Some(Err(error)),
                }
                after = ready.as_slice().last().map(|last: &Summary| last.id.clone());
            }
            ready.next().map(Ok)
        })
    }

    /// Every trajectory, one at a time, in the byte order of their ids.
    ///
    /// # Errors
    ///
    /// An item may be an error of [any read](Self#errors). The iterator goes on past a trajectory
    /// whose fixes cannot be read, and ends if the list of ids cannot be.
    pub fn iter(&self) -> impl Iterator<Item = Result<Trajectory>> + '_ {
        let coordinates = self.catalog.coordinates();
        let load = move |summary: Result<Summary>| {
            let id = summary?.id;
            self.with_pages(Access::Scan, |pages| get(pages, coordinates, &id))
        };
        self.list().map(load).filter_map(Result::transpose)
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
