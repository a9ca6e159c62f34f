//! The columns of each answer, and the names of choices, which the `stsdb` tool and the Python
//! package share. It is outside the stable API.
//!
//! An [`Answer`] lists its columns to a [`ColumnVisitor`], each with a name and a function that
//! gives its value in a row. The tool visits them for each row and prints the values. Python visits
//! them once and makes an array of each. So a column that is added in `rows.rs` appears in both.

mod choices;
mod rows;

use std::time::Duration;

pub use choices::{BY, By, COORDINATES, Choice, NOISES, STRATEGIES, coordinates_name};
pub use rows::*;
use stsdb::Timestamp;

/// The layout of one kind of answer. Users' programs rely on it, so columns may only be added, and
/// only at the end.
pub trait Answer {
    /// What one row is made from.
    type Row<'a>: Copy;

    /// Lists the columns, in order.
    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>);
}

/// Takes the columns of an answer whose rows are made from `R`. A format that rounds numbers keeps
/// `decimals` places of them.
pub trait ColumnVisitor<'a, R> {
    fn optional_text(&mut self, name: &'static str, value: impl Fn(R) -> Option<&'a str>);

    fn optional_number(
        &mut self,
        name: &'static str,
        decimals: usize,
        value: impl Fn(R) -> Option<f64>,
    );

    fn count(&mut self, name: &'static str, value: impl Fn(R) -> u64);

    fn time(&mut self, name: &'static str, value: impl Fn(R) -> Timestamp);

    fn text(&mut self, name: &'static str, value: impl Fn(R) -> &'a str) {
        self.optional_text(name, |row| Some(value(row)));
    }

    fn number(&mut self, name: &'static str, decimals: usize, value: impl Fn(R) -> f64) {
        self.optional_number(name, decimals, |row| Some(value(row)));
    }

    fn seconds(&mut self, name: &'static str, value: impl Fn(R) -> Duration) {
        self.number(name, 3, |row| value(row).as_secs_f64());
    }
}
