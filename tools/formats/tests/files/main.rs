//! Reads and writes files through the public interface.

mod batches;
mod damage;
mod dirty;
#[cfg(feature = "excel")]
mod excel;
mod foreign;
#[cfg(feature = "geopackage")]
mod geopackage;
mod gpx;
mod guesses;
mod inputs;
mod json;
mod kml;
mod layouts;
mod limits;
mod meanings;
mod movers;
mod nested;
mod nmea;
#[cfg(feature = "parquet")]
mod parquet;
mod round_trip;
mod samples;
mod saved;
mod shapefile;
mod sport;
mod support;
mod systems;
mod times;
mod zones;
