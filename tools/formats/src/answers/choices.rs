//! The names by which users choose one of a few values.
//!
//! Python's type hints must spell them out, and a test of the package holds those to these.

use stsdb::private::NoiseBy;
use stsdb::{Coordinates, Join, Strategy, Visits};

pub struct Choice<T> {
    pub name: &'static str,
    pub value: T,
    /// A line for `--help`, if the name does not say it all.
    pub help: Option<&'static str>,
}

impl<T: Copy> Choice<T> {
    pub const fn new(name: &'static str, value: T) -> Self {
        Self { name, value, help: None }
    }

    const fn with_help(self, help: &'static str) -> Self {
        Self { help: Some(help), ..self }
    }
}

pub const STRATEGIES: &[Choice<Strategy>] = &[
    Choice::new("sts", Strategy::Sts).with_help("Search each quadtree from its root"),
    Choice::new("sts-bt", Strategy::StsBt).with_help("Backtrack from the last search"),
    Choice::new("sts-btb", Strategy::StsBtb)
        .with_help("Backtrack, and prune by the upper bound on close time"),
];

pub const NOISES: &[Choice<NoiseBy>] = &[
    Choice::new("place", NoiseBy::Place).with_help("Every visit to a place moves the same way"),
    Choice::new("fix", NoiseBy::Fix)
        .with_help("Each fix moves by itself, as in the paper. A stay averages it away"),
];

pub const COORDINATES: &[Choice<Coordinates>] =
    &[Choice::new("lonlat", Coordinates::LonLat), Choice::new("planar", Coordinates::Planar)];

pub fn coordinates_name(coordinates: Coordinates) -> &'static str {
    let choice = COORDINATES.iter().find(|choice| choice.value == coordinates);
    choice.expect("each kind of coordinates has a name").name
}

/// What the names in an answer stand for.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum By {
    #[default]
    Id,
    Owner,
}

pub const BY: &[Choice<By>] = &[Choice::new("id", By::Id), Choice::new("owner", By::Owner)];

impl By {
    pub fn apply(self, join: Join) -> Join {
        match self {
            Self::Id => join,
            Self::Owner => join.by_owner(),
        }
    }

    pub fn apply_to_visits(self, visits: Visits) -> Visits {
        match self {
            Self::Id => visits,
            Self::Owner => visits.by_owner(),
        }
    }
}
