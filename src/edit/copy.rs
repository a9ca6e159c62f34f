//! Filling empty trees with the trajectories of others, without reading their index.
//!
//! Each tree is written once, from its first key to its last, which leaves its pages full and puts
//! none in the log twice. Blocks are in the order of trajectories, and the index in the order of
//! time, so the fixes are read twice.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::plan::SliceEdit;
use super::{BATCH_FIXES, Trees};
use crate::error::Result;
use crate::geometry::{BlockPosition, Span, StoredFix};
use crate::index::{Edit, EntryMaker};
use crate::parallel::spread;
use crate::storage::btree::{self, Changes};
use crate::storage::{PageKind, Pages};
use crate::tracks::block::{self, MAX_STEPS};
use crate::tracks::{Blocks, Directory, Record, TrackId};
use crate::units::{Millis, SliceNumber};

const BLOCKS_AT_A_TIME: usize = 4096;

/// A trajectory whose entries are being made.
struct Unindexed<'a> {
    old: Record<'a>,
    track: TrackId,
    /// The start of its first new block that has no entries yet.
    next: Millis,
}

/// What one round has made of an [`Unindexed`].
struct Planned {
    edits: Vec<SliceEdit>,
    /// The start of the block to go on from, unless all are done.
    next: Option<Millis>,
}

/// What the copying of the blocks has found out.
struct Copied<'a> {
    records: Vec<Record<'a>>,
    /// How many fixes are in the blocks that begin in each slice.
    fixes_by_slice: BTreeMap<SliceNumber, usize>,
}

impl Trees<'_> {
    /// The trees must be empty.
    pub fn copy_from<'a>(&mut self, old: &'a Pages<'a>) -> Result<()> {
        assert_eq!(self.catalog.trajectories, 0, "only empty trees are filled");
        let mut records = Vec::new();
        Directory::new(old).each(|record| records.push(record))?;
        // Trajectories that are near in time get numbers that are near, which pack well in the index.
        records.sort_by_key(|record| record.first_time);
        let Copied { records: copied, fixes_by_slice } = self.copy_blocks(old, &records)?;
        self.copy_names(&copied)?;

        let mut waiting = copied.iter().zip(records).peekable();
        let mut active = Vec::new();
        for limit in limits(&fixes_by_slice) {
            let end = self.catalog.layout().slice_start(limit);
            while let Some((new, old)) = waiting.next_if(|(new, _)| new.first_time < end) {
                active.push(Unindexed { old, track: new.track, next: new.first_time });
            }
            self.index_blocks(old, &mut active, end)?;
            self.update_index_before(limit)?;
        }
        Ok(())
    }

    /// Writes the fixes as full blocks, and numbers the trajectories in the order given.
    fn copy_blocks<'a>(&mut self, old: &Pages, records: &[Record<'a>]) -> Result<Copied<'a>> {
        let layout = self.catalog.layout();
        let mut blocks = Blocks::new(old, self.catalog.coordinates());
        let mut copied = Vec::with_capacity(records.len());
        let mut fixes_by_slice = BTreeMap::new();
        let mut samples = Vec::new();
        let mut changes = Changes::default();
        for (record, track) in records.iter().zip((0..).map(TrackId)) {
            // Each block adds its steps, and a trajectory has one fix more than it has steps.
            let mut new = Record { track, fixes: 1, first_time: Millis::MAX, ..*record };
            let mut next = Some(record.first_time);
            while let Some(from) = next {
                next = recut(&mut blocks, record, from, |fixes, _| {
                    if new.fixes == 1 {
                        new.first_time = fixes[0].time;
                        samples.push(fixes[fixes.len() / 2]);
                    }
                    new.fixes += fixes.len() as u64 - 1;
                    new.last_time = fixes[fixes.len() - 1].time;
                    *fixes_by_slice.entry(layout.slice_at(fixes[0].time)).or_default() +=
                        fixes.len();
                    changes.put(block::key(track, fixes[0].time), block::encode(fixes));
                    go_on_if(changes.len() < BLOCKS_AT_A_TIME)
                })?;
                if changes.len() >= BLOCKS_AT_A_TIME {
                    btree::apply(self.sink, PageKind::Fixes, std::mem::take(&mut changes))?;
                }
            }
            copied.push(new);
        }
        btree::apply(self.sink, PageKind::Fixes, changes)?;
        self.catalog.centre_among(samples);
        Ok(Copied { records: copied, fixes_by_slice })
    }

    fn copy_names(&mut self, records: &[Record]) -> Result<()> {
        let mut ids = Changes::default();
        let mut tracks = Changes::default();
        for record in records {
            ids.put(record.id, record.track.key());
            record.put(&mut tracks);
            self.catalog.fixes += record.fixes;
        }
        self.catalog.trajectories = records.len() as u32;
        self.catalog.next_track = records.len() as u32;
        btree::apply(self.sink, PageKind::Ids, ids)?;
        btree::apply(self.sink, PageKind::Tracks, tracks)
    }

    /// Plans the entries of the new blocks that begin before `end`, and drops the trajectories that
    /// have no others.
    fn index_blocks(
        &mut self,
        old: &Pages,
        active: &mut Vec<Unindexed>,
        end: Millis,
    ) -> Result<()> {
        let layout = self.catalog.layout();
        let planned = spread(old, self.backlog.threads_for(BATCH_FIXES), active, |old, share| {
            let mut blocks = Blocks::new(old, layout.space.coordinates);
            let mut maker = EntryMaker::new(layout);
            share.map(|one| {
                let mut edits = Vec::new();
                if one.next >= end {
                    return Ok(Planned { edits, next: Some(one.next) });
                }
                let renumbered = Record { track: one.track, ..one.old };
                let next = recut(&mut blocks, &one.old, one.next, |fixes, position| {
                    let knots = layout.space.knots(fixes);
                    maker.entries_of(&renumbered, &knots, position, |slice, entry| {
                        edits.push(SliceEdit { slice, edit: Edit::Add(entry) });
                    });
                    go_on_if(fixes[fixes.len() - 1].time < end)
                })?;
                Ok(Planned { edits, next })
            })
        })?;
        let mut planned = planned.into_iter();
        active.retain_mut(|one| {
            let Planned { edits, next } = planned.next().expect("there is one for each");
            self.backlog.extend(&edits);
            one.next = next.unwrap_or(one.next);
            next.is_some()
        });
        Ok(())
    }
}

