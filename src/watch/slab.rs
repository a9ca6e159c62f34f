//! Values that are known by small numbers, which are used again once they are free.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

/// The number of a value in a [`Slab`].
pub(super) struct Slot<T>(u32, PhantomData<fn() -> T>);

// Deriving these would ask the same of `T`.
impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Slot<T> {}

impl<T> PartialEq for Slot<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Slot<T> {}

impl<T> PartialOrd for Slot<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Slot<T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

pub(super) struct Slab<T> {
    values: slab::Slab<T>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { values: slab::Slab::new() }
    }
}

impl<T> Slab<T> {
    pub fn insert(&mut self, value: T) -> Slot<T> {
        let number = u32::try_from(self.values.insert(value));
        Slot(number.expect("2^32 values would not fit in memory"), PhantomData)
    }

    pub fn remove(&mut self, slot: Slot<T>) -> T {
        self.values.remove(slot.0 as usize)
    }

    /// Gives `None` for a slot that is free, and its new value for one that has been used again.
    pub fn get(&self, slot: Slot<T>) -> Option<&T> {
        self.values.get(slot.0 as usize)
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.values.iter().map(|(_, value)| value)
    }
}

impl<T> Index<Slot<T>> for Slab<T> {
    type Output = T;

    #[inline]
    fn index(&self, slot: Slot<T>) -> &T {
        &self.values[slot.0 as usize]
    }
}

impl<T> IndexMut<Slot<T>> for Slab<T> {
    #[inline]
    fn index_mut(&mut self, slot: Slot<T>) -> &mut T {
        &mut self.values[slot.0 as usize]
    }
}
