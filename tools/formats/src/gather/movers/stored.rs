//! Checks new fixes against those that a database has under the same id.

use std::collections::BTreeSet;

use stsdb::{Coordinates, Fix, Timestamp, Trajectory};

use super::apart::{Labels, Mark, are_apart};
use super::signs::{Ruler, SAME_PLACE_METRES, Signs};
use super::{Naming, OVERRIDE, TANGLED_REACH_FIXES, is_mmsi};
use crate::text::shown;
use crate::{Error, Result};

// The labels of the two sources.
const STORED: u64 = 0;
const NEW: u64 = 1;

/// What the check has found so far, short of a refusal.
#[derive(Debug, Default)]
pub(crate) struct StoredCheck {
    /// New fixes at the time of a stored one, but not at its place.
    pub(crate) moved_duplicates: u64,
    /// Broadcast ids whose new fixes are another mover's.
    pub(crate) shared_ids: BTreeSet<String>,
}

impl StoredCheck {
    /// `stored` gives an id's fixes from one time to another, in order. It may give more.
    pub(crate) fn check<E: From<Error>>(
        &mut self,
        batch: &[Trajectory],
        naming: Naming,
        coordinates: Coordinates,
        mut stored: impl FnMut(&str, Timestamp, Timestamp) -> Result<Vec<Fix>, E>,
    ) -> Result<(), E> {
        for Trajectory { id, fixes, .. } in batch {
            let Some(first) = fixes.first() else { continue };
            let mut from = first.time;
            let mut to = first.time;
            for fix in fixes {
                from = from.min(fix.time);
                to = to.max(fix.time);
            }
            let old = stored(id, from, to)?;
            if old.is_empty() {
                continue;
            }
            let marks = self.merged(&old, fixes, coordinates);
            if naming == Naming::Trusted {
                continue;
            }
            let Some(evidence) = evidence_of_two(&marks, coordinates) else { continue };
            if naming == Naming::Broadcast || is_mmsi(id) {
                self.shared_ids.insert(id.clone());
                continue;
            }
            return Err(Error::ambiguous(format!(
                "the id {} already has fixes, and with the new ones it {evidence}; if they are \
                 different movers, give a file's track an id of its own with --track-id NAME, \
                 join two columns with --columns id=A+B, {OVERRIDE}",
                shown(id)
            ))
            .into());
        }
        Ok(())
    }

    /// Merges the stored and the new fixes in time order, and counts the moved duplicates. Of new
    /// fixes at one time only the first is kept, as a database would.
    fn merged(&mut self, old: &[Fix], new: &[Fix], coordinates: Coordinates) -> Vec<Mark> {
        let mut ruler = Ruler::new(coordinates);
        let mut new = new.to_vec();
        new.sort_by_key(|fix| fix.time);
        new.dedup_by_key(|fix| fix.time);
        let mut marks = Vec::with_capacity(old.len() + new.len());
        let mut old = old.iter().peekable();
        for fix in new {
            while let Some(&fix) = old.next_if(|old| old.time <= fix.time) {
                marks.push(Mark { fix, label: STORED, row: 0 });
            }
            let twin = marks.last().filter(|last| last.fix.time == fix.time);
            if twin
                .is_some_and(|twin| ruler.step(&twin.fix, &fix).is_longer_than(SAME_PLACE_METRES))
            {
                self.moved_duplicates += 1;
            }
            marks.push(Mark { fix, label: NEW, row: 0 });
        }
        marks.extend(old.map(|&fix| Mark { fix, label: STORED, row: 0 }));
        marks
    }
}

fn evidence_of_two(marks: &[Mark], coordinates: Coordinates) -> Option<&'static str> {
    let fixes: Vec<Fix> = marks.iter().map(|mark| mark.fix).collect();
    let signs = Signs::of(&fixes, coordinates);
    if !signs.is_odd() {
        return None;
    }
    let near_worst = signs.worst_at.saturating_sub(TANGLED_REACH_FIXES)
        ..marks.len().min(signs.worst_at + TANGLED_REACH_FIXES);
    are_apart(&marks[near_worst], Labels::Sources, coordinates)
}
