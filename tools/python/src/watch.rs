//! A watch on a live feed.

use pyo3::prelude::*;
use stsdb::{Database, Event, Options, Progress, Trajectory, Watch};
use stsdb_formats::answers::EventRows;

use crate::args::Args;
use crate::call::{run, run_with};
use crate::failure::Failure;
use crate::input::{Account, Source};
use crate::question;
use crate::rows::{Rows, table};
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
        let question::Watch { join, options } = Args::read(args, question::watch)?;
        run(py, move |progress| {
            let watch = database.with_progress(progress.clone()).watch(&join, options)?;
            Ok(Self {
                watch: Slot::new("watch", watch),
                options: database.read()?.options(),
                progress,
            })
        })
    }

    /// If the work fails or is interrupted, its events are lost. The watch is then dropped unsaved,
    /// so that the next one gives them again. It survives only `Locked`, which loses nothing.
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
        let events = events.map_err(Failure::from)?;
        Ok(table(EventRows(self.options.coordinates), &events))
    }
}

#[pymethods]
impl Watcher {
    fn read(&self, py: Python, source: &Source) -> PyResult<(Fixes, Account)> {
        let input = source.take()?;
        let options = self.options;
        let (fixes, account) = run(py, move |progress| input.trajectories(&options, progress))?;
        Ok((Fixes(Slot::new("input", fixes)), account))
    }

    fn feed(&self, py: Python, fixes: &Fixes) -> PyResult<Rows> {
        let fixes = fixes.0.take()?;
        self.events(py, move |watch| {
            watch.insert_all(&fixes)?;
            watch.commit()
        })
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
