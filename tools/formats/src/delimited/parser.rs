//! Turns chunks of delimited text into blocks of fixes.

use std::collections::VecDeque;

use super::chunks::{self, Chunks};
use super::records::Records;
use crate::fault::{Fault, Skip};
use crate::gather::{Block, Look};
use crate::table::{Field, RowReader, Table};
use crate::time::{OrderSurvey, TimeFormat};
use crate::{Result, limits};

/// What one chunk gave.
pub(super) struct Parsed {
    /// Its lines count from the start of the chunk.
    pub(super) block: Block,
    /// How many lines the chunk has.
    pub(super) lines: u64,
}

/// Turns chunks of one file into blocks.
pub(super) struct Parser {
    pub(super) table: Table,
    delimiter: u8,
    /// A row with fewer fields may have been cut off inside a value.
    least_width: usize,
}

impl Parser {
    pub(super) fn new(table: Table, delimiter: u8, usual_width: usize) -> Self {
        let in_file = table.mapping.needed().filter(|&at| !table.header.is_folder(at));
        let needed = in_file.max().unwrap_or(0) + 1;
        // One more field shows that the last needed one is whole. But rows that usually end there
        // have no more, and an owner that comes next may be left off.
        let may_end_there = usual_width <= needed || table.mapping.owner == [needed];
        let wanted = if may_end_there { needed } else { needed + 1 };
        let least_width = wanted.min(table.header.width());
        Self { table, delimiter, least_width }
    }

    pub(super) fn describe(&self) -> String {
        self.table.describe(match self.delimiter {
            b',' => "CSV",
            b';' => "CSV with semicolons",
            b'\t' => "tab-separated text",
            b'|' => "bar-separated text",
            _ => "space-separated text",
        })
    }

    /// Reads ahead until a date tells day from month, if the file has dates that need it.
    pub(super) fn settle_day_order(
        &mut self,
        ahead: &mut VecDeque<Vec<u8>>,
        rest: &mut Chunks,
    ) -> Result<()> {
        if self.table.times.format != TimeFormat::Auto {
            return Ok(());
        }
        let mut survey = OrderSurvey::default();
        let mut held_bytes = 0;
        let mut buffer = Vec::new();
        while let Some(chunk) = ahead.back() {
            let mut records = Records::new(chunk, self.delimiter);
            let mut row = Vec::new();
            while records.next_into(&mut row).is_some() {
                self.table.header.complete(&mut row);
                survey.observe(self.table.time_text(&row, &mut buffer));
            }
            held_bytes += chunk.len();
            if !survey.is_open() || held_bytes > limits::LOOK_AHEAD_BYTES {
                break;
            }
            let Some(next) = rest.next(self.delimiter)? else { break };
            ahead.push_back(next);
        }
        self.table.times.format = survey.verdict()?;
        Ok(())
    }

    /// Reads a chunk of whole rows.
    pub(super) fn parse(&self, chunk: &[u8]) -> Parsed {
        let mut reader = RowReader::new(&self.table);
        let mut records = Records::new(chunk, self.delimiter);
        let mut row = Vec::new();
        let mut row_start = 0;
        while let Some(line) = records.next_into(&mut row) {
            let row_bytes = records.at - row_start;
            row_start = records.at;
            let breaks = records.lines - line;
            if row_bytes > limits::LINE_BYTES {
                reader.block.reject(line, Fault::fatal(chunks::too_long()));
            } else if breaks > 0 && self.swallows_rows(&row, breaks) {
                let cause = format!("a stray quote runs on to {breaks} lines below");
                reader.block.reject_many(line, Fault::Unreadable(cause), breaks as usize + 1);
            } else if let Err(fault) =
                self.check_width(&row).and_then(|()| reader.read(&mut row, line))
            {
                let is_data = !matches!(fault, Fault::Unreadable(_)) || self.is_data(&row);
                reader.block.reject(line, if is_data { fault } else { Fault::Skip(Skip::NotData) });
            }
        }
        Parsed { block: reader.block, lines: records.lines }
    }

    /// Reads the rows of these ids in a chunk again, with their watched cells.
    pub(super) fn look(&self, chunk: &[u8], ids: &[&str]) -> Look {
        let mut records = Records::new(chunk, self.delimiter);
        self.table.look(ids, |row| {
            while records.next_into(row).is_some() {
                if self.check_width(row).is_ok() {
                    return true;
                }
            }
            false
        })
    }

    /// Two stray quotes in one column make a well-formed field of all the rows between them.
    /// It shows by holding a row's worth of delimiters for each line break. Names are exempt, so
    /// that any id survives export and import.
    fn swallows_rows(&self, row: &[Field], breaks: u64) -> bool {
        let Table { header, mapping, .. } = &self.table;
        let is_name = |at| mapping.id.contains(&at) || mapping.owner.contains(&at);
        let delimiters = |field: &Field| memchr::memchr_iter(self.delimiter, field.raw).count();
        let has_break = |field: &Field| memchr::memchr2(b'\n', b'\r', field.raw).is_some();
        let mut broken =
            row.iter().enumerate().filter(|&(at, field)| !is_name(at) && has_break(field));
        broken.any(|(_, field)| delimiters(field) as u64 == breaks * (header.width() as u64 - 1))
    }

    /// An unquoted delimiter in a value shifts the columns, so extra fields must be empty.
    #[inline]
    fn check_width(&self, row: &[Field]) -> Result<(), Fault> {
        let width = self.table.header.width();
        if row.len() >= self.least_width && row.iter().skip(width).all(|f| f.value().is_empty()) {
            return Ok(());
        }
        let advice = if row.len() > width { "; quote values that hold the delimiter" } else { "" };
        Err(Fault::Unreadable(format!("expected {width} fields but found {}{advice}", row.len())))
    }

    /// False for a comment, and for the header again where files were joined end to end.
    fn is_data(&self, row: &[Field]) -> bool {
        let Table { header, mapping, .. } = &self.table;
        let is_name = |at: usize| {
            row.get(at).is_some_and(|field| field.value().ends_with(header.names[at].as_bytes()))
        };
        let is_comment = row[0].raw.starts_with(b"#") && row.len() < self.least_width;
        !is_comment && !mapping.needed().all(|at| header.is_folder(at) || is_name(at))
    }
}

/// The number of fields that the middle row has.
pub(super) fn usual_width(rows: &[Vec<Field>]) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(Vec::len).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(0)
}
