//! B-trees from byte keys to byte values, one for each of [`super::PageKind::TREES`].
//!
//! Values lie in the leaves. A branch has, for each child, exactly the child's first key. Every
//! step down checks that, so a pointer that leads astray is an error and never a wrong answer.
//!
//! Every leaf is at level 0, and each child is one level below its branch. No page is empty: an empty
//! tree has no root.

mod cells;
mod changes;
mod cursor;
mod node;
mod update;
mod walk;

pub(crate) use changes::Changes;
pub(crate) use cursor::Cursor;
pub(crate) use node::{Cell, MAX_CELL_BYTES};
pub(crate) use update::apply;
pub(crate) use walk::{Found, Loose, walk};

#[cfg(test)]
mod tests;
