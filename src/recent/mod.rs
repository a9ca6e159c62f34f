//! Recent fixes: those that small commits have stored, but not yet put in blocks and the index.
//!
//! Putting one fix in its place rewrites a block, a record and a leaf. So a commit of a live feed
//! writes only a [`run`] of its new fixes to the end of one tree. Once there are enough, a commit
//! *settles* them all as one large insert, and empties that tree.
//!
//! While there are runs, no other tree changes: any other change settles them first. So a writer can
//! keep what it has learnt of them from one transaction to the next, in [`Pending`]. A reader settles
//! them in memory, by the writer's own code, and can keep the [`Settled`] pages too.

mod gathered;
mod pending;
pub(crate) mod run;
mod settled;

use std::sync::Arc;

use parking_lot::Mutex;

pub(crate) use self::gathered::Gathered;
pub(crate) use self::pending::{Admitted, Lookup, Pending};
pub(crate) use self::settled::Settled;

/// What one handle remembers of the recent fixes between its transactions.
#[derive(Default)]
pub(crate) struct Memory {
    /// A write transaction takes it, and gives it back if it commits.
    pub pending: Mutex<Option<Pending>>,
    pub settled: Mutex<Option<Arc<Settled>>>,
}
