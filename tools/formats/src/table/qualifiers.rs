//! What changes the meaning of a table's coordinates: a unit in a heading, a column of hemispheres,
//! and a reference system for each row.

use super::Field;
use super::axes::Axis;
use super::sample::cell;
use super::systems::{RowSystem, epsg_code};
use crate::fault::Fault;
use crate::position;
use crate::text::shown;

/// The columns beside x and y that say how to take them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Qualifiers {
    /// For x and for y. `None` if both are plain.
    pub(super) axes: Option<[Axis; 2]>,
    pub(super) system: Option<RowSystem>,
}

impl Qualifiers {
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        let system = match self.system {
            Some(RowSystem::Code(at)) => [Some(at), None],
            Some(RowSystem::Utm(columns)) => [Some(columns.zone), columns.letter],
            Some(RowSystem::Srid(_)) | None => [None, None],
        };
        let axes = self.axes.into_iter().flatten();
        axes.flat_map(Axis::columns).chain(system).flatten()
    }

    /// Whether x and y mean just what they say.
    #[cfg(feature = "arrow")]
    pub(crate) fn is_plain(&self) -> bool {
        self.axes.is_none() && self.system.is_none()
    }

    #[inline]
    pub(super) fn apply(&self, row: &[Field], [x, y]: [f64; 2]) -> Result<[f64; 2], Fault> {
        let Some([east, north]) = &self.axes else { return Ok([x, y]) };
        Ok([east.apply(row, 0, x)?, north.apply(row, 1, y)?])
    }

    /// The EPSG code of a row whose y is `northing`, if rows name their system.
    #[inline]
    pub(super) fn code(&self, row: &[Field], northing: f64) -> Result<Option<u32>, Fault> {
        let Some(system) = self.system else { return Ok(None) };
        let (code, at) = match system {
            RowSystem::Srid(at) => (position::srid(cell(row, at)), at),
            RowSystem::Code(at) => (epsg_code(cell(row, at)), at),
            RowSystem::Utm(columns) => (columns.code(row, northing), columns.zone),
        };
        let unknown = || {
            Fault::Unreadable(format!("{} names no zone or reference system", shown(cell(row, at))))
        };
        code.map(Some).ok_or_else(unknown)
    }
}
