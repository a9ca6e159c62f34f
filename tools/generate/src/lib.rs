//! Seeded, made-up trajectories for stsdb's demo, tests and benchmarks.
//!
//! This is a part of the `stsdb` tool, and is outside the stable API.
#![doc(hidden)]

mod city;
mod crowd;
mod fleet;

pub use city::City;
pub use crowd::Crowd;
pub use fleet::Fleet;

/// When everything begins: Monday 2024-06-03T00:00:00Z.
const START: i64 = 1_717_372_800;
