//! What `--columns` says.

use stsdb::Coordinates;

use crate::text::shown;
use crate::{Error, Result};

/// For each role, the column as the user wrote it. Empty text says that there is none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    pub(crate) id: Option<String>,
    pub(crate) owner: Option<String>,
    pub(crate) time: Option<String>,
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    pub(crate) geometry: Option<String>,
    /// What the keys `lon` and `lat` imply.
    pub(crate) coordinates: Option<Coordinates>,
    /// Whether `--crs` names a projected system, so that x and y are meant before lon and lat.
    pub(crate) is_projected: bool,
}

impl Columns {
    pub(crate) fn parse(list: &str) -> Result<Self> {
        let refuse = |part: &str, why: &str| {
            Error::usage(format!(
                "--columns: {} {why}; write it as id=NAME,time=NAME,lon=NAME,lat=NAME with names \
                 or positions from 1. The other keys are owner, x, y and geometry",
                shown(part)
            ))
        };
        let mut columns = Self::default();
        for part in list.split(',') {
            let (key, value) = part.split_once('=').ok_or_else(|| refuse(part, "has no ="))?;
            let key = key.trim().to_ascii_lowercase();
            let value = value.trim();
            if value == "0" {
                return Err(refuse(part, "names no column"));
            }
            columns.set(&key, value).map_err(|why| refuse(part, why))?;
        }
        Ok(columns)
    }

    pub(crate) fn set(&mut self, key: &str, column: &str) -> Result<(), &'static str> {
        let role = match key {
            "id" => &mut self.id,
            "owner" => &mut self.owner,
            "time" => &mut self.time,
            "lon" | "x" => &mut self.x,
            "lat" | "y" => &mut self.y,
            "geometry" => &mut self.geometry,
            _ => return Err("has an unknown key"),
        };
        if column.is_empty() && key != "id" && key != "owner" {
            return Err("names no column");
        } else if role.replace(column.to_owned()).is_some() {
            return Err("repeats a key");
        }
        if key == "lon" || key == "lat" {
            self.coordinates = Some(Coordinates::LonLat);
        }
        Ok(())
    }

    pub(crate) fn gives_position(&self, position: usize) -> bool {
        self.positions().any(|given| given == Some(position))
    }

    /// For each column that the user gave, its position from 1, or `None` if it is given by name.
    fn positions(&self) -> impl Iterator<Item = Option<usize>> {
        let roles = [&self.id, &self.owner, &self.time, &self.x, &self.y, &self.geometry];
        let parts = roles.into_iter().flatten().flat_map(|role| role.split_terminator('+'));
        parts.map(|part| part.trim().parse().ok())
    }

    /// Whether the user has said where the position is.
    pub(crate) fn names_place(&self) -> bool {
        self.geometry.is_some() || self.x.is_some() || self.y.is_some()
    }

    /// The highest position, if time and place are given and all by position, so that no header
    /// is needed.
    pub(crate) fn width_without_header(&self) -> Option<usize> {
        let has_place = self.geometry.is_some() || (self.x.is_some() && self.y.is_some());
        if !has_place || self.time.is_none() {
            return None;
        }
        let mut highest = 0;
        for position in self.positions() {
            highest = highest.max(position?);
        }
        Some(highest)
    }
}
