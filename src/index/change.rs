//! Changes to the entries of one leaf.

use super::entry::Entry;
use crate::storage::Damage;

pub(super) const DISAGREES: Damage = "the index disagrees with the stored fixes";

/// The addition or the removal of one exact entry.
#[derive(Clone, Copy, Debug)]
pub(super) struct EntryChange {
    pub entry: Entry,
    /// It is 1 for an addition and -1 for a removal, so that the two add up to nothing.
    pub sign: i32,
}

impl EntryChange {
    pub fn add(entry: Entry) -> Self {
        Self { entry, sign: 1 }
    }

    pub fn remove(entry: Entry) -> Self {
        Self { entry, sign: -1 }
    }
}

/// Sorts changes, and drops an addition together with the removal of the same entry.
pub(super) fn cancel_out(changes: &mut Vec<EntryChange>) {
    changes.sort_unstable_by_key(|change| change.entry);
    changes.dedup_by(|later, kept| {
        let is_same = later.entry == kept.entry;
        if is_same {
            kept.sign += later.sign;
        }
        is_same
    });
    changes.retain(|change| change.sign != 0);
}

/// Merges sorted changes into sorted entries. It fails if an entry to remove is not there, or one
/// to add is.
pub(super) fn merged(mut entries: &[Entry], changes: &[EntryChange]) -> Result<Vec<Entry>, Damage> {
    debug_assert!(changes.is_sorted_by(|a, b| a.entry < b.entry), "they have been cancelled out");
    let mut result = Vec::with_capacity(entries.len() + changes.len());
    for change in changes {
        let (before, rest) =
            entries.split_at(entries.partition_point(|entry| *entry < change.entry));
        result.extend_from_slice(before);
        let is_stored = rest.first() == Some(&change.entry);
        if change.sign == -1 && is_stored {
            entries = &rest[1..];
        } else if change.sign == 1 && !is_stored {
            result.push(change.entry);
            entries = rest;
        } else {
            return Err(DISAGREES);
        }
    }
    result.extend_from_slice(entries);
    Ok(result)
}
