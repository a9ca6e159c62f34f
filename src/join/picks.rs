//! Which trajectories a join takes as its queries: those that are given, and those that it names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Join;
use crate::error::{Error, Result};
use crate::geometry::{
    Span, StoredFix, Trajectory, are_valid_and_in_order, put_in_order, round_fixes, validate_fixes,
    validate_name,
};
use crate::storage::Pages;
use crate::tracks::{Blocks, Directory, Record};
use crate::units::Nanos;

/// Where the fixes of one query come from.
#[derive(Default)]
pub(super) struct Pick<'a> {
    pub given: Vec<&'a Arc<Trajectory>>,
    pub stored: Option<Record<'a>>,
    /// The time from which the query counts. Only a trace sets one.
    pub since: Option<Nanos>,
}

pub(super) struct Picks<'a> {
    pub by_id: BTreeMap<&'a str, Pick<'a>>,
}

impl<'a> Picks<'a> {
    /// It fails if a query's id is not valid, or if the join names an id or owner that is not stored.
    pub fn of_join(pages: &'a Pages<'a>, join: &'a Join) -> Result<Self> {
        let mut picks = BTreeMap::<&str, Pick>::new();
        for query in join.queries.iter().flatten() {
            validate_name("a query's id", &query.id)?;
            picks.entry(&query.id).or_default().given.push(query);
        }
        let mut directory = Directory::new(pages);
        for id in join.ids.iter().flatten() {
            let record = directory.find(id)?.ok_or_else(|| Error::UnknownId { id: id.clone() })?;
            picks.entry(id).or_default().stored = Some(record);
        }
        if let Some(owners) = &join.owners {
            let wanted: BTreeSet<&str> = owners.iter().map(String::as_str).collect();
            let mut missing = wanted.clone();
            directory.each(|record| {
                let owner = record.owner.unwrap_or(record.id);
                if wanted.contains(owner) {
                    missing.remove(owner);
                    picks.entry(record.id).or_default().stored = Some(record);
                }
            })?;
            if let Some(&owner) = missing.first() {
                return Err(Error::UnknownOwner { owner: owner.into() });
            }
        }
        Ok(Self { by_id: picks })
    }
}

impl<'a> Pick<'a> {
    /// The given fixes and the stored ones within `window`, as an insert would merge them.
    pub fn fixes(&self, id: &str, blocks: &mut Blocks, window: Span) -> Result<Vec<StoredFix>> {
        let coordinates = blocks.coordinates();
        let mut fixes = Vec::new();
        let mut add = |more: Vec<StoredFix>| {
            if fixes.is_empty() {
                fixes = more;
            } else {
                fixes.extend(more);
                put_in_order(&mut fixes);
            }
        };
        for given in &self.given {
            validate_fixes(id, &given.fixes, coordinates)?;
            add(round_fixes(&given.fixes, coordinates));
        }
        if let Some(record) = &self.stored {
            add(blocks.fixes(record, window)?);
        }
        Ok(fixes)
    }

    /// Gives [`Self::fixes`] as a trajectory. Most often that is the given one, which costs no copy.
    pub fn merged(&self, id: &str, blocks: &mut Blocks, window: Span) -> Result<Arc<Trajectory>> {
        let coordinates = blocks.coordinates();
        if let [only] = self.given[..]
            && self.stored.is_none()
            && are_valid_and_in_order(&only.fixes, coordinates)
        {
            return Ok(Arc::clone(only));
        }
        let fixes = self.fixes(id, blocks, window)?.into_iter().map(|fix| fix.to_fix(coordinates));
        Ok(Arc::new(Trajectory::new(id, fixes.collect())))
    }

    /// The last owner that was given, or else the stored one.
    pub fn owner(&self) -> Option<&'a str> {
        let given = self.given.iter().rev().find_map(|given| given.owner.as_deref());
        given.or(self.stored.and_then(|record| record.owner))
    }
}
