//! Opening a database, and looking after it.

use std::path::PathBuf;

use pyo3::prelude::*;
use stsdb::{Coordinates, Database, Durability, Inspector, OpenOptions, Options, Progress};
use stsdb_formats::answers::Choice;

use crate::args::{Args, Maybe};
use crate::call::run;
use crate::failure::Result;
use crate::read::Snapshot;
use crate::slot::Slot;
use crate::values::{self, Dict};
use crate::watch::Watcher;
use crate::write::Writer;

#[pyclass(frozen, module = "stsdb._native")]
pub struct Handle {
    database: Slot<Database>,
    /// The path is absolute, so that it stays right if the working directory changes.
    #[pyo3(get)]
    path: PathBuf,
}

const DURABILITIES: &[Choice<Durability>] =
    &[Choice::new("synced", Durability::Synced), Choice::new("relaxed", Durability::Relaxed)];

fn open_options(args: &Args) -> PyResult<OpenOptions> {
    Ok(OpenOptions::new()
        .maybe(args.choice("durability", DURABILITIES)?, OpenOptions::durability)
        .maybe(args.duration("lock_wait")?, OpenOptions::lock_wait)
        .maybe(args.get("threads")?, OpenOptions::threads))
}

fn settings(args: &Args, options: Options) -> PyResult<Options> {
    Ok(options
        .maybe(args.duration("max_gap")?, Options::max_gap)
        .maybe(args.duration("slice_length")?, Options::slice_length)
        .maybe(args.duration("bitmap_interval")?, Options::bitmap_interval)
        .maybe(args.get("node_capacity")?, Options::node_capacity)
        .maybe(args.distance("tolerance")?, Options::tolerance))
}

fn coordinates(args: &Args) -> PyResult<Coordinates> {
    Ok(args.coordinates("coords")?.unwrap_or(Coordinates::LonLat))
}

impl Handle {
    fn new(
        py: Python,
        path: PathBuf,
        open: impl FnOnce(PathBuf) -> stsdb::Result<Database> + Send + 'static,
    ) -> PyResult<Self> {
        let absolute = std::path::absolute(&path).unwrap_or_else(|_| path.clone());
        let database = run(py, move |_| Ok(open(path)?))?;
        Ok(Self { database: Slot::new("database", database), path: absolute })
    }

    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(Database, Progress) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let database = self.database.get()?;
        run(py, move |progress| work(database.with_progress(progress.clone()), progress))
    }
}

#[pymethods]
impl Handle {
    #[staticmethod]
    fn create(py: Python, path: PathBuf, args: &Dict) -> PyResult<Self> {
        let (open, options) = Args::read(args, |args| {
            let open = open_options(args)?;
            let defaults = Options::new(coordinates(args)?);
            Ok((open, settings(args, defaults)?))
        })?;
        Self::new(py, path, move |path| open.create(path, options))
    }

    #[staticmethod]
    fn create_server(py: Python, path: PathBuf, args: &Dict) -> PyResult<Self> {
        let (open, kind) = Args::read(args, |args| Ok((open_options(args)?, coordinates(args)?)))?;
        Self::new(py, path, move |path| Ok(open.create_server(path, kind)?.database().clone()))
    }

    #[staticmethod]
    fn open(py: Python, path: PathBuf, args: &Dict) -> PyResult<Self> {
        let open = Args::read(args, |args| {
            let open = open_options(args)?;
            Ok(if args.flag("read_only")? { open.read_only() } else { open })
        })?;
        Self::new(py, path, move |path| open.open(path))
    }

    fn read(&self, py: Python) -> PyResult<Snapshot> {
        self.run(py, |database, _| Ok(Snapshot::new(database.read()?)))
    }

    fn write(&self, py: Python) -> PyResult<Writer> {
        let database = self.database.get()?;
        let path = self.path.clone();
        run(py, move |progress| Writer::begin(&database, path, progress))
    }

    fn watch(&self, py: Python, args: &Dict) -> PyResult<Watcher> {
        Watcher::open(py, self.database.get()?, args)
    }

    fn checkpoint(&self, py: Python) -> PyResult<bool> {
        self.run(py, |database, _| Ok(database.try_checkpoint()?.is_finished()))
    }

    fn compact(&self, py: Python) -> PyResult<bool> {
        self.run(py, |database, _| Ok(database.try_compact()?.is_finished()))
    }

    fn reindex(&self, py: Python, args: &Dict) -> PyResult<bool> {
        let stored = self.run(py, |database, _| Ok(database.read()?.options()))?;
        let options = Args::read(args, |args| settings(args, stored))?;
        self.run(py, move |database, _| Ok(database.try_reindex(options)?.is_finished()))
    }

    fn close(&self, py: Python) -> PyResult<()> {
        let Ok(database) = self.database.take() else { return Ok(()) };
        run(py, |_| Ok(database.close()?))
    }
}

#[pyfunction]
pub fn salvage(py: Python, path: PathBuf, destination: PathBuf) -> PyResult<Dict> {
    let salvage =
        |progress| Ok(Inspector::open(path)?.with_progress(progress).salvage(destination)?);
    values::salvaged(py, &run(py, salvage)?)
}
