//! Making one query ready. A given one is simplified into entries. Of a stored one, only the slices
//! in which it is somewhere are noted.

use foldhash::HashSet;

use super::context::Context;
use super::given::Given;
use super::keys::Source;
use super::picks::Pick;
use super::queries::{AskerId, Path, Query};
use crate::catalog::Role;
use crate::error::Result;
use crate::geometry::{BlockPosition, Fix, Sketcher, Span, round_fixes};
use crate::index::{Entry, EntryMaker};
use crate::storage::Pages;
use crate::tracks::block::MAX_STEPS;
use crate::tracks::{Blocks, Directory, Record};
use crate::units::{Millis, Nanos, SliceNumber, WholeMillimetres};

pub(super) struct Loaded {
    /// Its asker is not set yet, as askers are numbered once all the queries are known.
    pub query: Query,
    /// The entries of a given query, in time order. A stored query has none.
    pub entries: Vec<SlicedEntry>,
}

pub(super) struct SlicedEntry {
    pub slice: SliceNumber,
    pub entry: Entry,
}

/// One thread's share of the preparing.
pub(super) struct Loader<'a> {
    context: &'a Context,
    directory: Directory<'a>,
    blocks: Blocks<'a>,
    sketcher: Sketcher,
    maker: EntryMaker,
    /// The slices in which the stored queries that it has loaded are somewhere.
    pub slices: HashSet<SliceNumber>,
}

impl<'a> Loader<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            directory: Directory::new(pages),
            blocks: Blocks::new(pages, context.layout.space.coordinates),
            sketcher: Sketcher::new(context.layout.space, context.layout.query_tolerance()),
            maker: EntryMaker::for_searches(context.layout),
            slices: HashSet::default(),
        }
    }

    pub fn load(&mut self, id: &str, pick: &Pick, source: Source) -> Result<Loaded> {
        match &pick.stored {
            Some(record) if pick.given.is_empty() => self.load_stored(record, pick.since),
            _ => self.load_given(id, pick, source),
        }
    }

    fn load_stored(&mut self, record: &Record, since: Option<Nanos>) -> Result<Loaded> {
        let mut window = self.context.source_window();
        if let Some(since) = since {
            window.start = window.start.max(since.floor_millis());
        }
        self.note_slices(record, window)?;
        let query = Query {
            path: Path::Stored(record.track),
            extent: record.extent(),
            asker: AskerId::default(),
            namesake: Some(record.track),
            since,
        };
        Ok(Loaded { query, entries: Vec::new() })
    }

    fn load_given(&mut self, id: &str, pick: &Pick, source: Source) -> Result<Loaded> {
        let window = self.context.source_window();
        let given = pick.merged(id, &mut self.blocks, window)?;
        let fixes = &given.fixes[window.covered_by(&given.fixes, |fix| fix.time.to_millis())];
        let entries = self.entries(fixes, source);
        let time = |fix: Option<&Fix>| fix.map_or(Span::ALWAYS.start, |fix| fix.time.to_millis());
        let extent = Span { start: time(fixes.first()), end: time(fixes.last()) };
        // A server's ids are those of its pieces, which have nothing to do with the queries'.
        let namesake = match self.context.role {
            Role::Ordinary => self.directory.track(id)?,
            Role::Server => None,
        };
        let query = Query {
            path: Path::Given(Given::new(given)),
            extent,
            asker: AskerId::default(),
            namesake,
            since: pick.since,
        };
        Ok(Loaded { query, entries })
    }

    /// Simplifies fixes a block at a time. Only the entries are kept, as the refinement needs few
    /// of the blocks, and converts those again.
    fn entries(&mut self, fixes: &[Fix], source: Source) -> Vec<SlicedEntry> {
        let layout = &self.context.layout;
        let window = self.context.source_window();
        let slices = layout.slice_at(window.start)..=layout.slice_at(window.end - Millis(1));
        let mut entries = Vec::with_capacity(fixes.len() / 8);
        let mut keep = |slice, entry| {
            if slices.contains(&slice) {
                entries.push(SlicedEntry { slice, entry });
            }
        };
        for first in (0..fixes.len()).step_by(MAX_STEPS) {
            let block = &fixes[first..fixes.len().min(first + MAX_STEPS + 1)];
            let is_last = first + MAX_STEPS + 1 >= fixes.len();
            self.block_entries(block, BlockPosition::last_if(is_last), source, &mut keep);
            if is_last {
                break;
            }
        }
        // A block's lone fixes come after all its segments.
        entries.sort_by_key(|own| (own.slice, own.entry.start));
        entries
    }

    /// Tries the quick sketch first, on the block and then on its halves. What cannot be sketched is
    /// simplified as a stored block is.
    fn block_entries(
        &mut self,
        block: &[Fix],
        position: BlockPosition,
        source: Source,
        emit: &mut impl FnMut(SliceNumber, Entry),
    ) {
        const WORTH_HALVING: usize = 16;
        let layout = &self.context.layout;
        let track = source.track();
        // A server's bound is as tight as it can be, since each candidate costs a message.
        if self.context.role == Role::Ordinary {
            if let Some(segments) = self.sketcher.sketch(block) {
                return self.maker.cut(track, segments, emit);
            }
            if block.len() > WORTH_HALVING {
                let middle = block.len() / 2;
                self.block_entries(&block[..=middle], BlockPosition::Earlier, source, emit);
                return self.block_entries(&block[middle..], position, source, emit);
            }
        }
        let knots = layout.space.knots(&round_fixes(block, layout.space.coordinates));
        self.maker.entries(track, WholeMillimetres::ZERO, &knots, position, emit);
    }

    /// Notes the slices in which a stored query is somewhere, so that the join reads no others.
    fn note_slices(&mut self, record: &Record, window: Span) -> Result<()> {
        if window.is_empty() || record.last_time < window.start || window.end <= record.first_time {
            return Ok(());
        }
        let layout = &self.context.layout;
        let mut noted_until = Millis::MIN;
        self.blocks.each(record, window, |block| {
            for (index, fix) in block.iter().enumerate() {
                // A fix that begins no step is somewhere for its own millisecond.
                let end = match block.get(index + 1) {
                    Some(next) if next.time - fix.time <= layout.space.max_gap => next.time,
                    _ => fix.time + Millis(1),
                };
                let span = Span { start: fix.time, end };
                let span = span.overlap(window);
                if span.end > noted_until && !span.is_empty() {
                    let last = layout.slice_at(span.end - Millis(1));
                    self.slices.extend(layout.slice_at(span.start).through(last));
                    noted_until = layout.slice_start(last.next());
                }
            }
        })?;
        self.context.progress.go_on()
    }
}
