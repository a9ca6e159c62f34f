//! Answers to look at: GeoJSON for a GIS, and a web page that needs nothing else.

mod clip;
mod embed;
mod gallery;
pub mod geojson;
mod globe;
mod json;
pub mod page;
mod scene;
mod tracks;

pub use gallery::Gallery;
pub use scene::Scene;
pub use tracks::Tracks;

use crate::output::Destination;
