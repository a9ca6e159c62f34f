//! Reads and writes files through the public interface.

mod batches;
mod damage;
mod dirty;
mod foreign;
mod gpx;
mod inputs;
mod json;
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
mod sport;
mod support;
mod systems;
mod times;
