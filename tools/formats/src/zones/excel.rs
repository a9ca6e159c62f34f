//! Zones in an Excel workbook, whose visible sheets are its layers.

use std::fs::File;
use std::ops::ControlFlow;

use super::files::Layers;
use super::layer::{Layer, no_zones};
use super::table::{self, Table};
use crate::excel::{Book, Filled};
use crate::source::{Meter, Name};
use crate::table::{Field, Header, Quoting, SAMPLE_ROWS};
use crate::{Result, limits};

pub(super) fn read(file: File, name: &Name, meter: &Meter, layers: &mut Layers) -> Result<()> {
    let mut book = Book::open(file, meter)?;
    for sheet in book.sheets().iter().filter(|sheet| !sheet.is_hidden) {
        let rows = rows_of(&mut book, &sheet.name)?;
        if !rows.is_empty() {
            layers
                .layer(&format!("{}/{}", name.shown, sheet.name), |layer| read_rows(&rows, layer));
        }
    }
    Ok(())
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

impl Row {
    fn fields(&self) -> Vec<Field<'_>> {
        self.cells
            .iter()
            .map(|cell| Field { raw: cell.as_bytes(), quoting: Quoting::Verbatim })
            .collect()
    }
}

fn rows_of(book: &mut Book, sheet: &str) -> Result<Vec<Row>> {
    let meter = book.meter;
    let mut rows = Vec::new();
    book.each_row(sheet, |row| {
        meter.expand((row.width() * size_of::<String>()) as u64)?;
        let mut cells = vec![String::new(); row.width()];
        for Filled { column, cell } in &row.cells {
            cells[*column] = cell.to_string();
        }
        rows.push(Row { line: row.line, cells });
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(rows)
}

/// Looks past titles for the first row that can serve as a header.
fn read_rows(rows: &[Row], layer: &mut Layer) -> Result<()> {
    for (at, pair) in rows.windows(2).enumerate().take(limits::TITLE_ROWS) {
        let header = Header::new(pair[0].cells.clone());
        let Some(place) = table::place(&header, &pair[1].fields(), layer.coordinates()) else {
            continue;
        };
        let data = &rows[at + 1..];
        let sample: Vec<_> = data.iter().take(SAMPLE_ROWS).map(Row::fields).collect();
        let table = Table::survey(header, place, None, &sample, layer)?;
        return data.iter().try_for_each(|row| table.add(&row.fields(), row.line, layer));
    }
    Err(match rows {
        [first, _, ..] => table::lacks_place(&Header::new(first.cells.clone())),
        _ => no_zones(),
    })
}
