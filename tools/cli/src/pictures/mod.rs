//! Answers to look at: GeoJSON for a GIS, and a web page that needs nothing else.
//!
//! A page is made in three steps. A [`Gallery`] gathers as many of a join's episodes as there is
//! room for. A [`Scene`] puts them, or a trace's hops, or groups, into rows. Then [`page`] reads the
//! fixes around each row from [`Tracks`], and writes all that as JSON beside the scripts in `page/`.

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
mod terms;
mod tiles;
mod tracks;

pub use flags::{Page, PageFlags};
pub use gallery::Gallery;
pub use scene::Scene;
pub use terms::Terms;
pub use tracks::Tracks;
