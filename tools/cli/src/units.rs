//! The values of flags, as people type them.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use stsdb::Timestamp;
use stsdb_formats::answers::Choice;
pub use stsdb_formats::internals::{distance, duration, show_duration, speed};

/// Exactly `N` numbers with commas between them.
pub fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let advice = || format!("give {N} numbers with commas between them");
    let mut numbers = Vec::new();
    for part in text.split(',') {
        numbers.push(part.trim().parse().map_err(|_| advice())?);
    }
    numbers.try_into().map_err(|_| advice())
}

/// One of the `choices`, by its name.
pub fn choice<T: Copy + Send + Sync>(
    choices: &'static [Choice<T>],
) -> impl TypedValueParser<Value = T> {
    let listed = |choice: &Choice<T>| match choice.help {
        Some(help) => PossibleValue::new(choice.name).help(help),
        None => PossibleValue::new(choice.name),
    };
    PossibleValuesParser::new(choices.iter().map(listed)).map(move |name| {
        let chosen = choices.iter().find(|choice| choice.name == name);
        chosen.expect("clap passes only the listed names").value
    })
}

/// Marks an argument as a time. The module `times` has it read in the zone of `--timezone`.
pub fn time(text: &str) -> Result<Timestamp, String> {
    stsdb_formats::parse_time(text).map_err(|error| error.to_string())
}
