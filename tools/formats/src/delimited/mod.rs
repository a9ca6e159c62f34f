//! Delimited text: CSV and its relatives.

mod chunks;
mod follower;
mod plt;
mod records;
mod start;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::{iter, thread};

use crate::fault::{Fault, Skip};
use crate::gather::{Block, Collector, Look, Piece};
use crate::source::{Name, Text};
use crate::table::{Field, RowReader, SAMPLE_ROWS, Table};
use crate::time::{OrderSurvey, TimeFormat};
use crate::{Error, Result, limits};
use chunks::Chunks;
pub(crate) use follower::Follower;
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
    Arc::new(parser).parse_all(all, threads, start.lines, out)
}

/// The number of fields that the middle row has.
fn usual_width(rows: &[Vec<Field>]) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(Vec::len).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(0)
}

/// Whole rows, held for a second look.
struct Chunk {
    text: Vec<u8>,
    parser: Arc<Parser>,
}

impl Chunk {
    fn new(mut text: Vec<u8>, parser: Arc<Parser>) -> Self {
        if text.len() < text.capacity() / 4 {
            text.shrink_to_fit();
        }
        Self { text, parser }
    }
}

impl Piece for Chunk {
    fn bytes(&self) -> usize {
        self.text.len()
    }

    fn look(&self, ids: &[&str], visit: &mut dyn FnMut(&Look)) {
        let mut records = Records::new(&self.text, self.parser.delimiter);
        visit(&self.parser.table.look(ids, |row| {
            while records.next_into(row).is_some() {
                if self.parser.check_width(row).is_ok() {
                    return true;
                }
            }
            false
        }));
    }
}

/// Turns chunks of one file into blocks.
struct Parser {
    table: Table,
    delimiter: u8,
    /// A row with fewer fields may have been cut off inside a value.
    least_width: usize,
}

impl Parser {
    fn new(table: Table, delimiter: u8, usual_width: usize) -> Self {
        let in_file = table.mapping.needed().filter(|&at| !table.header.is_folder(at));
        let needed = in_file.max().unwrap_or(0) + 1;
        let is_last = usual_width <= needed || table.mapping.owner == [needed];
        let least_width = if is_last { needed } else { needed + 1 }.min(table.header.width());
        Self { table, delimiter, least_width }
    }

    fn describe(&self) -> String {
        self.table.describe(match self.delimiter {
            b',' => "CSV",
            b';' => "CSV with semicolons",
            b'\t' => "tab-separated text",
            b'|' => "bar-separated text",
            _ => "space-separated text",
        })
    }

    /// Reads ahead until a date tells day from month, if the file has dates that need it.
    fn settle_day_order(&mut self, ahead: &mut VecDeque<Vec<u8>>, rest: &mut Chunks) -> Result<()> {
        if self.table.times.format != TimeFormat::Auto {
            return Ok(());
        }
        let (mut survey, mut held, mut buffer) = (OrderSurvey::default(), 0, Vec::new());
        while let Some(chunk) = ahead.back() {
            let (mut records, mut row) = (Records::new(chunk, self.delimiter), Vec::new());
            while records.next_into(&mut row).is_some() {
                self.table.header.complete(&mut row);
                survey.observe(self.table.time_text(&row, &mut buffer));
            }
            held += chunk.len();
            if !survey.is_open() || held > limits::LOOK_AHEAD_BYTES {
                break;
            }
            let Some(next) = rest.next(self.delimiter)? else { break };
            ahead.push_back(next);
        }
        self.table.times.format = survey.verdict()?;
        Ok(())
    }

    /// Deals the chunks to the threads in turn and takes the blocks back in the same turn, so the
    /// collector sees the file's order.
    fn parse_all(
        self: &Arc<Self>,
        chunks: impl Iterator<Item = Result<Vec<u8>>>,
        threads: usize,
        mut lines: u64,
        out: &mut Collector,
    ) -> Result<()> {
        let mut take = |parsed: Result<((Block, u64), Vec<u8>)>| {
            let ((block, count), text) = parsed.map_err(|error| error.at_line(lines + 1))?;
            out.begin_piece(|| Chunk::new(text, self.clone()));
            out.take(&block, lines)?;
            lines += count;
            Ok(())
        };
        let parse = |chunk: Result<Vec<u8>>| chunk.map(|chunk| (self.parse(&chunk), chunk));
        if threads == 1 {
            return chunks.map(parse).try_for_each(take);
        }
        thread::scope(|scope| {
            let mut lanes = Vec::new();
            for _ in 0..threads {
                let ((give, given), (answer, answers)) = (sync_channel(2), sync_channel(2));
                let work = move || given.iter().map(parse).all(|block| answer.send(block).is_ok());
                thread::Builder::new().spawn_scoped(scope, work)?;
                lanes.push((give, answers));
            }
            let stopped = || Error::invalid("a parsing thread stopped");
            let (mut dealt, mut taken) = (0, 0);
            let mut take_next = |taken: &mut usize| {
                *taken += 1;
                take(lanes[(*taken - 1) % threads].1.recv().map_err(|_| stopped())?)
            };
            for chunk in chunks {
                let has_failed = chunk.is_err();
                lanes[dealt % threads].0.send(chunk).map_err(|_| stopped())?;
                dealt += 1;
                if has_failed {
                    break;
                }
                if dealt - taken == 2 * threads {
                    take_next(&mut taken)?;
                }
            }
            (taken..dealt).try_for_each(|_| take_next(&mut taken))
        })
    }

    /// The chunk's rows, and how many lines it has.
    fn parse(&self, chunk: &[u8]) -> (Block, u64) {
        let mut reader = RowReader::new(&self.table);
        let (mut records, mut row) = (Records::new(chunk, self.delimiter), Vec::new());
        let mut start = 0;
        while let Some(line) = records.next_into(&mut row) {
            let is_long = records.at - start > limits::LINE_BYTES;
            start = records.at;
            if is_long {
                reader.block.reject(line, Fault::fatal(chunks::too_long()));
            } else if records.lines > line && self.swallows_rows(&row, records.lines - line) {
                let cause =
                    format!("a stray quote runs on to {} lines below", records.lines - line);
                reader.block.reject_many(
                    line,
                    Fault::Unreadable(cause),
                    (records.lines - line + 1) as usize,
                );
            } else if let Err(fault) =
                self.check_width(&row).and_then(|()| reader.read(&mut row, line))
            {
                let is_data = !matches!(fault, Fault::Unreadable(_)) || self.is_data(&row);
                reader.block.reject(line, if is_data { fault } else { Fault::Skip(Skip::NotData) });
            }
        }
        (reader.block, records.lines)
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
