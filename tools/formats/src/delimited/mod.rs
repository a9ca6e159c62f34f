//! Delimited text: CSV and its relatives.
//!
//! `start` finds the header, and `chunks` cuts the rest at the ends of rows. `lanes` deals the
//! chunks to threads, on which `records` splits them into fields and `parser` makes fixes of those.

mod chunks;
mod follower;
mod lanes;
mod parser;
mod plt;
mod records;
mod start;

use std::collections::VecDeque;
use std::iter;
use std::sync::Arc;

use crate::Result;
use crate::fault::Skip;
use crate::gather::Collector;
use crate::source::{Name, Text};
use crate::table::{SAMPLE_ROWS, Table};
use chunks::Chunks;
pub(crate) use follower::Follower;
use parser::{Parser, usual_width};
pub(crate) use records::Records;
pub(crate) use start::{DELIMITERS, header_of, lines_above};

/// One thread reads and gathers for all, and cannot feed more than this many.
const MOST_THREADS: usize = 8;

pub(crate) fn read(text: Text, name: &Name, out: &mut Collector) -> Result<()> {
    let mut chunks = Chunks::new(text.all)?;
    if chunks.pending.trim_ascii().is_empty() && chunks.is_ended {
        return Ok(());
    }
    let is_plt = plt::is_plt(&text.head);
    let start = if is_plt {
        plt::start(&chunks.pending)
    } else {
        // A first line past the limit is the better explanation for finding no header.
        start::find(&chunks.pending, &out.options.columns, out.path())
            .or_else(|fault| chunks.next(b',').and(Err(fault)))?
    };
    chunks.pending.drain(..start.bytes);
    let delimiter = start.delimiter;
    let first = chunks.next(delimiter).map_err(|e| e.at_line(start.lines + 1))?.unwrap_or_default();
    let sample = Records::new(&first, delimiter).take(if is_plt { 1 } else { SAMPLE_ROWS });
    if sample.is_empty() && chunks.is_drained() {
        return Ok(());
    }
    let mut table = if is_plt {
        plt::table(start.header, name, out)?
    } else {
        let header = start::with_row_names(start.header, &sample, &out.options.columns)
            .in_folders(out.path());
        let mapping = header.map(&out.options.columns, &sample)?;
        Table::survey(header, mapping, &sample, &name.id, out)?
    };
    table.is_converted = text.is_converted;
    let mut parser = Parser::new(table, delimiter, usual_width(&sample));
    let mut ahead = VecDeque::from([first]);
    if !is_plt {
        parser.settle_day_order(&mut ahead, &mut chunks)?;
    }
    out.recognised(parser.describe(), parser.table.rules.coordinates)?;
    out.report.skipped[Skip::NotData as usize] += start.titles as u64;
    let threads = if chunks.is_drained() { 1 } else { out.options.threads.min(MOST_THREADS) };
    let all = ahead.into_iter().map(Ok).chain(iter::from_fn(|| chunks.next(delimiter).transpose()));
    lanes::parse_all(&Arc::new(parser), all, threads, start.lines, out)
}
