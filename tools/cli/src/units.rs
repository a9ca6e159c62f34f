//! The values of flags, as people type them.

use stsdb::Timestamp;
pub use stsdb_formats::internals::{distance, duration, show_duration, speed};

/// Exactly `N` numbers with commas between them.
pub fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let numbers: Option<Vec<f64>> =
        text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or(format!("give {N} numbers with commas between them"))
}

/// Marks an argument as a time. The module `times` has it read in the zone of `--timezone`.
pub fn time(text: &str) -> Result<Timestamp, String> {
    stsdb_formats::parse_time(text).map_err(|error| error.to_string())
}
