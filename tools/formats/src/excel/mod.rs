//! Excel workbooks that are zip archives: `.xlsx`, `.xlsm` and `.xlsb`.
//!
//! Every visible sheet that has a table of fixes is read, as delimited text would be.

mod book;
mod dates;

use std::fs::File;
use std::ops::ControlFlow;

pub(crate) use self::book::{Book, Filled};
use self::book::{Cell, Row};
use self::dates::DateSurvey;
use crate::columns::Columns;
use crate::gather::Collector;
use crate::row_sink::{Outline, RowSink};
use crate::source::{Meter, Name};
use crate::table::Header;
use crate::text::shown;
use crate::{Error, ErrorKind, Result, limits};

pub(crate) fn read(file: File, name: &Name, meter: &Meter, out: &mut Collector) -> Result<()> {
    let mut book = Book::open(file, meter)?;
    let mut tables = Vec::new();
    let mut passed_over = Vec::new();
    let mut likeliest = None;
    for sheet in book.sheets() {
        if sheet.is_hidden {
            passed_over.push(format!("{} (hidden)", sheet.name));
            continue;
        }
        match find_start(&mut book, &sheet.name, &out.options.columns)? {
            Search::Found(start) => tables.push((sheet.name, start)),
            Search::Missed(miss) => {
                passed_over.push(sheet.name);
                likeliest = Some(miss.or_likelier(likeliest));
            }
            Search::Empty => {}
        }
    }
    if tables.is_empty() {
        let why = likeliest.map(|miss| miss.why.with_kind(ErrorKind::Unrecognised));
        return Err(why.unwrap_or_else(|| Error::unrecognised("no visible sheet has any cells")));
    }
    for sheet in passed_over {
        out.report.passed_over.add(format!("{}/{sheet}", name.shown));
    }
    let is_alone = tables.len() == 1;
    for (sheet, start) in tables {
        let part = if is_alone { String::new() } else { format!("/{sheet}") };
        let container = format!("Excel sheet {}", shown(&sheet));
        let outline = Outline::new(container, &format!("{}{part}", name.id), start.names, out);
        let place = format!("{}{part}", name.shown);
        let outcome =
            out.file(&place, |out| read_sheet(&mut book, &sheet, start.line, outline, out));
        outcome.map_err(|error| error.in_file(&place))?;
    }
    Ok(())
}

/// How a sheet's table begins.
struct Start {
    names: Vec<String>,
    /// The first row that may hold data.
    line: u64,
}

/// Why a row is no header, and how much it looks like one.
struct Miss {
    likeness: usize,
    why: Error,
}

impl Miss {
    fn or_likelier(self, earlier: Option<Self>) -> Self {
        earlier.filter(|earlier| earlier.likeness >= self.likeness).unwrap_or(self)
    }
}

enum Search {
    Found(Start),
    Missed(Miss),
    Empty,
}

/// Looks past titles for the first row that can serve as a header.
fn find_start(book: &mut Book, sheet: &str, columns: &Columns) -> Result<Search> {
    let mut found = None;
    let mut likeliest = None;
    let mut rows = 0;
    book.each_row(sheet, |row| {
        match start_at(row, columns) {
            Ok(start) => found = Some(start),
            Err(miss) => likeliest = Some(miss.or_likelier(likeliest.take())),
        }
        rows += 1;
        let is_done = found.is_some() || rows == limits::TITLE_ROWS;
        Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    Ok(found.map(Search::Found).or(likeliest.map(Search::Missed)).unwrap_or(Search::Empty))
}

fn start_at(row: &Row, columns: &Columns) -> Result<Start, Miss> {
    let mut texts = vec![String::new(); row.width()];
    for Filled { column, cell } in &row.cells {
        texts[*column] = cell.to_string().trim().to_owned();
    }
    let by_position = columns.width_without_header();
    let header = match by_position {
        Some(width) => Header::numbered(width.min(limits::COLUMNS).max(texts.len())),
        None => Header::new(texts.clone()),
    };
    let miss = |why: Error| Miss { likeness: header.likeness(), why: why.at_line(row.line) };
    let mapping = header.map(columns, &[]).map_err(miss)?;
    if by_position.is_none() {
        return Ok(Start { names: header.names, line: row.line + 1 });
    }
    let has_digit = |at: usize| texts.get(at).is_some_and(|text| text.contains(char::is_numeric));
    if mapping.needed().filter(|at| !mapping.id.contains(at)).all(has_digit) {
        return Ok(Start { names: header.names, line: row.line });
    }
    Err(miss(Error::unrecognised("no row has a time and a position where --columns puts them")))
}

fn read_sheet(
    book: &mut Book,
    sheet: &str,
    first_line: u64,
    outline: Outline,
    out: &mut Collector,
) -> Result<()> {
    let width = outline.names.len();
    let mut sink = RowSink::new(outline);
    let mut dates = vec![DateSurvey::default(); width];
    let meter = book.meter;
    book.each_row(sheet, |row| {
        if row.line < first_line {
            return Ok(ControlFlow::Continue(()));
        }
        // The cells that a sparse row leaves out cost as much as the others.
        meter.expand(width as u64)?;
        for Filled { column, cell } in &row.cells {
            let Some(survey) = dates.get_mut(*column) else { break };
            survey.observe(cell);
            match cell {
                Cell::Date(_) => sink.write_date(*column, cell),
                _ => sink.write(*column, cell),
            }
        }
        sink.end_row(row.line, out).map(ControlFlow::Continue)
    })?;
    let Some(table) = sink.finish(out)? else { return Ok(()) };
    let column = table.mapping.time[0];
    dates[column].check(&table.header.names[column])
}
