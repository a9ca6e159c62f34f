//! Reads a table whose rows come one at a time, as in a workbook or a GIS layer.

use std::fmt::Display;
use std::mem;

use stsdb::Coordinates;

use crate::columns::Columns;
use crate::fault::Fault;
use crate::gather::{Block, Collector};
use crate::limits::{self, MIB};
use crate::table::{Header, Rows, SAMPLE_ROWS, Table};
use crate::time::TimeFormat;
use crate::{Error, ErrorKind, Result};

/// How much text is held at once, besides the latest row.
const HELD_BYTES: usize = 32 * MIB;

/// What a format knows about a table before its rows.
pub(crate) struct Outline {
    /// What the summary calls the table.
    pub(crate) container: String,
    /// The id of rows that have none.
    pub(crate) file_id: String,
    pub(crate) names: Vec<String>,
    /// The roles that the user or the format has given.
    pub(crate) columns: Columns,
    /// What the format says about its positions.
    pub(crate) coordinates: Option<Coordinates>,
}

impl Outline {
    pub(crate) fn new(container: String, id: &str, names: Vec<String>, out: &Collector) -> Self {
        let columns = out.options.columns.clone();
        Self { container, file_id: id.to_owned(), names, columns, coordinates: None }
    }

    /// Adds two columns for each row's point, unless the user has put the position elsewhere, and
    /// gives the place of the first.
    pub(crate) fn add_point(&mut self) -> Option<usize> {
        if self.columns.names_place() {
            return None;
        }
        let names = ["geometry[0]", "geometry[1]"].map(String::from);
        self.columns.x = Some(names[0].clone());
        self.columns.y = Some(names[1].clone());
        self.names.extend(names);
        Some(self.names.len() - 2)
    }

    /// Fails if the names show no time or position. Maps of other things lie beside tracks in
    /// folders and databases, so such a table counts as unrecognised and not as damaged.
    pub(crate) fn check(&self) -> Result<()> {
        if self.names.len() > limits::COLUMNS {
            return Err(Error::too_wide());
        }
        match Header::new(self.names.clone()).map(&self.columns, &[]) {
            Err(error) if error.kind() == ErrorKind::Invalid => {
                Err(error.with_kind(ErrorKind::Unrecognised))
            }
            outcome => outcome.map(drop),
        }
    }
}

/// Takes cells and rows, and passes them through the rules for tables.
pub(crate) struct RowSink {
    outline: Outline,
    rows: Rows,
    /// For each column, whether it has had a typed date, to which no spelling applies.
    has_dates: Vec<bool>,
    /// Settled by the first rows.
    table: Option<Table>,
    left_out: Block,
}

impl RowSink {
    pub(crate) fn new(outline: Outline) -> Self {
        let width = outline.names.len();
        let rows = Rows::new(width);
        Self {
            outline,
            rows,
            has_dates: vec![false; width],
            table: None,
            left_out: Block::default(),
        }
    }

    /// Sets a cell of the current row. Those that are not set are empty.
    pub(crate) fn write(&mut self, column: usize, value: impl Display) {
        self.rows.columns[column].write(value);
    }

    /// The bytes need to be UTF-8 only if they turn out to be an id or an owner.
    pub(crate) fn write_bytes(&mut self, column: usize, bytes: &[u8]) {
        self.rows.columns[column].text.extend_from_slice(bytes);
    }

    /// Sets a cell to a typed date or time, written as in ISO 8601.
    pub(crate) fn write_date(&mut self, column: usize, value: impl Display) {
        self.has_dates[column] = true;
        self.write(column, value);
    }

    pub(crate) fn end_row(&mut self, line: u64, out: &mut Collector) -> Result<()> {
        self.rows.lines.push(line);
        let mut held_bytes = 0;
        for cells in &mut self.rows.columns {
            cells.end_cell();
            held_bytes += cells.text.len() + self.rows.lines.len() * size_of::<usize>();
        }
        if self.rows.lines.len() == SAMPLE_ROWS || held_bytes > HELD_BYTES {
            self.flush(out)?;
        }
        Ok(())
    }

    /// Counts a row that is no fix, in place of writing it.
    pub(crate) fn reject(&mut self, line: u64, fault: Fault) {
        self.left_out.reject(line, fault);
    }

    /// Ends the table, and says how it was read. `None` if it had no rows.
    pub(crate) fn finish(mut self, out: &mut Collector) -> Result<Option<Table>> {
        self.flush(out)?;
        out.take(&self.left_out, 0)?;
        Ok(self.table)
    }

    fn flush(&mut self, out: &mut Collector) -> Result<()> {
        let rows = mem::replace(&mut self.rows, Rows::new(self.outline.names.len()));
        if rows.lines.is_empty() {
            return Ok(());
        }
        let table = match self.table.take() {
            Some(table) => table,
            None => self.survey(&rows, out)?,
        };
        rows.deliver(self.table.insert(table), out)
    }

    fn survey(&self, rows: &Rows, out: &mut Collector) -> Result<Table> {
        let Outline { container, file_id, names, columns, coordinates } = &self.outline;
        let header = Header::new(names.clone()).in_folders(out.path());
        let sample = rows.sample();
        let mut mapping = header.map(columns, &sample)?;
        mapping.coordinates = coordinates.or(mapping.coordinates);
        let mut table = Table::survey(header, mapping, &sample, file_id, out)?;
        let has_pattern = matches!(table.times.format, TimeFormat::Pattern(_));
        if has_pattern && self.has_dates[table.mapping.time[0]] {
            table.times.format = TimeFormat::Auto;
        }
        table.settle_day_order(&sample)?;
        out.recognised(table.describe(container), table.rules.coordinates)?;
        Ok(table)
    }
}
