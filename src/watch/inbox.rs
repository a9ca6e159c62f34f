//! The fixes that wait for a watch's next commit, in the order in which they came.

use std::ops::Range;

use crate::edit::Addition;
use crate::geometry::Fix;

/// One fix, with the places of its id and owner in [`Inbox::names`].
struct InboxFix {
    id: Range<usize>,
    /// Empty if there is none.
    owner: Range<usize>,
    fix: [Fix; 1],
}

#[derive(Default)]
pub(super) struct Inbox {
    /// The ids and owners, end to end.
    names: String,
    items: Vec<InboxFix>,
}

impl Inbox {
    /// The addition must be valid.
    pub fn push(&mut self, addition: &Addition) {
        let mut store = |name: &str| {
            self.names.push_str(name);
            self.names.len() - name.len()..self.names.len()
        };
        let id = store(addition.id);
        let owner = store(addition.owner.unwrap_or_default());
        let item = |&fix| InboxFix { id: id.clone(), owner: owner.clone(), fix: [fix] };
        self.items.extend(addition.fixes.iter().map(item));
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Puts the fixes from some place on in time order.
    pub fn sort_from(&mut self, first: usize) {
        self.items[first..].sort_by_key(|item| item.fix[0].time);
    }

    /// One addition for each fix, in order.
    pub fn additions(&self) -> Vec<Addition<'_>> {
        let mut additions = Vec::with_capacity(self.items.len());
        for InboxFix { id, owner, fix } in &self.items {
            let owner = if owner.is_empty() { None } else { Some(&self.names[owner.clone()]) };
            additions.push(Addition::new(&self.names[id.clone()], owner, fix));
        }
        additions
    }
}
