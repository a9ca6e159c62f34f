//! Delimited text in a feed, where each line is one row.

use super::parser::{Parser, usual_width};
use super::records::Records;
use super::start;
use crate::Result;
use crate::fault::Skip;
use crate::gather::Collector;
use crate::live::{LineStream, Lines};
use crate::source::Name;
use crate::table::{SAMPLE_ROWS, Table};

pub(crate) struct Follower {
    parser: Parser,
}

impl Follower {
    /// Whether some lines hold a header, or with columns by position a row.
    pub(crate) fn has_start(text: &[u8], out: &Collector) -> bool {
        start::find(text, &out.options.columns, out.path()).is_ok()
    }

    /// Settles the table from a feed's first lines, and takes the header off them. It gives `None`
    /// if there is a header and no row yet.
    pub(crate) fn start(
        first: &mut Lines,
        name: &Name,
        out: &mut Collector,
    ) -> Result<Option<Self>> {
        let start = start::find(&first.text, &out.options.columns, out.path())?;
        let sample = Records::new(&first.text[start.bytes..], start.delimiter).take(SAMPLE_ROWS);
        if sample.is_empty() {
            return Ok(None);
        }
        let header = start.header.in_folders(out.path());
        let mapping = header.map(&out.options.columns, &sample)?;
        let mut table = Table::survey(header, mapping, &sample, &name.id, out)?;
        table.settle_day_order(&sample)?;
        table.is_converted = out.options.encoding.is_some_and(|given| given != encoding_rs::UTF_8);
        // The first row of a feed may be cut short, and there may be no other yet.
        let width = usual_width(&sample).max(table.header.width());
        let parser = Parser::new(table, start.delimiter, width);
        out.recognised(parser.describe(), parser.table.rules.coordinates)?;
        out.report.skipped[Skip::NotData as usize] += start.titles as u64;
        first.text.drain(..start.bytes);
        first.before += start.lines;
        Ok(Some(Self { parser }))
    }

    pub(crate) fn follow(&self, stream: &mut LineStream, out: &mut Collector) -> Result<()> {
        while let Some(lines) = stream.next(out)? {
            if !lines.text.contains(&b'"') && !out.options.strict {
                out.take(&self.parser.parse(&lines.text).block, lines.before)?;
                continue;
            }
            // A quote must not reach into the next line, which may or may not have come. Nor
            // must a row that stops the feed take those before it along.
            for (number, line) in lines.numbered() {
                out.take(&self.parser.parse(line).block, number - 1)?;
            }
        }
        Ok(())
    }
}
