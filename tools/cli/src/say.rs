//! Speaking to the user, apart from the results.

use std::fmt::Display;
use std::io::{self, Write};

use stsdb_formats::internals::terminal_safe;

/// Writes lines to stderr. Unlike `eprintln!`, it does not panic if nobody is listening.
pub fn say(message: impl Display) {
    for line in message.to_string().lines() {
        let _ = writeln!(io::stderr(), "{}", terminal_safe(line));
    }
}

pub fn counted(count: impl TryInto<u64>, one: &str, many: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {}", if count == 1 { one } else { many })
}
