//! What a watch asks: a join's request, as far as a feed can answer it.

use std::collections::BTreeSet;
use std::num::NonZero;

use crate::error::Result;
use crate::geometry::{Space, Span};
use crate::join::{Join, Purpose, Sieve};
use crate::units::{Millimetres, Nanos};

/// The ids and owners that a watch is limited to.
struct List {
    ids: BTreeSet<String>,
    owners: BTreeSet<String>,
}

pub(super) struct WatchQuestion {
    /// The caller's join, with [`continuous`](Join::continuous) set.
    pub join: Join,
    pub space: Space,
    /// The distance, straight through space.
    pub reach: Millimetres,
    pub sieve: Sieve,
    /// The longest break in an episode.
    pub longest_break: Nanos,
    list: Option<List>,
}

impl WatchQuestion {
    pub fn new(join: &Join, space: Space) -> Result<Self> {
        join.validate()?;
        join.presence.validate(space)?;
        join.require_fit_for(Purpose::Watch)?;
        let join = join.clone().continuous();
        let names = |names: &Option<Vec<String>>| names.iter().flatten().cloned().collect();
        let list =
            join.has_queries().then(|| List { ids: names(&join.ids), owners: names(&join.owners) });
        Ok(Self {
            space,
            reach: space.reach(join.distance),
            sieve: Sieve::of(&join),
            longest_break: join.longest_break().min(Span::ALWAYS.length().to_nanos()),
            list,
            join,
        })
    }

    /// Whether `a,b` and `b,a` are different rows.
    pub fn is_directed(&self) -> bool {
        self.list.is_some()
    }

    pub fn needs_owners(&self) -> bool {
        self.join.by_owner || self.join.owners.is_some()
    }

    /// Whether a trajectory can be the first of a pair.
    pub fn lists(&self, id: &str, owner: &str) -> bool {
        self.list.as_ref().is_none_or(|list| list.ids.contains(id) || list.owners.contains(owner))
    }

    /// A hash of all that bears on the events, by which a later watch knows its question again. It
    /// is stored, so what goes into it must never change.
    pub fn digest(&self) -> NonZero<u64> {
        let Join { distance, duration, merge_gap, slower_than, faster_than, by_owner, .. } =
            self.join;
        let mut hasher = blake3::Hasher::new();
        hasher.update(&distance.0.to_le_bytes());
        for limit in [slower_than, faster_than] {
            hasher.update(&limit.map_or(-1.0, |speed| speed.0).to_le_bytes());
        }
        for nanos in [duration.as_nanos(), merge_gap.as_nanos()] {
            hasher.update(&nanos.to_le_bytes());
        }
        hasher.update(&self.space.max_gap.to_le_bytes());
        hasher.update(&[by_owner.into()]);
        for names in self.list.iter().flat_map(|list| [&list.ids, &list.owners]) {
            hasher.update(&(names.len() as u64).to_le_bytes());
            for name in names {
                hasher.update(&(name.len() as u64).to_le_bytes());
                hasher.update(name.as_bytes());
            }
        }
        self.join.presence.hash_into(&mut hasher);
        let mut first = [0; 8];
        hasher.finalize_xof().fill(&mut first);
        NonZero::<u64>::MIN | u64::from_le_bytes(first)
    }
}
