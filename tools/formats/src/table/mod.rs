//! Rows of named columns, from any format that has them.

mod field;
mod mapping;
#[cfg(feature = "parquet")]
mod meaning;
mod names;
mod row;
mod survey;
mod typed;

pub(crate) use field::{Field, Quoting};
pub(crate) use mapping::{Header, Layout, Mapping, Place};
#[cfg(feature = "arrow")]
pub(crate) use meaning::wkb_point;
#[cfg(feature = "arrow")]
pub use names::is_usual_name;
pub(crate) use row::{RowReader, Table, ZERO};
pub(crate) use typed::Rows;
#[cfg(feature = "parquet")]
pub(crate) use {meaning::Meaning, typed::Cells};

/// How many rows are looked at to settle what the header leaves open.
pub(crate) const SAMPLE_ROWS: usize = 2000;
