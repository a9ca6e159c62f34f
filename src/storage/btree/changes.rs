//! A batch of changes to one B-tree.

use super::node::{MAX_CELL_BYTES, MAX_KEY_BYTES};

pub(super) struct Change<'a> {
    pub key: &'a [u8],
    /// The key's new value, or `None` to remove the key.
    pub value: Option<&'a [u8]>,
}

/// The lengths of one change's parts in [`Changes::bytes`].
#[derive(Clone, Copy)]
struct Lengths {
    key: u16,
    value: Option<u16>,
}

/// Keys to set or remove. Of several changes to one key, the last counts.
#[derive(Default)]
pub(crate) struct Changes {
    /// Each key and then its value. A bulk load has millions, which are slow to allocate one by one.
    bytes: Vec<u8>,
    lengths: Vec<Lengths>,
}

impl Changes {
    /// Sets a key. The caller sees to it that the key and its value fit a page.
    pub fn put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        let key = key.as_ref();
        let value = value.as_ref();
        assert!(key.len() <= MAX_KEY_BYTES, "a key must leave room for others in a branch");
        assert!(key.len() + value.len() <= MAX_CELL_BYTES, "a cell must fit a page");
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        self.lengths.push(Lengths { key: key.len() as u16, value: Some(value.len() as u16) });
    }

    /// Removes a key, if the tree has it.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) {
        let key = key.as_ref();
        // No tree has a key that is longer than a page.
        if key.len() <= MAX_CELL_BYTES {
            self.bytes.extend_from_slice(key);
            self.lengths.push(Lengths { key: key.len() as u16, value: None });
        }
    }

    pub fn len(&self) -> usize {
        self.lengths.len()
    }

    pub fn append(&mut self, mut later: Self) {
        if self.lengths.is_empty() {
            *self = later;
        } else {
            self.bytes.append(&mut later.bytes);
            self.lengths.append(&mut later.lengths);
        }
    }

    /// The last change to each key, in key order.
    pub(super) fn sorted(&self) -> Vec<Change<'_>> {
        let mut rest = &self.bytes[..];
        let mut take = |length: u16| rest.split_off(..usize::from(length)).expect("it was put");
        let change = |lengths: &Lengths| Change {
            key: take(lengths.key),
            value: lengths.value.map(&mut take),
        };
        let mut changes: Vec<_> = self.lengths.iter().map(change).collect();
        // The sort is stable, so the changes to one key stay in the order in which they were made.
        changes.sort_by(|a, b| a.key.cmp(b.key));
        changes.dedup_by(|later, kept| {
            let is_same_key = later.key == kept.key;
            if is_same_key {
                kept.value = later.value;
            }
            is_same_key
        });
        changes
    }
}
