//! Zones in CSV and its relatives.

use stsdb::Coordinates;

use super::layer::{Layer, no_zones};
use super::table::{self, Table};
use crate::delimited::{DELIMITERS, Records, header_of, lines_above};
use crate::table::{Field, Header, Place, Quoting, SAMPLE_ROWS};
use crate::text::shown;
use crate::{Error, Result, limits};

/// A header, and the rows below it.
struct Start<'a> {
    header: Header,
    place: Place,
    rows: Records<'a>,
}

pub(super) fn read(text: &[u8], layer: &mut Layer) -> Result<()> {
    let Start { mut header, place, mut rows } = find_start(text, layer.coordinates())?;
    let mut row = Vec::new();
    let mut below_units = rows.clone();
    below_units.next_into(&mut row);
    if let Some(with_units) = header.with_units(&row, place, &[]) {
        header = with_units;
        rows = below_units;
    }
    let mut sample = rows.clone().take(SAMPLE_ROWS);
    sample.retain(|row| is_data(row, &header, place));
    // R begins each row with a name, and gives that column no heading.
    let is_numbered = |row: &Vec<Field>| {
        row.len() == header.names.len() + 1
            && row[0].quoting == Quoting::Quoted
            && row[0].raw.iter().all(u8::is_ascii_digit)
    };
    let unheaded = usize::from(sample.iter().all(is_numbered));
    for row in &mut sample {
        row.drain(..unheaded);
    }
    let table = Table::survey(header, place, None, &sample, layer)?;
    while let Some(line) = rows.next_into(&mut row) {
        if is_data(&row, table.header(), place) {
            let row = &row[unheaded..];
            require_whole(row, table.header(), place).map_err(|error| error.at_line(line))?;
            table.add(row, line, layer)?;
        }
    }
    Ok(())
}

/// The first row that can serve as a header. A space parts the words of any title, so it is tried
/// only when no other delimiter gives one.
fn find_start(text: &[u8], database: Coordinates) -> Result<Start<'_>> {
    let (others, space) = DELIMITERS.split_at(DELIMITERS.len() - 1);
    let found = search(text, others, database).or_else(|| search(text, space, database));
    found.ok_or_else(|| {
        let first_row = |&delimiter: &u8| {
            Records::new(text, delimiter).take(1).pop().map(|row| header_of(&row, delimiter))
        };
        let widest = others.iter().filter_map(first_row).max_by_key(|header| header.names.len());
        widest.map_or_else(no_zones, |header| table::lacks_place(&header))
    })
}

fn search<'a>(text: &'a [u8], delimiters: &[u8], database: Coordinates) -> Option<Start<'a>> {
    let reader = |&delimiter: &u8| Records::new(text, delimiter).with_long_fields();
    let mut readers: Vec<Records> = delimiters.iter().map(reader).collect();
    let mut row = Vec::new();
    for _ in 0..limits::TITLE_ROWS {
        let mut best: Option<Start> = None;
        let mut least_misfit = usize::MAX;
        for (&delimiter, rows) in delimiters.iter().zip(&mut readers) {
            let Some(line) = rows.next_into(&mut row) else { continue };
            let mut header = header_of(&row, delimiter);
            let below = rows.clone().take(1).pop().unwrap_or_default();
            let Some(place) = table::place(&header, &below, database) else { continue };
            // A lone heading fits any delimiter, and bare well-known text is full of commas.
            let is_wider = |row: &&Vec<Field>| row.len() > header.names.len();
            let misfit = rows.clone().take(SAMPLE_ROWS).iter().filter(is_wider).count();
            if misfit < least_misfit {
                header.titles = lines_above(text, line);
                least_misfit = misfit;
                best = Some(Start { header, place, rows: rows.clone() });
            }
        }
        if best.is_some() {
            return best;
        }
    }
    None
}

/// False for a comment, and for the header again where files were joined end to end.
fn is_data(row: &[Field], header: &Header, place: Place) -> bool {
    let is_heading =
        |at: usize| row.get(at).is_some_and(|cell| cell.value() == header.names[at].as_bytes());
    let is_comment = row[0].raw.starts_with(b"#") && row.len() < header.names.len().max(2);
    !is_comment && !place.columns().into_iter().all(is_heading)
}

/// An unquoted delimiter in a value shifts the columns, so extra fields must be empty.
fn require_whole(row: &[Field], header: &Header, place: Place) -> Result<()> {
    if let Some(broken) = row.iter().find(|field| field.quoting == Quoting::Broken) {
        let cell = shown(broken.raw);
        return Err(Error::invalid(format!("the quote in {cell} is not closed; correct the row")));
    }
    let width = header.names.len();
    let has_place = place.columns().iter().all(|&at| at < row.len());
    if has_place && row.iter().skip(width).all(|field| field.value().is_empty()) {
        return Ok(());
    }
    let remedy = if has_place {
        "quote values that hold the delimiter"
    } else {
        "correct or remove the row"
    };
    Err(Error::invalid(format!("expected {width} fields but found {}; {remedy}", row.len())))
}
