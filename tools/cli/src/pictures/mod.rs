//! Answers to look at: GeoJSON for a GIS, and a web page that needs nothing else.

mod backdrop;
mod clip;
mod embed;
mod flags;
mod gallery;
pub mod geojson;
mod globe;
mod json;
mod outlines;
mod page;
mod scene;
mod serve;
mod simplify;
mod tiles;
mod tracks;

pub use flags::{Page, PageFlags, RowsOrPage};
pub use gallery::Gallery;
pub use scene::Scene;
pub use tracks::Tracks;

use crate::output::Destination;
