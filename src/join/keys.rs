//! The numbers by which a join knows the two sides of a pair, until it names them in its answer.

use super::owners::Party;
use super::queries::AskerId;
use crate::tracks::TrackId;

/// The trajectory that a search starts from: the number of a query, or in a self-join that of a
/// stored trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Source(pub u32);

impl Source {
    /// The source whose entries have this as their `track`.
    #[inline]
    pub(super) fn of_track(track: TrackId) -> Self {
        Self(track.0)
    }

    /// The `track` of its entries. Only in a self-join is that a stored trajectory.
    #[inline]
    pub(super) fn track(self) -> TrackId {
        TrackId(self.0)
    }

    /// A query's place in a list that has something for each.
    #[inline]
    pub(super) fn place(self) -> usize {
        self.0 as usize
    }
}

/// Who stands behind the source of a row: an asker, or in a self-join a stored party. All the rows
/// of a join have the same kind, so its context says which, and a key stays eight bytes long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SourceParty(u32);

impl SourceParty {
    #[inline]
    pub fn of_asker(asker: AskerId) -> Self {
        Self(asker.0)
    }

    #[inline]
    pub fn of_party(Party(track): Party) -> Self {
        Self(track.0)
    }

    /// Reads the number as an asker, which it is if the join has queries.
    #[inline]
    pub fn asker(self) -> AskerId {
        AskerId(self.0)
    }

    /// Reads the number as a stored party, which it is in a self-join.
    #[inline]
    pub fn party(self) -> Party {
        Party(TrackId(self.0))
    }
}

/// The two parties of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PairKey {
    pub(super) a: SourceParty,
    pub(super) b: Party,
}

impl std::hash::Hash for PairKey {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from(self.a.0) << 32 | u64::from(self.b.0.0));
    }
}
