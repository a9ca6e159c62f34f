//! Fixes on their way in.

use crate::error::Result;
use crate::geometry::{Coordinates, Fix, Trajectory, validate_fixes, validate_name};
use crate::tracks::{Record, TrackId};
use crate::units::{Millis, WholeMillimetres};

/// Fixes for one id, as the caller gave them.
pub(crate) struct Addition<'a> {
    pub id: &'a str,
    pub owner: Option<&'a str>,
    pub fixes: &'a [Fix],
    /// The [`Record::blur`] that the trajectory gets if it is new. Only salvage gives any.
    pub blur: WholeMillimetres,
}

impl<'a> From<&'a Trajectory> for Addition<'a> {
    fn from(trajectory: &'a Trajectory) -> Self {
        Self::new(&trajectory.id, trajectory.owner.as_deref(), &trajectory.fixes)
    }
}

impl<'a> Addition<'a> {
    pub fn new(id: &'a str, owner: Option<&'a str>, fixes: &'a [Fix]) -> Self {
        Self { id, owner, fixes, blur: WholeMillimetres::ZERO }
    }

    pub fn validate(&self, coordinates: Coordinates) -> Result<()> {
        validate_name("an id", self.id)?;
        if let Some(owner) = self.owner {
            validate_name("an owner", owner)?;
        }
        validate_fixes(self.id, self.fixes, coordinates)
    }

    /// The record that a new trajectory has before any of the fixes is added.
    pub(super) fn empty_record(&self, track: TrackId) -> Record<'a> {
        Record {
            track,
            id: self.id,
            owner: None,
            fixes: 0,
            first_time: Millis::MAX,
            last_time: Millis::MIN,
            blur: self.blur,
        }
    }
}

/// Whether additions have the shape of a live feed: a few fixes for each trajectory.
pub(crate) fn is_thin(additions: &[Addition]) -> bool {
    const FEW: usize = 32;
    additions.iter().map(|addition| addition.fixes.len()).sum::<usize>() <= FEW * additions.len()
}
