//! Seeded, made-up trajectories for stsdb's demo, tests and benchmarks.
//!
//! Tests and benchmarks rely on a seed giving the same fixes for ever, so the order in which random
//! numbers are drawn must not change.
//!
//! This is a part of the `stsdb` tool, and is outside the stable API.
#![doc(hidden)]

mod city;
mod crowd;
mod fleet;

pub use city::City;
pub use crowd::Crowd;
pub use fleet::Fleet;

/// When everything begins, in seconds since 1970: Monday 2024-06-03T00:00:00Z.
const START_SECONDS: i64 = 1_717_372_800;

/// Rounds degrees as a receiver does that writes `decimals` of them.
fn rounded(degrees: f64, decimals: u32) -> f64 {
    let scale = f64::from(10_u32.pow(decimals));
    (degrees * scale).round() / scale
}
