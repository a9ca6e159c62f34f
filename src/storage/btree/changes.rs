//! A batch of changes to one B-tree.

use super::node::{MAX_CELL_BYTES, MAX_KEY_BYTES};

pub(super) struct Change {
    pub key: Vec<u8>,
    /// The key's new value, or `None` to remove the key.
    pub value: Option<Vec<u8>>,
}

/// Keys to set or remove. Of several changes to one key, the last counts.
#[derive(Default)]
pub(crate) struct Changes(Vec<Change>);

impl Changes {
    /// Sets a key. The caller sees to it that the key and its value fit a page.
    pub fn put(&mut self, key: impl Into<Vec<u8>>, value: Vec<u8>) {
        let key = key.into();
        assert!(key.len() <= MAX_KEY_BYTES, "a key must leave room for others in a branch");
        assert!(key.len() + value.len() <= MAX_CELL_BYTES, "a cell must fit a page");
        self.0.push(Change { key, value: Some(value) });
    }

    /// Removes a key, if the tree has it.
    pub fn remove(&mut self, key: impl Into<Vec<u8>>) {
        self.0.push(Change { key: key.into(), value: None });
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn append(&mut self, mut later: Self) {
        self.0.append(&mut later.0);
    }

    /// The last change to each key, in key order.
    pub(super) fn into_sorted(self) -> Vec<Change> {
        let mut changes = self.0;
        // The sort is stable, so the changes to one key stay in the order in which they were made.
        changes.sort_by(|a, b| a.key.cmp(&b.key));
        changes.dedup_by(|later, kept| {
            let is_same_key = later.key == kept.key;
            if is_same_key {
                kept.value = later.value.take();
            }
            is_same_key
        });
        changes
    }
}
