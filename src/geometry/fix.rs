//! The values that users store: fixes and trajectories.

use std::fmt;

use crate::units::Timestamp;

/// Where something was at one time.
///
/// ```
/// use stsdb::{Fix, Timestamp};
///
/// let lon = 10.25;
/// let lat = 55.5;
/// let fix = Fix::new(Timestamp::from_seconds(1_700_000_000), lon, lat);
/// assert_eq!(fix.time.as_millis(), 1_700_000_000_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fix {
    /// When it was there.
    pub time: Timestamp,
    /// Degrees of longitude, or metres east in a planar database.
    pub x: f64,
    /// Degrees of latitude, or metres north in a planar database.
    pub y: f64,
}

impl Fix {
    /// A fix at longitude `x` and latitude `y`, or at planar metres.
    pub const fn new(time: Timestamp, x: f64, y: f64) -> Self {
        Self { time, x, y }
    }
}

/// A text id, its owner and its fixes.
///
/// ```
/// use stsdb::{Fix, Timestamp, Trajectory};
///
/// let start = Fix::new(Timestamp::from_seconds(1_700_000_000), 10.25, 55.5);
/// let trip = Trajectory::new("monday", vec![start]).owned_by("ferry");
/// assert_eq!((trip.fixes[0].x, trip.owner.as_deref()), (10.25, Some("ferry")));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The name of the trajectory: 1 to [`Trajectory::MAX_NAME_BYTES`] bytes of text.
    pub id: String,
    /// The person, vessel or device that moved. `None` stands for the id itself.
    pub owner: Option<String>,
    /// In any order when given to a database, in time order when it gives them back.
    pub fixes: Vec<Fix>,
}

impl Trajectory {
    /// The longest id or owner, in bytes of UTF-8.
    pub const MAX_NAME_BYTES: usize = 1000;

    /// A trajectory that is its own owner.
    pub fn new(id: impl Into<String>, fixes: Vec<Fix>) -> Self {
        Self { id: id.into(), owner: None, fixes }
    }

    /// Names the owner.
    #[must_use]
    pub fn owned_by(mut self, owner: impl Into<String>) -> Self {
        self.owner = Some(owner.into());
        self
    }
}

/// What the `x` and `y` of a fix mean. A database has one kind for life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    /// WGS 84 degrees, stored to 1e-7: longitude within ±180 and latitude within ±90.
    LonLat,
    /// Metres on a plane, stored to 1 mm, within ±[`Coordinates::MAX_PLANAR_METRES`].
    Planar,
}

impl Coordinates {
    /// How far from the origin a planar coordinate may lie.
    pub const MAX_PLANAR_METRES: f64 = 1e8;
}

impl fmt::Display for Coordinates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LonLat => "lon/lat",
            Self::Planar => "planar",
        })
    }
}
