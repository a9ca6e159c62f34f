//! Merging new fixes into the blocks that they fall in, and no others.

use super::block::{self, Blocks, Home, MAX_STEPS};
use super::{Record, TrackId};
use crate::error::Result;
use crate::geometry::{StoredFix, put_in_order};
use crate::storage::btree::Changes;

/// A last block of more steps than this stays where it is when its trajectory gets a tail.
const MOST_STEPS_MOVED: usize = 32;

/// Changes to the two trees of blocks.
#[derive(Default)]
pub(crate) struct BlockChanges {
    pub fixes: Changes,
    pub tails: Changes,
}

impl BlockChanges {
    fn of(&mut self, home: Home) -> &mut Changes {
        match home {
            Home::Fixes => &mut self.fixes,
            Home::Tails => &mut self.tails,
        }
    }
}

/// Some stored fixes, and the fixes that take their place.
pub(crate) struct Replacement {
    /// A block; or the last fix of one that stays, which a new block follows; or nothing.
    pub old: Vec<StoredFix>,
    /// Where `old` lies, if it is a block.
    pub old_home: Option<Home>,
    pub new: Vec<StoredFix>,
    /// Where the last of the new blocks goes, if it is the trajectory's last. That one fills up, as
    /// appends will follow. Others share their room evenly.
    pub last_home: Option<Home>,
}

impl Replacement {
    pub fn is_last(&self) -> bool {
        self.last_home.is_some()
    }

    /// The new blocks, each beginning with the last fix of the one before.
    pub fn blocks(&self) -> impl Iterator<Item = &[StoredFix]> {
        let steps = self.new.len().saturating_sub(1).max(1);
        let stride =
            if self.is_last() { MAX_STEPS } else { steps.div_ceil(steps.div_ceil(MAX_STEPS)) };
        let starts = (0..steps.min(self.new.len())).step_by(stride);
        starts.map(move |start| &self.new[start..self.new.len().min(start + stride + 1)])
    }

    pub fn put(&self, track: TrackId, changes: &mut BlockChanges) {
        if let Some(home) = self.old_home {
            changes.of(home).remove(block::key(track, self.old[0].time));
        }
        let mut blocks = self.blocks().peekable();
        while let Some(fixes) = blocks.next() {
            let home = match self.last_home {
                Some(home) if blocks.peek().is_none() => home,
                _ => Home::Fixes,
            };
            changes.of(home).put(block::key(track, fixes[0].time), block::encode(fixes));
        }
    }
}

/// What must change to add `fixes`, whose times ascend strictly, to a stored trajectory or a new
/// one. Where a time is already stored, the stored fix stays. If a stored trajectory's last block
/// changes, it goes to `last_home`.
pub(crate) fn merge(
    blocks: &mut Blocks,
    stored: Option<&Record>,
    fixes: Vec<StoredFix>,
    last_home: Home,
) -> Result<Vec<Replacement>> {
    debug_assert!(fixes.is_sorted_by(|a, b| a.time < b.time));
    let Some(record) = stored else {
        let last_home = Some(Home::Fixes);
        return Ok(vec![Replacement { old: Vec::new(), old_home: None, new: fixes, last_home }]);
    };
    let mut replacements = Vec::new();
    let mut rest = &fixes[..];
    while let Some(first) = rest.first() {
        let block::StoredBlock { fixes: mut old, home } =
            blocks.locate(record.track, first.time.max(record.first_time))?;
        let end = old[old.len() - 1].time;
        let is_last = end >= record.last_time;
        let count = rest.partition_point(|fix| is_last || fix.time < end);
        if count == 0 {
            return Err(blocks.missing(record.track));
        }
        let mut old_home = Some(home);
        let begins_tail = is_last && home == Home::Fixes && last_home == Home::Tails;
        if begins_tail && first.time > end && old.len() > MOST_STEPS_MOVED + 1 {
            old.drain(..old.len() - 1);
            old_home = None;
        }
        let mut new = [&old, &rest[..count]].concat();
        put_in_order(&mut new);
        if new.len() > old.len() {
            let last_home = is_last.then_some(last_home);
            replacements.push(Replacement { old, old_home, new, last_home });
        }
        rest = &rest[count..];
    }
    Ok(replacements)
}
