//! Rows of named columns, from any format that has them.
//!
//! A reader takes three steps. [`Header::map`] gives each role its columns, mostly by their names.
//! [`Table::survey`] settles from the first rows what the names leave open, such as units and
//! zones, and refuses what stays ambiguous. Then a [`RowReader`] turns each row into a fix. Most
//! modules here each hold one question of the first two steps.

mod axes;
mod counters;
mod day_clock;
mod epochs;
mod field;
mod header;
mod heading;
mod hemispheres;
mod identity;
mod mapping;
#[cfg(feature = "parquet")]
mod meaning;
mod names;
mod positions;
mod qualifiers;
mod row;
mod row_numbers;
mod sample;
mod seconds;
mod survey;
mod systems;
mod time_columns;
mod time_parts;
mod time_zones;
mod titles;
mod typed;
mod utc_beside;
mod utm;
mod watch;

pub(crate) use field::{Field, Quoting};
pub(crate) use header::Header;
pub(crate) use mapping::{Layout, Mapping, Place};
pub(crate) use positions::Positions;
pub(crate) use row::{RowReader, Table, ZERO};
pub(crate) use sample::shape;
pub(crate) use typed::Rows;
#[cfg(feature = "parquet")]
pub(crate) use {
    meaning::{Meaning, Zoning},
    typed::Cells,
};

/// How many rows are looked at to settle what the header leaves open.
pub(crate) const SAMPLE_ROWS: usize = 2000;
