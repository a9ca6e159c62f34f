//! Finds the delimiter, the header and the first row of data.

use std::collections::HashSet;

use super::parser::usual_width;
use super::records::Records;
use crate::columns::Columns;
use crate::table::{Field, Header, Mapping, Place, Quoting, shape};
use crate::time::Shape;
use crate::{Error, Result, limits};

/// The space comes last, since it also parts a date from its time.
pub(crate) const DELIMITERS: [u8; 5] = *b",;\t| ";

/// How a file's table begins.
pub(super) struct Start {
    pub(super) delimiter: u8,
    pub(super) header: Header,
    /// The bytes and lines before the first row of data.
    pub(super) bytes: usize,
    pub(super) lines: u64,
    /// With no header to go by, how many rows were taken for titles.
    pub(super) titles: usize,
}

impl Start {
    /// The start below the header that `records` has just read, and below a row of units if one
    /// follows.
    fn below(header: Header, mapping: &Mapping, records: &mut Records, delimiter: u8) -> Self {
        let start = Self { delimiter, header, bytes: records.at, lines: records.lines, titles: 0 };
        let mut row = Vec::new();
        records.next_into(&mut row);
        match start.header.with_units(&row, mapping.place, &mapping.time) {
            Some(header) => Self { header, bytes: records.at, lines: records.lines, ..start },
            None => start,
        }
    }
}

/// The first row that can serve as a header. Failing that, says what the likeliest one lacks.
pub(super) fn find(text: &[u8], columns: &Columns, path: &str) -> Result<Start> {
    if let Some(width) = columns.width_without_header() {
        return find_first_row(text, columns, width.min(limits::COLUMNS));
    }
    let mut likeliest: Option<Miss> = None;
    let mut readers = DELIMITERS.map(|delimiter| Records::new(text, delimiter));
    let mut row = Vec::new();
    for rows_above in 0..limits::TITLE_ROWS {
        for (delimiter, records) in DELIMITERS.into_iter().zip(&mut readers) {
            let Some(line) = records.next_into(&mut row) else { continue };
            let header = header_of(&row, delimiter);
            let is_spaced = delimiter == b' ';
            match header.clone().in_folders(path).map(columns, &[]) {
                Ok(_) if is_spaced && !is_followed_by_data(text, records.at, &header) => {}
                Ok(mapping) => {
                    let mut start = Start::below(header, &mapping, records, delimiter);
                    start.header.titles = lines_above(text, line);
                    return Ok(start);
                }
                Err(fault) => {
                    let rank = Rank {
                        roles: Some(header.likeness()).filter(|&roles| roles > 1 && !is_spaced),
                        first_row_width: if is_spaced || rows_above > 0 { 0 } else { row.len() },
                    };
                    if likeliest.as_ref().is_none_or(|best| rank > best.rank) {
                        likeliest = Some(Miss { rank, fault: fault.at_line(line) });
                    }
                }
            }
        }
    }
    Err(likeliest.map_or_else(|| Error::unrecognised("the file is empty"), |miss| miss.fault))
}

/// Why a row is no header.
struct Miss {
    rank: Rank,
    fault: Error,
}

/// How much a row looks like a header. The first field decides, and the second breaks ties.
#[derive(PartialEq, PartialOrd)]
struct Rank {
    /// How many roles its names suggest, if several.
    roles: Option<usize>,
    /// It is 0 for any row but the first.
    first_row_width: usize,
}

/// The text above `line`, which counts from 1.
pub(crate) fn lines_above(text: &[u8], line: u64) -> String {
    let lines = text.split_inclusive(|&byte| byte == b'\n').take(line.saturating_sub(1) as usize);
    lines.take(limits::TITLE_ROWS).map(String::from_utf8_lossy).collect()
}

pub(crate) fn header_of(row: &[Field], delimiter: u8) -> Header {
    let name = |field: &Field| String::from_utf8_lossy(field.value()).into_owned();
    let mut names: Vec<String> = row.iter().map(name).collect();
    if delimiter == b' ' {
        names.retain(|name| name != "#" && !name.is_empty());
    }
    Header::new(names)
}

