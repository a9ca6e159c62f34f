//! Rows from formats that have types, written out as text so that one set of rules reads them all.

use std::fmt::Display;
use std::io::Write;

use super::{Field, Quoting, RowReader, Table};
use crate::Result;
use crate::gather::{Collector, Look, Piece};
use crate::time::{OrderSurvey, TimeFormat};

/// Some rows, stored column by column.
#[derive(Clone)]
pub(crate) struct Rows {
    pub(crate) columns: Vec<Cells>,
    /// For each row, its line, or its number where there are no lines.
    pub(crate) lines: Vec<u64>,
}

/// One column's cells. A column that is not needed may have none.
#[derive(Clone, Default)]
pub(crate) struct Cells {
    /// The cells end to end, then the one being written.
    pub(crate) text: Vec<u8>,
    ends: Vec<usize>,
}

impl Cells {
    pub(crate) fn write(&mut self, value: impl Display) {
        // Writing to a vector cannot fail.
        let _ = write!(self.text, "{value}");
    }

    pub(crate) fn end_cell(&mut self) {
        self.ends.push(self.text.len());
    }

    fn get(&self, row: usize) -> &[u8] {
        let Some(&end) = self.ends.get(row) else { return b"" };
        &self.text[row.checked_sub(1).map_or(0, |above| self.ends[above])..end]
    }
}

impl Rows {
    pub(crate) fn new(width: usize) -> Self {
        Self { columns: vec![Cells::default(); width], lines: Vec::new() }
    }

    fn row(&self, row: usize) -> impl Iterator<Item = Field<'_>> {
        self.columns
            .iter()
            .map(move |cells| Field { raw: cells.get(row), quoting: Quoting::Verbatim })
    }

    pub(crate) fn sample(&self) -> Vec<Vec<Field<'_>>> {
        (0..self.lines.len()).map(|row| self.row(row).collect()).collect()
    }

    /// Reads the rows as `table` says, and hands their fixes on. They should have the columns of
    /// [`Table::looked_at`].
    pub(crate) fn deliver(&self, table: &Table, out: &mut Collector) -> Result<()> {
        out.begin_piece(|| Held { rows: self.clone(), table: table.clone() });
        self.deliver_part(table, out)
    }

    /// Reads rows of a piece that the caller has begun, and hands their fixes on.
    pub(crate) fn deliver_part(&self, table: &Table, out: &mut Collector) -> Result<()> {
        let mut reader = RowReader::new(table);
        let mut fields = Vec::new();
        for (row, &line) in self.lines.iter().enumerate() {
            fields.clear();
            fields.extend(self.row(row));
            if let Err(fault) = reader.read(&mut fields, line) {
                reader.block.reject(line, fault);
            }
        }
        out.take(&reader.block, 0)
    }

    /// Reads the rows again, with their watched cells.
    pub(crate) fn look(&self, table: &Table, ids: &[&str]) -> Look {
        let mut rows = 0..self.lines.len();
        table.look(ids, |fields| {
            fields.clear();
            let Some(row) = rows.next() else { return false };
            fields.extend(self.row(row));
            true
        })
    }
}

/// Rows that are held for a second look.
struct Held {
    rows: Rows,
    table: Table,
}

impl Piece for Held {
    fn bytes(&self) -> usize {
        self.rows.columns.iter().map(|cells| cells.text.len() + size_of_val(&cells.ends[..])).sum()
    }

    fn look(&self, ids: &[&str], visit: &mut dyn FnMut(&Look)) {
        visit(&self.rows.look(&self.table, ids));
    }
}

impl Table {
    /// Settles what typed columns show: a typed time needs no format, and floats may have lost
    /// digits of ids or times. `bits` gives the size of a column's floats, if it holds any.
    #[cfg(feature = "parquet")]
    pub(crate) fn settle_types(
        &mut self,
        sample: &[Vec<Field>],
        time: Option<super::Meaning>,
        bits: impl Fn(usize) -> Option<u32>,
    ) -> Result<()> {
        if matches!(time, Some(super::Meaning::Instant { .. } | super::Meaning::Date)) {
            self.times.format = TimeFormat::Auto;
        }
        self.settle_day_order(sample)?;
        let names = || self.mapping.id.iter().chain(&self.mapping.owner).copied();
        let is_huge = |text| fast_float2::parse(text).is_ok_and(|n: f64| n.abs() >= 2_f64.powi(53));
        let single =
            names().chain(self.mapping.time.iter().copied()).find(|&at| bits(at) == Some(32));
        let double = names()
            .find(|&at| bits(at) == Some(64) && super::sample::values(sample, at).any(is_huge));
        let Some(at) = single.or(double) else { return Ok(()) };
        Err(crate::Error::invalid(format!(
            "the column {} holds floats with too few digits to keep ids or times apart; \
                 load it from its source as whole numbers or text",
            crate::text::shown(&self.header.names[at])
        )))
    }

    /// Takes the order of day and month from the sample, if it shows one.
    pub(crate) fn settle_day_order(&mut self, sample: &[Vec<Field>]) -> Result<()> {
        if self.times.format == TimeFormat::Auto {
            let mut survey = OrderSurvey::default();
            let mut buffer = Vec::new();
            for row in self.header.completed(sample).iter() {
                survey.observe(self.time_text(row, &mut buffer));
            }
            self.times.format = survey.verdict()?;
        }
        Ok(())
    }
}
