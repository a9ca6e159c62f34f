//! The simplified segments that the searches of a slice start from.

use super::context::Context;
use super::paths::{Mover, Paths};
use super::queries::Queries;
use crate::error::Result;
use crate::geometry::BlockPosition;
use crate::index::{Entry, EntryMaker, Prober};
use crate::storage::Pages;
use crate::units::{SliceNumber, WholeMillimetres};

/// One thread's access to the entries of the sources.
pub(super) struct Sources<'a> {
    context: &'a Context,
    paths: Paths<'a>,
    maker: EntryMaker,
    entries: Vec<Entry>,
}

impl<'a> Sources<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        let paths = Paths::new(pages, context);
        Self {
            context,
            paths,
            maker: EntryMaker::for_searches(context.layout),
            entries: Vec::new(),
        }
    }

    /// The entries of one slice. Those of a source are together and in time order, and their `track`
    /// is the source's number. A self-join reads them with `prober`, which is left open at the slice.
    pub fn entries(&mut self, slice: SliceNumber, prober: &mut Prober) -> Result<&[Entry]> {
        self.entries.clear();
        match &self.context.queries {
            Some(queries) => {
                self.add_stored_queries(queries, slice)?;
                if self.entries.is_empty() {
                    return Ok(queries.given_entries(slice));
                }
                self.entries.extend_from_slice(queries.given_entries(slice));
            }
            None => {
                prober.open(slice)?;
                prober.all_entries(&mut self.entries)?;
                let order =
                    |entry: &Entry| u64::from(entry.track.0) << 32 | u64::from(entry.start.0);
                self.entries.sort_unstable_by_key(order);
            }
        }
        Ok(&self.entries)
    }

    /// Simplifies the stored queries anew, as finding a few trajectories in the index would read the
    /// whole slice.
    fn add_stored_queries(&mut self, queries: &Queries, slice: SliceNumber) -> Result<()> {
        let span = self.context.layout.slice_span(slice);
        self.paths.forget_before(span.start);
        for source in queries.stored_during(span) {
            if self.context.since_millis(source) >= span.end {
                continue;
            }
            let extent = queries.get(source).extent;
            let first = self.entries.len();
            self.paths.each_block(Mover::of(source, self.context), extent, span, |block| {
                let knots = &block.knots[span.covered_by(&block.knots, |knot| knot.time)];
                let is_last = knots[knots.len() - 1].time == extent.end;
                self.maker.entries(
                    source.track(),
                    WholeMillimetres::ZERO,
                    knots,
                    BlockPosition::last_if(is_last),
                    |own, entry| {
                        if own == slice {
                            self.entries.push(entry);
                        }
                    },
                );
            })?;
            self.entries[first..].sort_unstable();
        }
        Ok(())
    }
}
