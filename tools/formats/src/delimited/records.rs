//! Splits text into rows and fields, as RFC 4180 does, with any line ends.
//!
//! General CSV parsers hide two things that matter here. Whether a field was quoted decides whether
//! its spaces count. And a stray quote must spoil only its own row, not swallow those after it: a
//! quote opens a field only if a closing quote later ends that field.

use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use crate::limits;
use crate::table::{Field, Quoting};

/// A quote that is not closed within this many bytes is a stray one.
const QUOTED_BYTES: usize = limits::LINE_BYTES / 2;

/// The rows of some text that begins at the start of a row.
#[derive(Clone)]
pub(crate) struct Records<'a> {
    text: &'a [u8],
    /// A space stands for any run of spaces.
    delimiter: u8,
    quoted_bytes: usize,
    /// Where the next row begins.
    pub(super) at: usize,
    /// How many lines end before `at`.
    pub(super) lines: u64,
}

impl<'a> Records<'a> {
    pub(crate) fn new(text: &'a [u8], delimiter: u8) -> Self {
        Self { text, delimiter, quoted_bytes: QUOTED_BYTES, at: 0, lines: 0 }
    }

    /// Lets a field in quotes have any length, as one that holds a coastline needs.
    pub(crate) fn with_long_fields(self) -> Self {
        Self { quoted_bytes: usize::MAX, ..self }
    }

    /// Puts the next row that is not blank in `row`, and returns its line, counted from 1.
    #[inline]
    pub(crate) fn next_into(&mut self, row: &mut Vec<Field<'a>>) -> Option<u64> {
        while self.at < self.text.len() {
            let line = self.lines + 1;
            self.split(row);
            // DOS ends a file with Control-Z.
            if !row.iter().all(|field| matches!(field.value(), b"" | b"\x1a")) {
                return Some(line);
            }
        }
        None
    }

    /// Up to `most` rows.
    pub(crate) fn take(mut self, most: usize) -> Vec<Vec<Field<'a>>> {
        let next = || {
            let mut row = Vec::new();
            self.next_into(&mut row).map(|_| row)
        };
        std::iter::from_fn(next).take(most).collect()
    }

    #[inline]
    fn split(&mut self, row: &mut Vec<Field<'a>>) {
        row.clear();
        loop {
            let field = self.field();
            if row.len() <= limits::COLUMNS {
                row.push(field);
            }
            let end = self.text.get(self.at).copied();
            self.at += usize::from(end.is_some());
            if end != Some(self.delimiter) {
                let is_crlf = end == Some(b'\r') && self.text.get(self.at) == Some(&b'\n');
                self.at += usize::from(is_crlf);
                self.lines += 1;
                return;
            }
        }
    }

    /// Reads up to the delimiter or line end that follows the field.
    #[inline]
    fn field(&mut self) -> Field<'a> {
        let text = self.text;
        while text.get(self.at) == Some(&b' ') {
            self.at += 1;
        }
        let start = self.at;
        let mut quoting = Quoting::Bare;
        if text.get(start) == Some(&b'"') {
            if let Quote::Closed { quote, end } =
                closing(text, start, self.delimiter, self.quoted_bytes)
            {
                let raw = &text[start + 1..quote];
                self.lines += line_ends(raw);
                self.at = end;
                return Field { raw, quoting: Quoting::Quoted };
            }
            quoting = Quoting::Broken;
        }
        self.at += field_length(&text[start..], self.delimiter);
        Field { raw: &text[start..self.at], quoting }
    }
}

/// Looks at eight bytes at a time: fields are too short to repay a call to `memchr`.
#[inline]
fn field_length(text: &[u8], delimiter: u8) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, tail) = text.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        // An equal byte becomes zero, and only a zero byte gains its top bit when 1 is subtracted.
        // Its borrow may mark the bytes after it too, so only the lowest mark counts.
        let equal = |byte: u8| {
            let difference = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
            difference.wrapping_sub(ONES) & !difference & (ONES << 7)
        };
        let found = equal(delimiter) | equal(b'\n') | equal(b'\r');
        if found != 0 {
            return index * 8 + found.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|&&byte| !ends_field(byte, delimiter)).count()
}

