//! Reads and writes files through the public interface.

mod batches;
mod dirty;
mod gpx;
mod inputs;
mod json;
mod layouts;
mod limits;
#[cfg(feature = "parquet")]
mod parquet;
mod round_trip;
mod saved;
mod support;
mod systems;
mod times;
