//! Working out what a change to one trajectory does to each B-tree.

use std::ops::ControlFlow;

use super::Addition;
use super::private::Cut;
use crate::error::Result;
use crate::geometry::{BlockPosition, Span, StoredFix, round_fixes};
use crate::index::{Edit, Entry, EntryMaker, Layout};
use crate::storage::Pages;
use crate::storage::btree::Changes;
use crate::tracks::{BlockChanges, Blocks, Home, Record, Replacement, TrackId, merge};
use crate::units::{Millis, SliceNumber};

/// What a change does to each tree, and to the totals.
#[derive(Default)]
pub(super) struct Plan {
    pub ids: Changes,
    pub tracks: Changes,
    pub blocks: BlockChanges,
    pub index: Vec<SliceEdit>,
    /// The time of the blocks that come and go, as spans that are in order and apart.
    pub changed: Vec<Span>,
    /// This and the next are negative for a delete.
    pub trajectories_gained: i32,
    pub fixes_gained: i64,
    pub duplicates: u64,
}

/// An edit to the index, and the slice that it is for.
pub(super) struct SliceEdit {
    pub slice: SliceNumber,
    pub edit: Edit,
}

impl Plan {
    fn note_changed(&mut self, Replacement { old, new, .. }: &Replacement) {
        // Fixes are either added or removed, so one of the two holds the other.
        let all = if old.len() > new.len() { old } else { new };
        let span = Span { start: all[0].time, end: all[all.len() - 1].time };
        match self.changed.last_mut() {
            Some(last) if last.end >= span.start => last.end = span.end,
            _ => self.changed.push(span),
        }
    }
}

pub(super) struct Planner<'a> {
    blocks: Blocks<'a>,
    indexer: Indexer,
}

impl<'a> Planner<'a> {
    pub fn new(pages: &'a Pages<'a>, layout: Layout) -> Self {
        let blocks = Blocks::new(pages, layout.space.coordinates);
        Self {
            blocks,
            indexer: Indexer {
                layout,
                maker: EntryMaker::new(layout),
                first_slice: SliceNumber::MIN,
            },
        }
    }

    /// Plans no edits to the slices before this one, as the caller drops those whole.
    pub fn leave_out_slices_before(&mut self, slice: SliceNumber) {
        self.indexer.first_slice = slice;
    }

    /// Plans an addition to a stored trajectory, or one of at least one fix to a new one.
    pub fn add(
        &mut self,
        addition: &Addition,
        track: TrackId,
        stored: Option<&Record>,
        last_home: Home,
    ) -> Result<Plan> {
        let fixes = round_fixes(addition.fixes, self.indexer.layout.space.coordinates);
        debug_assert!(stored.is_some() || !fixes.is_empty());
        let mut plan = Plan::default();
        let mut record = stored.copied().unwrap_or(addition.empty_record(track));
        if let Some((first, last)) = fixes.first().zip(fixes.last()) {
            record.first_time = record.first_time.min(first.time);
            record.last_time = record.last_time.max(last.time);
        }
        for replacement in merge(&mut self.blocks, stored, fixes, last_home)? {
            plan.fixes_gained += (replacement.new.len() - replacement.old.len()) as i64;
            self.indexer.replace(&record, &replacement, &mut plan);
        }
        plan.duplicates = addition.fixes.len() as u64 - plan.fixes_gained as u64;
        record.fixes += plan.fixes_gained as u64;
        record.owner = addition.owner.or(record.owner);
        if stored != Some(&record) {
            record.put(&mut plan.tracks);
        }
        if stored.is_none() {
            plan.ids.put(addition.id, track.key());
            plan.trajectories_gained = 1;
        }
        Ok(plan)
    }

    /// Plans the removal of a trajectory's fixes before a time, and of itself if it has no others.
    pub fn trim(&mut self, record: &Record, before: Millis, cut: Cut) -> Result<Plan> {
        let mut plan = Plan::default();
        let mut left = *record;
        // The block that begins at `before` is not read, as it stays whole.
        let span = Span { start: Millis::MIN, end: before };
        self.blocks.each_until(record, span, |block, home| {
            let last_time = block[block.len() - 1].time;
            let is_last = last_time >= record.last_time;
            let own_fixes = BlockPosition::last_if(is_last).own(&block).len();
            let dropped = cut.fixes_to_drop(&block, before);
            plan.fixes_gained -= dropped.min(own_fixes) as i64;
            left.first_time = block.get(dropped).map_or(last_time, |fix| fix.time);
            if dropped > 0 {
                let replacement = Replacement {
                    new: if dropped < own_fixes { block[dropped..].to_vec() } else { Vec::new() },
                    old: block,
                    old_home: Some(home),
                    last_home: is_last.then_some(home),
                };
                self.indexer.replace(record, &replacement, &mut plan);
            }
            ControlFlow::Continue(())
        })?;
        left.fixes = record.fixes.saturating_add_signed(plan.fixes_gained);
        if record.last_time < before {
            plan.trajectories_gained = -1;
            plan.ids.remove(record.id);
            plan.tracks.remove(record.track.key());
        } else {
            left.put(&mut plan.tracks);
        }
        Ok(plan)
    }
}

/// Plans the entries that go with each block that comes or goes.
struct Indexer {
    layout: Layout,
    maker: EntryMaker,
    /// No edits are planned for the slices before this one.
    first_slice: SliceNumber,
}

impl Indexer {
    /// Plans a block's replacement, and that of its index entries.
    ///
    /// Entries end at the borders of blocks and slices. An append therefore redoes only the slice in
    /// which the block ended, and fixes that arrive one by one end up indexed as if they had come
    /// together. Any other change redoes the whole block.
    fn replace(&mut self, record: &Record, replacement: &Replacement, plan: &mut Plan) {
        replacement.put(record.track, &mut plan.blocks);
        plan.note_changed(replacement);
        let Replacement { old, new, .. } = replacement;
        let mut first_slice = self.first_slice;
        let is_append = replacement.is_last() && new.starts_with(old);
        if is_append && let Some(last) = old.last() {
            first_slice = first_slice.max(self.layout.slice_at(last.time));
        }
        let old_position = BlockPosition::last_if(replacement.is_last());
        self.entries(record, old, old_position, first_slice, |slice, entry| {
            plan.index.push(SliceEdit { slice, edit: Edit::Clear(entry) });
        });
        let mut blocks = replacement.blocks().peekable();
        while let Some(block) = blocks.next() {
            let position = BlockPosition::last_if(replacement.is_last() && blocks.peek().is_none());
            self.entries(record, block, position, first_slice, |slice, entry| {
                plan.index.push(SliceEdit { slice, edit: Edit::Add(entry) });
            });
        }
    }

    /// Emits a block's entries from a slice on.
    fn entries(
        &mut self,
        record: &Record,
        block: &[StoredFix],
        position: BlockPosition,
        first_slice: SliceNumber,
        mut emit: impl FnMut(SliceNumber, Entry),
    ) {
        let from = self.layout.slice_start(first_slice);
        let earlier = block.partition_point(|fix| fix.time < from);
        if earlier == block.len() {
            return;
        }
        // The fix before tells whether there is a step into the slice.
        let knots = self.layout.space.knots(&block[earlier.saturating_sub(1)..]);
        self.maker.entries_of(record, &knots, position, |slice, entry| {
            if slice >= first_slice {
                emit(slice, entry);
            }
        });
    }
}
