//! A watch on a live feed.

use pyo3::prelude::*;
use stsdb::{Database, Event, Options, Progress, Trajectory, Watch, WatchOptions};

use crate::args::{Args, Maybe};
use crate::call::{run, run_with};
use crate::failure::Result;
use crate::input::{Account, Source};
use crate::read::request;
use crate::rows::{self, Rows};
use crate::slot::Slot;
use crate::values::{Dict, dict};

#[pyclass(frozen, module = "stsdb._native")]
pub struct Watcher {
    watch: Slot<Watch>,
    options: Options,
    progress: Progress,
}

/// Fixes that have been read, and not yet fed to a watch.
#[pyclass(frozen, module = "stsdb._native")]
pub struct Fixes(Slot<Vec<Trajectory>>);

impl Watcher {
    pub fn open(py: Python, database: Database, args: &Dict) -> PyResult<Self> {
        let (join, settings) = Args::read(args, |args| {
            let settings = WatchOptions::new()
                .maybe(args.duration("lateness")?, WatchOptions::lateness)
                .maybe(args.duration("retain")?, WatchOptions::retain);
            Ok((request(args)?, if args.flag("afresh")? { settings.afresh() } else { settings }))
        })?;
        run(py, move |progress| {
            let watch = database.with_progress(progress.clone()).watch(&join, settings)?;
            Ok(Self {
                watch: Slot::new("watch", watch),
                options: database.read()?.options(),
                progress,
            })
        })
    }

    /// If the work fails or is interrupted, its events are lost. The watch then goes with it, so that
    /// the next one gives them again. Only a wait for another writer does no harm.
    fn events(
        &self,
        py: Python,
        work: impl FnOnce(&mut Watch) -> stsdb::Result<Vec<Event>> + Send + 'static,
    ) -> PyResult<Rows> {
        let mut watch = self.watch.take()?;
        let work = move |_| match work(&mut watch) {
            Err(error) if !matches!(error, stsdb::Error::Locked { .. }) => Err(error.into()),
            events => Ok((events, watch)),
        };
        let (events, watch) = run_with(py, self.progress.clone(), work)?;
        self.watch.put(watch);
        let events: Result<_> = events.map_err(Into::into);
        Ok(rows::events(&events?, self.options.coordinates))
    }
}

#[pymethods]
impl Watcher {
    fn read(&self, py: Python, source: &Source) -> PyResult<(Fixes, Account)> {
        let input = source.take()?;
        let options = self.options;
        let (fixes, account) = run(py, move |progress| input.queries(&options, progress))?;
        Ok((Fixes(Slot::new("input", fixes)), account))
    }

    fn feed(&self, py: Python, fixes: &Fixes) -> PyResult<Rows> {
        let fixes = fixes.0.take()?;
        self.events(py, move |watch| watch.insert_all(&fixes).and_then(|()| watch.commit()))
    }

    fn finish(&self, py: Python) -> PyResult<Rows> {
        self.events(py, Watch::finish)
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        let watch = self.watch.take()?;
        let counts = watch.counts();
        let clock = watch.clock().map(stsdb::Timestamp::as_millis);
        self.watch.put(watch);
        Ok(dict! { py,
            clock: clock,
            fixes: counts.fixes,
            duplicates: counts.duplicates,
            late: counts.late,
            early: counts.early,
            deleted: counts.deleted,
        })
    }

    fn close(&self, py: Python) -> PyResult<()> {
        let Ok(watch) = self.watch.take() else { return Ok(()) };
        run_with(py, self.progress.clone(), |_| Ok(watch.close()?))
    }

    fn abandon(&self, py: Python) {
        py.detach(|| drop(self.watch.take()));
    }
}
