//! Finding the stored entries that a change takes away.
//!
//! A writer does not know what entries an earlier one made of a path: that depends on its settings,
//! its release and its arithmetic. It only knows the path. But any two simplifications of one path
//! are each within their radius of it, so a search along a new one finds the leaves of the old.

use foldhash::HashMap;

use super::cursor::Backtracker;
use super::entry::{Entry, Layout};
use super::grid::Stroke;
use super::node;
use super::quadtree::{Body, Quadtree};
use crate::error::Result;
use crate::tracks::TrackId;

/// One change to a slice. They take effect in their order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Edit {
    Add(Entry),
    /// Takes away every entry of this one's trajectory that overlaps it in time.
    Clear(Entry),
}

/// Entries to take from a slice, and entries to add to it.
pub(super) struct Resolved {
    pub stored: Vec<Entry>,
    pub new: Vec<Entry>,
}

fn overlap(a: &Entry, b: &Entry) -> bool {
    a.start < b.end && b.start < a.end
}

pub(super) fn resolve<L: Default>(
    tree: &mut Quadtree<L>,
    cursor: &mut Backtracker,
    layout: &Layout,
    edits: &[Edit],
) -> Result<Resolved> {
    // Going backwards, these are the ones that come after the edit at hand.
    let mut clears = HashMap::<TrackId, Vec<&Entry>>::default();
    let is_cleared = |clears: &HashMap<_, Vec<&Entry>>, entry: &Entry| {
        clears.get(&entry.track).is_some_and(|own| own.iter().any(|clear| overlap(clear, entry)))
    };
    let mut new = Vec::with_capacity(edits.len());
    for edit in edits.iter().rev() {
        match edit {
            Edit::Add(entry) if is_cleared(&clears, entry) => {}
            Edit::Add(entry) => new.push(*entry),
            Edit::Clear(entry) => clears.entry(entry.track).or_default().push(entry),
        }
    }
    new.reverse();

    let mut leaves = Vec::new();
    for edit in edits {
        if let Edit::Clear(entry) = edit {
            let margin = entry.radius.to_units() + layout.usual_radius().to_units();
            cursor.search(tree, &Stroke::new(entry.from, entry.to, margin), false)?;
            leaves.extend_from_slice(&cursor.leaves);
        }
    }
    leaves.sort_unstable();
    leaves.dedup();
    let mut stored = Vec::new();
    let mut entries = Vec::new();
    for leaf in leaves {
        let Body::Leaf { head: Some(head), .. } = tree.nodes[leaf as usize].body else { continue };
        let key = node::key(tree.slice, tree.square(leaf));
        node::each_bucket(&mut tree.cells, layout, &key, head, |_, packed, _| {
            packed.entries(layout, &mut entries)
        })?;
        stored.extend(entries.drain(..).filter(|entry| is_cleared(&clears, entry)));
    }
    stored.sort_unstable();
    stored.dedup();
    Ok(Resolved { stored, new })
}
