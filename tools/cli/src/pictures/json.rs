//! JSON text that is inert in a terminal and inside a `<script>` element.

use std::fmt::Write;

use serde_json::Value as Json;

/// Compact JSON in printable ASCII, without `<`. What is escaped can only occur within strings.
pub fn inert(value: &Json) -> String {
    let mut text = String::new();
    for c in value.to_string().chars() {
        if matches!(c, ' '..='~') && c != '<' {
            text.push(c);
        } else {
            for unit in c.encode_utf16(&mut [0; 2]) {
                let _ = write!(text, "\\u{unit:04x}");
            }
        }
    }
    text
}

/// The number that printing with this many decimals shows.
pub fn rounded(number: f64, decimals: usize) -> f64 {
    // Adding zero turns -0 into 0.
    format!("{number:.decimals$}").parse().unwrap_or(number) + 0.0
}

/// An object as [`inert`] writes it, with more members whose values are such text already. A tree
/// of JSON values takes ten times the room of its text, so long lists go to text as they are made.
pub fn with_members(object: &Json, members: &[(&str, &str)]) -> String {
    assert!(object.as_object().is_some_and(|members| !members.is_empty()));
    let mut text = inert(object);
    text.pop();
    for (name, value) in members {
        text.extend([",\"", name, "\":", value]);
    }
    text + "}"
}

/// The array of values that are text already.
pub fn array(values: &[String]) -> String {
    format!("[{}]", values.join(","))
}
