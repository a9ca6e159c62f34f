//! Zones: the places in which, or outside which, a question is asked. Nothing here does I/O.
//!
//! A position is in a zone if it is within the buffer of one of the zone's [`borders`], or else in
//! one of its [`areas`]. A path can enter or leave an area only by coming near a border. So the
//! time near borders is solved in space, and each part of a leg that is left takes one test on the
//! map.
//!
//! Most legs are far from every border. The [`locator`] remembers balls in which nothing changes,
//! and answers for those legs with one comparison. The [`presence`] rule then says when a
//! trajectory is somewhere, which is all that a question needs to know.

mod areas;
mod borders;
mod capsule;
mod locator;
mod outline;
mod presence;
mod validity;
mod zone;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use self::areas::{Areas, ZoneArea};
use self::borders::{Borders, BordersBuilder};
pub(crate) use self::locator::{Locator, Resolution};
use self::outline::ZoneOutline;
pub(crate) use self::presence::{Judge, PresenceRule, Verdict};
pub use self::zone::Zone;
use crate::error::{Error, Result};
use crate::geometry::{Ball, Coordinates, Space};
use crate::units::{Metres, Millis};

/// The place of a zone's name in byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ZoneId(u32);

/// Zones that have been checked and indexed, for any number of questions. A clone is cheap.
///
/// A border is inside its zone. On the globe an edge is straight in longitude and latitude. One
/// that leaps across the map, as from 170 to -170, takes the short way over the antimeridian, and a
/// ring that goes round the globe holds the nearer pole.
///
/// ```
/// use stsdb::{Coordinates, Join, Zone, Zones};
///
/// let ports = [Zone::new("Bergen").point([5.32, 60.4]), Zone::new("Oslo").point([10.73, 59.9])];
/// let ports = Zones::new(&ports, Coordinates::LonLat, 10_000.0)?;
/// let at_sea = Join::within(500.0).outside(&ports);
/// # Ok::<(), stsdb::Error>(())
/// ```
#[derive(Clone)]
pub struct Zones(Arc<Atlas>);

/// What the clones of one [`Zones`] share.
struct Atlas {
    coordinates: Coordinates,
    /// In byte order, so that a [`ZoneId`] is a place here.
    names: Vec<Arc<str>>,
    borders: Borders,
    areas: Areas,
    /// A hash of the shapes and the buffer. A watch stores it, so what goes into it must never
    /// change.
    digest: blake3::Hash,
}

impl std::fmt::Debug for Zones {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Zones").field("count", &self.0.names.len()).finish_non_exhaustive()
    }
}

impl Zones {
    /// Grows each zone by `buffer_metres`, for a database with these coordinates.
    ///
    /// It only computes, and waits for nothing.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if the buffer is negative or not finite. The same, with the zone's name,
    /// if a position is out of range, a polygon is broken, a zone has no shape, or there is a point
    /// or a line but no buffer.
    ///
    /// ```
    /// use stsdb::{Coordinates, Error, Zone, Zones};
    ///
    /// let buoy = [Zone::new("buoy").point([10.25, 55.5])];
    /// assert!(Zones::new(&buoy, Coordinates::LonLat, 50.0).is_ok());
    /// assert!(matches!(Zones::new(&buoy, Coordinates::LonLat, 0.0), Err(Error::Invalid(_))));
    /// ```
    pub fn new(zones: &[Zone], coordinates: Coordinates, buffer_metres: f64) -> Result<Self> {
        let buffer = Metres(buffer_metres);
        if !buffer.is_valid_distance() {
            return Err(Error::Invalid("the buffer must be 0 metres or more".into()));
        }
        let mut ids: BTreeMap<&str, _> =
            zones.iter().map(|zone| (&*zone.name, ZoneId(0))).collect();
        for (id, number) in ids.values_mut().zip(0..) {
            *id = ZoneId(number);
        }
        let reach = Space { coordinates, max_gap: Millis::ZERO }.reach(buffer);
        let mut hasher = blake3::Hasher::new();
        hasher.update(&buffer_metres.to_le_bytes());
        let mut borders = BordersBuilder::new(coordinates, reach);
        let mut areas = Vec::new();
        for zone in zones {
            let id = ids[&*zone.name];
            let outline = ZoneOutline::of(zone, coordinates, buffer)
                .map_err(|why| Error::Invalid(format!("the zone {:?} {why}", zone.name)))?;
            outline.hash_into(&mut hasher);
            for line in &outline.lines {
                borders.add(id, line);
            }
            for polygon in outline.polygons {
                for ring in polygon.rings() {
                    borders.add(id, ring);
                }
                areas.push(ZoneArea { zone: id, polygon });
            }
        }
        Ok(Self(Arc::new(Atlas {
            coordinates,
            names: ids.into_keys().map(Arc::from).collect(),
            borders: borders.finish(),
            areas: Areas::new(coordinates, areas),
            digest: hasher.finalize(),
        })))
    }

    pub(crate) fn name(&self, zone: ZoneId) -> &str {
        &self.0.names[zone.0 as usize]
    }

    pub(crate) fn require_coordinates(&self, of_database: Coordinates) -> Result<()> {
        if self.0.coordinates == of_database {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "the zones were made for {:?} coordinates, and the database has {of_database:?}; make \
             them with the database's",
            self.0.coordinates
        )))
    }

    /// A few balls that hold all the zones, or `None` if they are too large for that to help.
    pub(crate) fn cover(&self) -> Option<Vec<Ball>> {
        const MOST_BALLS: usize = 16;
        const FIRST_CELL_MILLIMETRES: f64 = 1e6;
        let mut balls = self.0.areas.balls()?;
        balls.extend(self.0.borders.balls());
        // Balls whose centres share a cell become one, and the cells grow until few are left.
        let mut cell_size = FIRST_CELL_MILLIMETRES;
        while balls.len() > MOST_BALLS {
            let mut cells = HashMap::<[i64; 3], usize>::default();
            let mut merged = Vec::<Ball>::new();
            for ball in balls {
                let at = ball.centre;
                let cell = [at.x, at.y, at.z].map(|value| (value / cell_size).floor() as i64);
                let place = *cells.entry(cell).or_insert(merged.len());
                match merged.get_mut(place) {
                    Some(known) => *known = known.union(ball),
                    None => merged.push(ball),
                }
            }
            balls = merged;
            cell_size *= 2.0;
        }
        Some(balls)
    }
}
