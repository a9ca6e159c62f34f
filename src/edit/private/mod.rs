//! All that the [private join](crate::private) changes in the editing of trees.
//!
//! The ordinary path comes here through two doors, which do nothing for an ordinary database:
//!
//! - [`journal_notes`] notes what each batch of plans changes, once a client has published.
//! - [`Cut::of`] says where deleting by age cuts a trajectory, which differs on a server.
//!
//! A server also stores its pieces by a way of its own, in [`load`].

mod journal;
mod load;

pub(crate) use self::journal::{
    ChangeNote, IDENTITY_KEY, JOURNAL_NOTES, MALFORMED_NOTE, SecretNumber,
};
pub(super) use self::journal::{Touched, journal_notes};
pub(crate) use self::load::NewTrack;
use crate::catalog::{Catalog, Role};
use crate::geometry::StoredFix;
use crate::units::Millis;

/// Where deleting all before a time cuts a trajectory.
#[derive(Clone, Copy)]
pub(super) enum Cut {
    /// Every fix before the time goes.
    AtTime,
    /// The fix that begins a step across the time stays. A server's step stands for many true ones,
    /// and dropping it would lose contacts after the time.
    BeforeStep,
}

impl Cut {
    pub fn of(catalog: &Catalog) -> Self {
        match catalog.role() {
            Role::Ordinary => Self::AtTime,
            Role::Server => Self::BeforeStep,
        }
    }

    /// Whether nothing stays of the time before the cut.
    pub fn leaves_nothing_earlier(self) -> bool {
        matches!(self, Self::AtTime)
    }

    /// How many of a block's first fixes go.
    pub fn fixes_to_drop(self, block: &[StoredFix], time: Millis) -> usize {
        let earlier = block.partition_point(|fix| fix.time < time);
        match self {
            Self::BeforeStep if block.get(earlier).is_some_and(|next| next.time > time) => {
                earlier.saturating_sub(1)
            }
            _ => earlier,
        }
    }
}
