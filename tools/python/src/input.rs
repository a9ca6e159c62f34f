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

enum Data {
    Files(Vec<PathBuf>),
    Stream(RecordBatchStreamReader),
}

/// Input that has not been opened yet.
pub struct Unread(Data, ReadOptions);

#[pyclass(frozen, module = "stsdb._native")]
pub struct Source(Slot<Unread>);

#[pymethods]
impl Source {
    /// `data` is a list of paths, or has `__arrow_c_stream__`.
    #[new]
    fn new(data: &Bound<PyAny>, options: &Bound<PyDict>) -> PyResult<Self> {
        let options = Args::read(options, read_options)?;
        let no_table = |error: PyErr| match error.is_instance_of::<PyValueError>(data.py()) {
            true => Failure::new(
                "InputError",
                format!("cannot read this as a table of fixes ({error})"),
            )
            .into(),
            false => error,
        };
        let data = match data.is_instance_of::<PyList>() {
            true => Data::Files(data.extract()?),
            false => {
                Data::Stream(RecordBatchStreamReader::from_pyarrow_bound(data).map_err(no_table)?)
            }
        };
        Ok(Self(Slot::new("input", Unread(data, options))))
    }
}

impl Source {
    pub fn take(&self) -> Result<Unread> {
        self.0.take()
    }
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
        .maybe(args.coords()?, ReadOptions::coords);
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
    let max_speed = args.speed("max_speed")?;
    Ok(max_speed.into_iter().try_fold(options, ReadOptions::max_speed).map_err(Failure::from)?)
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
        let doubts = report.is_doubtful().then(|| report.to_string());
        Self {
            skipped: report.skipped(),
            unreadable: report.unreadable(),
            report: report.to_string(),
            warnings: doubts.into_iter().chain(report.max_gap_warning(max_gap)).collect(),
        }
    }
}

impl Unread {
    pub fn open(self, database: Coordinates, progress: Progress) -> Result<Reader> {
        // Lon/lat is only the default, so it does not show that a small x and y are degrees.
        let hint = Some(database).filter(|&kind| kind == Coordinates::Planar);
        let options = self.1.cancelled_by(progress).for_database(database);
        let options = options.maybe(hint, ReadOptions::coords_hint);
        Ok(match self.0 {
            Data::Files(paths) => Reader::open(paths, options)?,
            Data::Stream(stream) => Reader::from_arrow(stream, options)?,
        })
    }

    /// Reads it whole, as queries.
    pub fn queries(
        self,
        database: &Options,
        progress: Progress,
    ) -> Result<(Vec<Trajectory>, Account)> {
        // In one batch, all of an id's fixes are checked together.
        let whole = Self(self.0, self.1.batch_fixes(usize::MAX));
        let mut reader = whole.open(database.coordinates, progress)?;
        let queries = queries(&mut reader, database.coordinates)?;
        Ok((queries, Account::of(&reader, database.max_gap)))
    }
}