fn ends_field(byte: u8, delimiter: u8) -> bool {
    byte == delimiter || byte == b'\n' || byte == b'\r'
}

fn line_ends(text: &[u8]) -> u64 {
    if memchr2(b'\n', b'\r', text).is_none() {
        return 0;
    }
    let lone_returns = memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}

enum Quote {
    /// The closing quote is at `quote`, and the field ends at `end`.
    Closed { quote: usize, end: usize },
    /// The opening quote is an ordinary character.
    Stray,
    /// The text ends before it is known.
    Open,
}

fn closing(text: &[u8], open: usize, delimiter: u8, quoted_bytes: usize) -> Quote {
    let mut at = open + 1;
    loop {
        let quote = memchr(b'"', &text[at..]).map_or(text.len(), |offset| at + offset);
        if quote - open > quoted_bytes {
            return Quote::Stray;
        }
        if quote == text.len() {
            return Quote::Open;
        }
        if text.get(quote + 1) != Some(&b'"') {
            let padding = text[quote + 1..].iter().take_while(|&&b| b == b' ' && b != delimiter);
            let end = quote + 1 + padding.count();
            let is_end = text.get(end).is_none_or(|&byte| ends_field(byte, delimiter));
            return if is_end { Quote::Closed { quote, end } } else { Quote::Stray };
        }
        at = quote + 2;
    }
}

/// The length of the whole rows at the start of `text`, whatever may follow it.
/// [`Records`] splits the two parts just as it would split them together.
pub(super) fn whole_rows(text: &[u8], delimiter: u8) -> usize {
    // A final CR may be half of CRLF.
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    let mut whole = 0;
    let mut at = 0;
    loop {
        let quote = memchr(b'"', &text[at..]).map_or(text.len(), |offset| at + offset);
        if let Some(offset) = memrchr2(b'\n', b'\r', &text[at..quote]) {
            whole = at + offset + 1;
        }
        if quote == text.len() {
            return whole;
        }
        let before = text[..quote].iter().rfind(|&&byte| byte != b' ' || byte == delimiter);
        let opens_field = before.is_none_or(|&byte| ends_field(byte, delimiter));
        if !opens_field {
            at = quote + 1;
            continue;
        }
        at = match closing(text, quote, delimiter, QUOTED_BYTES) {
            Quote::Closed { end, .. } => end,
            Quote::Open => return whole,
            Quote::Stray => quote + 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Row<'a> = (u64, Vec<(&'a [u8], Quoting)>);

    /// Each row with its line, reading the parts one after another as separate chunks.
    fn rows<'a>(parts: &[&'a [u8]], delimiter: u8) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        let mut row = Vec::new();
        let mut base = 0;
        for part in parts {
            let mut records = Records::new(part, delimiter);
            while let Some(line) = records.next_into(&mut row) {
                rows.push((base + line, row.iter().map(|f| (f.raw, f.quoting)).collect()));
            }
            base += records.lines;
        }
        rows
    }

    #[test]
    fn no_cut_into_chunks_changes_the_rows_of_any_short_text() {
        const BYTES: &[u8] = b"a,\" \r\n";
        const LENGTH: u32 = 7;
        for number in 0..BYTES.len().pow(LENGTH) {
            let byte = |place| BYTES[number / BYTES.len().pow(place) % BYTES.len()];
            let text: Vec<u8> = (0..LENGTH).map(byte).collect();
            for delimiter in [b',', b' '] {
                let together = rows(&[&text], delimiter);
                let cuts = (0..=text.len()).map(|read| whole_rows(&text[..read], delimiter));
                for (first, second) in cuts.filter(|&cut| cut > 0).map(|cut| text.split_at(cut)) {
                    assert_eq!(
                        rows(&[first, second], delimiter),
                        together,
                        "{}",
                        text.escape_ascii()
                    );
                }
            }
        }
    }
}
