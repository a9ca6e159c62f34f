//! Rows of named columns, from any format that has them.

mod counters;
mod day_clock;
mod epochs;
mod field;
mod heading;
mod hemispheres;
mod identity;
mod mapping;
#[cfg(feature = "parquet")]
mod meaning;
mod names;
mod place;
mod positions;
mod row;
mod row_numbers;
mod seconds;
mod survey;
mod time_columns;
mod time_parts;
mod time_zones;
mod titles;
mod typed;
mod utc_beside;
mod utm;
mod watch;

pub(crate) use field::{Field, Quoting};
pub(crate) use mapping::{Header, Layout, Mapping, Place};
pub(crate) use positions::Positions;
pub(crate) use row::{RowReader, Table, ZERO};
pub(crate) use time_columns::shape;
pub(crate) use typed::Rows;
#[cfg(feature = "parquet")]
pub(crate) use {meaning::Meaning, typed::Cells};

/// How many rows are looked at to settle what the header leaves open.
pub(crate) const SAMPLE_ROWS: usize = 2000;
