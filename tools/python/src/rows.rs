//! Answers as Arrow tables.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, Float64Array, Int64Array, LargeStringArray, RecordBatch, TimestampMillisecondArray,
};
use arrow_pyarrow::PyArrowType;
use stsdb::{Coordinates, Timestamp, Trajectory};
use stsdb_formats::answers::{Answer, ColumnVisitor, FixRows, TrajectoryFix};

pub type Rows = PyArrowType<RecordBatch>;

pub fn table<'a, A: Answer>(
    answer: A,
    rows: impl IntoIterator<Item = A::Row<'a>, IntoIter: Clone>,
) -> Rows {
    let mut arrays = Arrays { rows: rows.into_iter(), columns: Vec::new() };
    answer.columns(&mut arrays);
    // Every column may hold nulls, so that the schema does not depend on the rows.
    let nullable = arrays.columns.into_iter().map(|(name, array)| (name, array, true));
    let batch = RecordBatch::try_from_iter_with_nullable(nullable);
    PyArrowType(batch.expect("each column has a value for each row"))
}

pub fn fixes(trajectories: &[Trajectory], coordinates: Coordinates) -> Rows {
    table(FixRows(coordinates), TrajectoryFix::all(trajectories))
}

/// Makes an array of each column, with one pass over the rows for each.
struct Arrays<I> {
    rows: I,
    columns: Vec<(&'static str, ArrayRef)>,
}

impl<'a, R, I: Iterator<Item = R> + Clone> ColumnVisitor<'a, R> for Arrays<I> {
    fn optional_text(&mut self, name: &'static str, value: impl Fn(R) -> Option<&'a str>) {
        let array: LargeStringArray = self.rows.clone().map(value).collect();
        self.columns.push((name, Arc::new(array)));
    }

    fn optional_number(
        &mut self,
        name: &'static str,
        _decimals: usize,
        value: impl Fn(R) -> Option<f64>,
    ) {
        let array: Float64Array = self.rows.clone().map(value).collect();
        self.columns.push((name, Arc::new(array)));
    }

    fn count(&mut self, name: &'static str, value: impl Fn(R) -> u64) {
        let counts = self.rows.clone().map(|row| i64::try_from(value(row)).ok());
        let array: Int64Array = counts.collect();
        self.columns.push((name, Arc::new(array)));
    }

    fn time(&mut self, name: &'static str, value: impl Fn(R) -> Timestamp) {
        let millis = self.rows.clone().map(|row| Some(value(row).as_millis()));
        let array: TimestampMillisecondArray = millis.collect();
        self.columns.push((name, Arc::new(array.with_timezone("UTC"))));
    }
}
