//! What a feed's reader hands on.

use std::ops::Range;

use stsdb::{Coordinates, Fix};

use crate::Report;
use crate::text::append;

/// The fixes of some lines, in the order read. There may be none.
#[derive(Debug, Default)]
pub struct Portion {
    /// The ids and owners, end to end.
    names: String,
    rows: Vec<Row>,
    /// The account of all that has been read up to here.
    pub report: Report,
}

#[derive(Debug)]
struct Row {
    id: Range<usize>,
    /// Empty if there is none.
    owner: Range<usize>,
    fix: Fix,
}

impl Portion {
    /// An empty owner is none.
    pub(crate) fn push(&mut self, id: &str, owner: &str, fix: Fix) {
        let id = append(&mut self.names, id);
        let owner = append(&mut self.names, owner);
        self.rows.push(Row { id, owner, fix });
    }

    /// What the fixes' `x` and `y` mean, if there are any fixes.
    pub fn coordinates(&self) -> Option<Coordinates> {
        self.report.coordinates.filter(|_| !self.rows.is_empty())
    }

    /// Each fix with its id and its owner.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (&str, Option<&str>, Fix)> {
        self.rows.iter().map(|Row { id, owner, fix }| {
            let owner = Some(&self.names[owner.clone()]).filter(|owner| !owner.is_empty());
            (&self.names[id.clone()], owner, *fix)
        })
    }
}
