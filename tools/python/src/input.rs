//! Fixes from files or from an Arrow stream.

use std::path::PathBuf;
use std::time::Duration;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_pyarrow::FromPyArrow;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use stsdb::{Coordinates, Options, Progress, Trajectory};
use stsdb_formats::internals::queries;
use stsdb_formats::{ReadOptions, Reader};

use crate::args::{Args, Maybe};
use crate::failure::{Failure, Result};
use crate::slot::Slot;

pub enum Data {
    Files(Vec<PathBuf>),
    Stream(RecordBatchStreamReader),
}

/// Input that has not been opened yet.
pub struct Unread {
    data: Data,
    options: ReadOptions,
}

/// [`Unread`] input on its way through Python. It can be read only once.
#[pyclass(frozen, module = "stsdb._native")]
pub struct Source(Slot<Unread>);

#[pymethods]
impl Source {
    /// `data` is a list of paths, or has `__arrow_c_stream__`.
    #[new]
    fn new(data: &Bound<PyAny>, options: &Bound<PyDict>) -> PyResult<Self> {
        let options = Args::read(options, read_options)?;
        let data = if data.is_instance_of::<PyList>() {
            Data::Files(data.extract()?)
        } else {
            Data::Stream(stream_of(data)?)
        };
        Ok(Self(Slot::new("input", Unread { data, options })))
    }
}

impl Source {
    pub fn take(&self) -> Result<Unread> {
        self.0.take()
    }
}

fn stream_of(data: &Bound<PyAny>) -> PyResult<RecordBatchStreamReader> {
    RecordBatchStreamReader::from_pyarrow_bound(data).map_err(|error| {
        if !error.is_instance_of::<PyValueError>(data.py()) {
            return error;
        }
        Failure::new("InputError", format!("cannot read this as a table of fixes ({error})")).into()
    })
}

fn read_options(args: &Args) -> PyResult<ReadOptions> {
    type Setter = fn(ReadOptions, &str) -> stsdb_formats::Result<ReadOptions>;
    let texts: [(&str, Setter); 5] = [
        ("crs", ReadOptions::crs),
        ("track_id", ReadOptions::track_id),
        ("time_format", ReadOptions::time_format),
        ("timezone", ReadOptions::timezone),
        ("encoding", ReadOptions::encoding),
    ];
    let mut options = ReadOptions::new()
        .strict(args.flag("strict")?)
        .trust_ids(args.flag("trust_ids")?)
        .keep_zero(args.flag("keep_zero")?)
        .maybe(args.coordinates("coords")?, ReadOptions::coords);
    for key in ["id", "owner", "time", "lon", "lat", "x", "y", "geometry"] {
        if let Some(column) = args.get::<String>(key)? {
            options = options.column(key, &column).map_err(Failure::from)?;
        }
    }
    for (name, set) in texts {
        if let Some(text) = args.text(name)? {
            options = set(options, &text).map_err(Failure::from)?;
        }
    }
    if let Some(speed) = args.speed("max_speed")? {
        options = options.max_speed(speed).map_err(Failure::from)?;
    }
    Ok(options)
}

/// How a reading went.
#[derive(IntoPyObject)]
pub struct Account {
    skipped: u64,
    unreadable: u64,
    report: String,
    pub warnings: Vec<String>,
}

impl Account {
    pub fn of(reader: &Reader, max_gap: Duration) -> Self {
        let report = reader.report();
        let mut warnings = Vec::new();
        if report.is_doubtful() {
            warnings.push(report.to_string());
        }
        warnings.extend(report.max_gap_warning(max_gap));
        Self {
            skipped: report.skipped(),
            unreadable: report.unreadable(),
            report: report.to_string(),
            warnings,
        }
    }
}

impl Unread {
    pub fn open(self, database: Coordinates, progress: Progress) -> Result<Reader> {
        let mut options = self.options.cancelled_by(progress).for_database(database);
        // A database is lon/lat by default, so only a planar one shows what a small x and y mean.
        if database == Coordinates::Planar {
            options = options.coords_hint(database);
        }
        Ok(match self.data {
            Data::Files(paths) => Reader::open(paths, options)?,
            Data::Stream(stream) => Reader::from_arrow(stream, options)?,
        })
    }

    /// Reads all of the input into memory.
    pub fn trajectories(
        self,
        database: &Options,
        progress: Progress,
    ) -> Result<(Vec<Trajectory>, Account)> {
        // In one batch, all of an id's fixes are checked together.
        let whole = Self { options: self.options.batch_fixes(usize::MAX), ..self };
        let mut reader = whole.open(database.coordinates, progress)?;
        let trajectories = queries(&mut reader, database.coordinates)?;
        Ok((trajectories, Account::of(&reader, database.max_gap)))
    }
}