/// R begins each row with a name, and gives that column no heading.
pub(super) fn with_row_names(header: Header, sample: &[Vec<Field>], columns: &Columns) -> Header {
    let has_one_more = |row: &Vec<Field>| row.len() == header.names.len() + 1;
    let is_filled = |row: &Vec<Field>| row.last().is_some_and(|field| !field.value().is_empty());
    if !sample.iter().all(has_one_more) || !sample.iter().any(is_filled) {
        return header;
    }
    let shifted = Header::new([&[String::new()], &header.names[..]].concat());
    let are_distinct =
        sample.iter().map(|row| row[0].raw).collect::<HashSet<_>>().len() == sample.len();
    let are_quoted_numbers = sample
        .iter()
        .all(|row| row[0].quoting == Quoting::Quoted && row[0].raw.iter().all(u8::is_ascii_digit));
    let has_times = shifted.map(columns, sample).is_ok_and(|mapping| {
        shape(sample, mapping.time[0])
            .is_some_and(|shape| shape.is_moment() || shape == Shape::Date)
    });
    if are_distinct && (are_quoted_numbers || has_times) { shifted } else { header }
}

/// Tells a header parted by spaces from a title that happens to mention time, lon and lat.
fn is_followed_by_data(text: &[u8], at: usize, header: &Header) -> bool {
    let next = Records::new(&text[at..], b' ').take(1);
    let numbers = |row: &Vec<Field>| row.iter().filter(|field| has_number(field)).count();
    next.first().is_some_and(|row| row.len() >= header.names.len() && numbers(row) >= 3)
}

fn has_number(field: &Field) -> bool {
    field.value().iter().any(u8::is_ascii_digit)
}

/// With columns given by position, the data begins at the first row with digits for its time and
/// no word for its position. The delimiter that gives the most such rows is the file's.
fn find_first_row(text: &[u8], columns: &Columns, width: usize) -> Result<Start> {
    let mapping = Header::numbered(width).map(columns, &[])?;
    let is_data = |row: &[Field]| {
        let is_word = |at: usize| row[at].value().len() > 4 && !has_number(&row[at]);
        row.len() >= width
            && has_number(&row[mapping.time[0]])
            && !matches!(mapping.place, Place::Pair(x, _) if is_word(x))
    };
    let mut best: Option<Start> = None;
    let mut best_count = 0;
    for delimiter in DELIMITERS {
        let rows = Records::new(text, delimiter).take(limits::TITLE_ROWS);
        let Some(first) = rows.iter().position(|row| is_data(row)) else { continue };
        // Decimal commas split a row too, but leave the true delimiter inside the pieces.
        let is_clean = |row: &&Vec<Field>| {
            mapping.needed().all(|at| !row[at].raw.iter().any(|byte| b";\t|".contains(byte)))
        };
        let count = rows.iter().filter(|row| is_data(row)).filter(is_clean).count();
        if best.is_none() || count > best_count {
            let mut records = Records::new(text, delimiter);
            for _ in 0..first {
                records.next_into(&mut Vec::new());
            }
            let width = usual_width(&rows[first..]).max(width);
            let is_word = |field: &Field| {
                str::from_utf8(field.value()).ok().is_none_or(|text| text.parse::<f64>().is_err())
            };
            let headings =
                rows[..first].last().filter(|row| row.len() == width && row.iter().all(is_word));
            let header = headings
                .map(|row| header_of(row, delimiter))
                .filter(|header| header.names.len() == width);
            let titles = first - usize::from(header.is_some());
            let header = header.unwrap_or_else(|| Header::numbered(width));
            let start =
                Start { delimiter, header, bytes: records.at, lines: records.lines, titles };
            best = Some(start);
            best_count = count;
        }
    }
    best.ok_or_else(|| {
        Error::unrecognised(format!(
            "no row has {width} columns with a time and a position where --columns puts them"
        ))
    })
}
