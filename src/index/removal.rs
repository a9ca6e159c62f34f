//! Finding the stored entries that a change takes away.
//!
//! A writer does not know what entries an earlier one made of a path: that depends on its settings,
//! its release and its arithmetic. It only knows the path. But any two simplifications of one path
//! are each within their radius of it, so a search along a new one finds the leaves of the old.

use foldhash::HashMap;

use super::cursor::Backtracker;
use super::entry::Entry;
use super::grid::Stroke;
use super::layout::Layout;
use super::node;
use super::quadtree::{Body, IfAbsent, Quadtree};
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

/// The entries of some [`Edit::Clear`]s, by trajectory.
#[derive(Default)]
struct Clears<'a>(HashMap<TrackId, Vec<&'a Entry>>);

impl<'a> Clears<'a> {
    fn add(&mut self, clear: &'a Entry) {
        self.0.entry(clear.track).or_default().push(clear);
    }

    fn take_away(&self, entry: &Entry) -> bool {
        let Some(clears) = self.0.get(&entry.track) else { return false };
        clears.iter().any(|clear| clear.start < entry.end && entry.start < clear.end)
    }
}

/// Works out what some edits come to, when they are made in their order.
pub(super) fn resolve<L: Default>(
    tree: &mut Quadtree<L>,
    cursor: &mut Backtracker,
    layout: &Layout,
    edits: &[Edit],
) -> Result<Resolved> {
    // The loop goes backwards, so that `clears` holds just those that follow the edit at hand.
    let mut clears = Clears::default();
    let mut new = Vec::with_capacity(edits.len());
    for edit in edits.iter().rev() {
        match edit {
            Edit::Add(entry) if clears.take_away(entry) => {}
            Edit::Add(entry) => new.push(*entry),
            Edit::Clear(entry) => clears.add(entry),
        }
    }
    new.reverse();

    // The true path is within its radius of the clearing entry, and within the usual radius of a
    // leaf that lists the stored one. One copy is enough, as it tells where the others are.
    let mut leaves = Vec::new();
    for edit in edits {
        if let Edit::Clear(entry) = edit {
            let margin = entry.radius.to_units() + layout.usual_radius().to_units();
            cursor.search(tree, &Stroke::new(entry.from, entry.to, margin), IfAbsent::Skip)?;
            leaves.extend_from_slice(&cursor.leaves);
        }
    }
    leaves.sort_unstable();
    leaves.dedup();
    let mut stored = Vec::new();
    let mut entries = Vec::new();
    for leaf in leaves {
        let Body::Leaf { head: Some(head), .. } = tree.nodes[leaf as usize].body else { continue };
        let key = tree.key(leaf);
        node::each_bucket(&mut tree.cells, layout, &key, head, |_, packed, _| {
            packed.entries(layout, &mut entries)
        })?;
        stored.extend(entries.drain(..).filter(|entry| clears.take_away(entry)));
    }
    stored.sort_unstable();
    stored.dedup();
    Ok(Resolved { stored, new })
}