fn go_on_if(holds: bool) -> ControlFlow<()> {
    if holds { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// Slices that cut time into parts of about a batch each. The last lies after all time.
fn limits(fixes_by_slice: &BTreeMap<SliceNumber, usize>) -> Vec<SliceNumber> {
    let mut limits = Vec::new();
    let mut held = 0;
    for (&slice, fixes) in fixes_by_slice {
        if held >= BATCH_FIXES {
            limits.push(slice);
            held = 0;
        }
        held += fixes;
    }
    limits.push(SliceNumber::MAX);
    limits
}

/// Visits a trajectory's fixes from one of them on, cut into full blocks, and says of each whether it
/// is the last. If it is told to stop before that one, it returns when the next begins.
fn recut(
    blocks: &mut Blocks,
    record: &Record,
    from: Millis,
    mut visit: impl FnMut(&[StoredFix], BlockPosition) -> ControlFlow<()>,
) -> Result<Option<Millis>> {
    let mut held = Vec::new();
    let mut next = None;
    blocks.each_until(record, Span { start: from, end: Millis::MAX }, |block, _| {
        held.pop();
        held.extend(block.into_iter().filter(|fix| fix.time >= from));
        // A full block is held back until it is known not to be the last.
        while held.len() > MAX_STEPS + 1 {
            let reply = visit(&held[..=MAX_STEPS], BlockPosition::Earlier);
            held.drain(..MAX_STEPS);
            if reply.is_break() {
                next = Some(held[0].time);
                return reply;
            }
        }
        ControlFlow::Continue(())
    })?;
    if next.is_none() {
        if held.is_empty() {
            return Err(blocks.missing(record.track));
        }
        let _ = visit(&held, BlockPosition::Last);
    }
    Ok(next)
}
