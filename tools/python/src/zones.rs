//! Zones from files or from an Arrow stream.

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_pyarrow::FromPyArrow;
use pyo3::prelude::*;
use pyo3::types::PyList;
use stsdb::{Coordinates, Zone};
use stsdb_formats::zones::{from_arrow, read_all};

use crate::args::Args;
use crate::call::run;
use crate::failure::{Failure, Result};
use crate::input::Data;
use crate::values::Dict;

/// A zone as plain values that can be pickled: its name, polygons, lines and points.
type Shape = (String, Vec<Vec<Vec<[f64; 2]>>>, Vec<Vec<[f64; 2]>>, Vec<[f64; 2]>);

/// Zones that have been read and indexed. They keep their shapes, which is how they are pickled.
#[pyclass(frozen, module = "stsdb._native")]
pub struct Atlas {
    pub shapes: Vec<Zone>,
    pub buffer_metres: f64,
    pub zones: stsdb::Zones,
}

impl Atlas {
    fn of(shapes: Vec<Zone>, terms: Terms) -> Result<Self> {
        let zones = stsdb::Zones::new(&shapes, terms.coordinates, terms.buffer_metres)
            .map_err(|error| Failure::new("InputError", error))?;
        Ok(Self { shapes, buffer_metres: terms.buffer_metres, zones })
    }
}

/// What turns shapes into zones.
#[derive(Clone, Copy)]
struct Terms {
    coordinates: Coordinates,
    buffer_metres: f64,
}

impl Terms {
    fn read(args: &Dict) -> PyResult<Self> {
        Args::read(args, |args| {
            Ok(Self {
                coordinates: args.need("coords", Args::coordinates)?,
                buffer_metres: args.distance("buffer")?.unwrap_or(0.0),
            })
        })
    }
}

#[pymethods]
impl Atlas {
    /// `data` is a list of paths, or has `__arrow_c_stream__`. The result has the reader's warnings.
    #[staticmethod]
    fn read(data: &Bound<PyAny>, args: &Dict) -> PyResult<(Self, Vec<String>)> {
        let terms = Terms::read(args)?;
        let source = if data.is_instance_of::<PyList>() {
            Data::Files(data.extract()?)
        } else {
            Data::Stream(RecordBatchStreamReader::from_pyarrow_bound(data)?)
        };
        run(data.py(), move |_| {
            let read = match source {
                Data::Files(paths) => read_all(&paths, terms.coordinates)?,
                Data::Stream(stream) => from_arrow(stream, terms.coordinates)?,
            };
            Ok((Self::of(read.zones, terms)?, read.warnings))
        })
    }

    #[staticmethod]
    fn from_shapes(py: Python, shapes: Vec<Shape>, args: &Dict) -> PyResult<Self> {
        let terms = Terms::read(args)?;
        let zone = |(name, polygons, lines, points): Shape| {
            let mut zone = Zone::new(name);
            zone.polygons = polygons;
            zone.lines = lines;
            zone.points = points;
            zone
        };
        run(py, move |_| Self::of(shapes.into_iter().map(zone).collect(), terms))
    }

    fn shapes(&self) -> Vec<Shape> {
        let shape = |zone: Zone| (zone.name, zone.polygons, zone.lines, zone.points);
        self.shapes.iter().cloned().map(shape).collect()
    }
}
