//! Who stands behind each trajectory, so that a join by owner can merge their time as it goes.

use foldhash::HashMap;

use crate::error::Result;
use crate::storage::Pages;
use crate::tracks::{Directory, Record, TrackId};
use crate::units::Millis;

/// What a row names: a stored trajectory, or in a join by owner an owner. An owner goes by the
/// number of one of its trajectories.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Party(pub TrackId);

/// Leads from trajectories to parties. It holds a few bytes for each trajectory that has an owner
/// other than itself, and nothing in a join by id.
#[derive(Default)]
pub(super) struct Parties {
    by_owner: bool,
    of_track: HashMap<TrackId, Party>,
    of_name: HashMap<Box<str>, Party>,
    /// The time of the last fix of each party in `of_name`.
    ends: HashMap<Party, Millis>,
}

impl Parties {
    pub fn by_id() -> Self {
        Self::default()
    }

    /// Finds the owners, which takes a read of every record.
    pub fn by_owner(pages: &Pages) -> Result<Self> {
        let mut parties = Self { by_owner: true, ..Self::default() };
        let mut directory = Directory::new(pages);
        directory.each(|record| {
            if let Some(owner) = record.owner {
                parties.add(owner, &record);
            }
        })?;
        // A trajectory with no other owner is its own, and others may name it as theirs.
        let mut names: Vec<_> = parties.of_name.keys().cloned().collect();
        names.sort_unstable();
        for name in names {
            if let Some(record) = directory.find(&name)?.filter(|record| record.owner.is_none()) {
                parties.add(&name, &record);
            }
        }
        Ok(parties)
    }

    fn add(&mut self, owner: &str, record: &Record) {
        let party = match self.of_name.get(owner) {
            Some(&party) => party,
            None => *self.of_name.entry(owner.into()).or_insert(Party(record.track)),
        };
        self.of_track.insert(record.track, party);
        let end = self.ends.entry(party).or_insert(record.last_time);
        *end = record.last_time.max(*end);
    }

    pub fn are_owners(&self) -> bool {
        self.by_owner
    }

    #[inline]
    pub fn of(&self, track: TrackId) -> Party {
        self.of_track.get(&track).copied().unwrap_or(Party(track))
    }

    /// The name that a row gives to the party of a record.
    pub fn name<'a>(&self, record: &Record<'a>) -> &'a str {
        match record.owner {
            Some(owner) if self.by_owner => owner,
            _ => record.id,
        }
    }

    /// The stored party of this name, if there is one.
    pub fn named(&self, directory: &mut Directory, name: &str) -> Result<Option<Party>> {
        if let Some(&party) = self.of_name.get(name) {
            return Ok(Some(party));
        }
        let record = directory.find(name)?.filter(|record| self.name(record) == name);
        Ok(record.map(|record| Party(record.track)))
    }

    /// The time of a party's last fix.
    pub fn end(&self, directory: &mut Directory, party: Party) -> Result<Millis> {
        match self.ends.get(&party) {
            Some(&end) => Ok(end),
            None => Ok(directory.record(party.0)?.last_time),
        }
    }
}
