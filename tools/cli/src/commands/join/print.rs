//! A join's answer as rows.

use std::ops::ControlFlow;
use std::time::Instant;

use stsdb::{ReadTransaction, Stats};
use stsdb_formats::answers::{Answer, AssociationRows, EpisodeRows, PairRows};

use super::{Join, Outcome, Timed, timed};
use crate::failure::Result;
use crate::output::{Destination, RowFormat, RowOutput, Rows};

impl Join {
    pub(super) fn print(
        &self,
        snapshot: &ReadTransaction,
        join: &stsdb::Join,
        out: Destination,
        format: Option<RowFormat>,
    ) -> Result<Outcome> {
        if self.stream {
            // The default on a terminal is a table, which must see all its rows before it prints one.
            let output = RowOutput::new(out, format.or(Some(RowFormat::Csv)))?;
            return self.print_as_found(snapshot, join, output);
        }
        let output = RowOutput::new(out, format)?;
        if self.association {
            let Timed { found, time } = timed(snapshot, |snapshot| snapshot.associations(join))?;
            output.write(AssociationRows, &found.associations)?;
            Ok(Outcome { stats: found.stats, rows: found.associations.len(), time })
        } else if self.episodes.episodes {
            let Timed { found, time } = timed(snapshot, |snapshot| snapshot.episodes(join))?;
            output.write(EpisodeRows(snapshot.options().coordinates), &found.episodes)?;
            Ok(Outcome { stats: found.stats, rows: found.episodes.len(), time })
        } else {
            let Timed { found, time } = timed(snapshot, |snapshot| snapshot.join(join))?;
            output.write(PairRows, &found.pairs)?;
            Ok(Outcome { stats: found.stats, rows: found.pairs.len(), time })
        }
    }

    fn print_as_found(
        &self,
        snapshot: &ReadTransaction,
        join: &stsdb::Join,
        output: RowOutput,
    ) -> Result<Outcome> {
        if self.episodes.episodes {
            let mut stream = RowStream::start(output, EpisodeRows(snapshot.options().coordinates))?;
            let stats = snapshot.episodes_each(join, |episode| stream.push(&episode))?;
            stream.finish(stats)
        } else {
            let mut stream = RowStream::start(output, PairRows)?;
            let stats = snapshot.join_each(join, |pair| stream.push(&pair))?;
            stream.finish(stats)
        }
    }
}

/// Takes rows from a running join. A failure to write one stops the join, and is kept for the end.
struct RowStream<A> {
    rows: Rows<A>,
    written: Result,
    began: Instant,
}

impl<A: Answer> RowStream<A> {
    fn start(output: RowOutput, answer: A) -> Result<Self> {
        Ok(Self { rows: output.start(answer)?, written: Ok(()), began: Instant::now() })
    }

    fn push(&mut self, row: A::Row<'_>) -> ControlFlow<()> {
        self.written = self.rows.push(row);
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn finish(self, stats: Stats) -> Result<Outcome> {
        self.written?;
        let rows = self.rows.count();
        self.rows.finish()?;
        Ok(Outcome { stats, rows, time: self.began.elapsed() })
    }
}
