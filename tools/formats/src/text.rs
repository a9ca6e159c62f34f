//! Text from files, made harmless for the places where it is shown.

use std::borrow::Cow;
use std::ops::Range;

/// Makes text safe as a spreadsheet cell: what would run as a formula gains a leading `'`.
///
/// Numbers such as `-5` are untouched. Reading delimited text takes the `'` off again. CSV quoting
/// is a separate, later step.
///
/// ```
/// assert_eq!(stsdb_formats::internals::spreadsheet_safe("=1+1"), "'=1+1");
/// assert_eq!(stsdb_formats::internals::spreadsheet_safe("-5"), "-5");
/// ```
pub fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// The inverse of [`spreadsheet_safe`].
pub(crate) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}

/// Looks past apostrophes, so that text which only looks guarded is guarded too.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches(['\'', ' ']);
    let is_number = |digits: &str| {
        digits.bytes().all(|b| b.is_ascii_digit() || b == b'.') && digits.parse::<f64>().is_ok()
    };
    text.starts_with(['=', '+', '-', '@', '\t', '\r', '\n', '＝', '＋', '－', '＠'])
        && !text.strip_prefix('-').is_some_and(is_number)
}

/// Makes text safe for a terminal: control characters, line separators and the marks that reorder
/// text become escapes.
///
/// ```
/// assert_eq!(stsdb_formats::internals::terminal_safe("a\x1b[2J\n"), r"a\u{1b}[2J\n");
/// ```
pub fn terminal_safe(text: &str) -> Cow<'_, str> {
    if !text.contains(steers_terminal) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if steers_terminal(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe.into()
}

fn steers_terminal(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Escapes `%` and the characters that XML forbids or alters, byte by byte, as `%0A`.
pub(crate) fn percent_encoded(text: &str) -> String {
    let mut encoded = String::new();
    for c in text.chars() {
        if c == '%' || c.is_control() || matches!(c, '\u{2028}' | '\u{fffe}' | '\u{ffff}') {
            encoded.extend(c.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            encoded.push(c);
        }
    }
    encoded
}

/// The inverse of [`percent_encoded`].
pub(crate) fn percent_decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => {
                bytes.push(byte);
                bytes.extend(&part.as_bytes()[2..]);
            }
            None => {
                bytes.push(b'%');
                bytes.extend(part.as_bytes());
            }
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The start of a value from a file, in quotes, for a message.
pub(crate) fn shown(value: impl AsRef<[u8]>) -> String {
    const MOST: usize = 60;
    let value = value.as_ref();
    let start = String::from_utf8_lossy(&value[..value.len().min(MOST)]);
    format!("\"{start}{}\"", if value.len() > MOST { "…" } else { "" })
}

/// "1 row", "12,345 rows".
pub(crate) fn counted(count: u64, one: &str, many: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {}", if count == 1 { one } else { many })
}

/// Whether a cell is one of the usual ways to write "no value".
pub(crate) fn is_missing(cell: &[u8]) -> bool {
    const WORDS: [&str; 10] = ["", "nan", "na", "n/a", "#n/a", "nat", "null", "none", "\\n", "-"];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether a cell says that there is no id. The case counts, since Nan and Na are names.
pub(crate) fn is_no_name(cell: &[u8]) -> bool {
    matches!(
        cell,
        b"NA" | b"N/A" | b"n/a" | b"#N/A" | b"<NA>" | b"NaN" | b"nan" | b"NULL" | b"null" | b"\\N"
    )
}

/// The name of input that is not one file, which messages leave out. A table in memory has it, and
/// its rows, counted from 0, take the place of lines.
pub(crate) const NO_FILE: &str = "";

/// Where a row is, for a message.
pub(crate) fn located(file: &str, line: u64) -> String {
    if file == NO_FILE { format!("row {line}") } else { format!("{file}, line {line}") }
}

/// Adds a name to those that lie end to end in `names`, and returns where it is.
#[inline]
pub(crate) fn append(names: &mut String, name: &str) -> Range<usize> {
    let start = names.len();
    names.push_str(name);
    start..names.len()
}
