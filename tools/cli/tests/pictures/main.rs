//! GeoJSON and web pages, through the built tool.

mod browser;
mod flags;
mod geojson;
mod groups;
mod overview;
mod page;
mod serving;
mod support;
