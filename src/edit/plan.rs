//! Working out what a change to one trajectory does to each B-tree.

use std::ops::ControlFlow;

use crate::error::Result;
use crate::geometry::{
    Coordinates, Fix, Span, StoredFix, Trajectory, round_fixes, validate_fixes, validate_name,
};
use crate::index::{Edit, Entry, EntryMaker, Layout};
use crate::storage::Pages;
use crate::storage::btree::Changes;
use crate::tracks::{BlockChanges, Blocks, Home, Record, Replacement, TrackId, merge};
use crate::units::{Millis, SliceNumber, WholeMillimetres};

/// Fixes for one id, as the caller gave them.
pub(crate) struct Addition<'a> {
    pub id: &'a str,
    pub owner: Option<&'a str>,
    pub fixes: &'a [Fix],
    /// As in a [`Record`]. It counts only for a new trajectory.
    pub blur: WholeMillimetres,
}

impl<'a> From<&'a Trajectory> for Addition<'a> {
    fn from(trajectory: &'a Trajectory) -> Self {
        Self {
            id: &trajectory.id,
            owner: trajectory.owner.as_deref(),
            fixes: &trajectory.fixes,
            blur: WholeMillimetres::ZERO,
        }
    }
}

impl Addition<'_> {
    pub fn validate(&self, coordinates: Coordinates) -> Result<()> {
        validate_name("an id", self.id)?;
        self.owner.map_or(Ok(()), |owner| validate_name("an owner", owner))?;
        validate_fixes(self.id, self.fixes, coordinates)
    }
}

#[derive(Default)]
pub(super) struct Plan {
    pub ids: Changes,
    pub tracks: Changes,
    pub blocks: BlockChanges,
    /// Each with its slice.
    pub index: Vec<(SliceNumber, Edit)>,
    /// The time of the blocks that come and go, as spans that are in order and apart.
    pub changed: Vec<Span>,
    /// The change in the number of each.
    pub trajectories: i32,
    pub fixes: i64,
    pub duplicates: u64,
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
        let (id, mut plan) = (addition.id, Plan::default());
        let fresh = Record {
            track,
            id,
            owner: None,
            fixes: 0,
            first_time: Millis::MAX,
            last_time: Millis::MIN,
            blur: addition.blur,
        };
        let mut record = stored.copied().unwrap_or(fresh);
        if let Some((first, last)) = fixes.first().zip(fixes.last()) {
            record.first_time = record.first_time.min(first.time);
            record.last_time = record.last_time.max(last.time);
        }
        for replacement in merge(&mut self.blocks, stored, fixes, last_home)? {
            plan.fixes += (replacement.new.len() - replacement.old.len()) as i64;
            self.indexer.replace(&record, &replacement, &mut plan);
        }
        plan.duplicates = addition.fixes.len() as u64 - plan.fixes as u64;
        record.fixes += plan.fixes as u64;
        record.owner = addition.owner.or(record.owner);
        if stored != Some(&record) {
            record.put(&mut plan.tracks);
        }
        if stored.is_none() {
            plan.ids.put(id, track.key().into());
            plan.trajectories = 1;
        }
        Ok(plan)
    }

    /// Plans the removal of a trajectory's fixes before a time, and of itself if it has no others.
    pub fn trim(&mut self, record: &Record, before: Millis) -> Result<Plan> {
        let (mut plan, mut left) = (Plan::default(), *record);
        let (whole, noisy) = (record.last_time < before, self.indexer.layout.noisy);
        // The block that begins at `before` is not read, as it stays whole.
        self.blocks.each_until(
            record,
            Span { start: Millis::MIN, end: before },
            |block, home| {
                let last = block[block.len() - 1].time;
                let mut count = block.partition_point(|fix| fix.time < before);
                if noisy && block.get(count).is_some_and(|next| next.time > before) {
                    count = count.saturating_sub(1);
                }
                // The last fix is also the next block's first, if there is a next block.
                let shared = usize::from(last < record.last_time);
                plan.fixes -= count.min(block.len() - shared) as i64;
                left.first_time = block.get(count).map_or(last, |fix| fix.time);
                if count > 0 {
                    let count = if count + shared >= block.len() { block.len() } else { count };
                    let replacement = Replacement {
                        new: block[count..].to_vec(),
                        old: block,
                        old_home: Some(home),
                        last_home: (shared == 0).then_some(home),
                    };
                    self.indexer.replace(record, &replacement, &mut plan);
                }
                ControlFlow::Continue(())
            },
        )?;
        left.fixes = record.fixes.saturating_add_signed(plan.fixes);
        if whole {
            plan.trajectories = -1;
            plan.ids.remove(record.id);
            plan.tracks.remove(record.track.key());
        } else {
            left.put(&mut plan.tracks);
        }
        Ok(plan)
    }
}

struct Indexer {
    layout: Layout,
    maker: EntryMaker,
    /// It plans no edits to earlier slices.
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
        if let Some(last) = old.last().filter(|_| replacement.is_last() && new.starts_with(old)) {
            first_slice = first_slice.max(self.layout.slice_at(last.time));
        }
        self.entries(record, old, replacement.is_last(), first_slice, |slice, entry| {
            plan.index.push((slice, Edit::Clear(entry)));
        });
        let mut blocks = replacement.blocks().peekable();
        while let Some(block) = blocks.next() {
            let is_last = replacement.is_last() && blocks.peek().is_none();
            self.entries(record, block, is_last, first_slice, |slice, entry| {
                plan.index.push((slice, Edit::Add(entry)));
            });
        }
    }

    /// Emits a block's entries from a slice on.
    fn entries(
        &mut self,
        record: &Record,
        block: &[StoredFix],
        is_last: bool,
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
        self.maker.entries(record.track, record.blur, &knots, is_last, |slice, entry| {
            if slice >= first_slice {
                emit(slice, entry);
            }
        });
    }
}
