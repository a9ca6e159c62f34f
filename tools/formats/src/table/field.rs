//! One cell of a row.

use std::borrow::Cow;

use crate::text::unguarded;

/// How a cell was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quoting {
    Bare,
    /// It stood in quotes, and quotes within it are still doubled.
    Quoted,
    /// It opens a quote that never closes properly.
    Broken,
    /// It comes from a format with types, and is exactly what it says.
    Verbatim,
}

/// One cell of a row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field<'a> {
    pub(crate) raw: &'a [u8],
    pub(crate) quoting: Quoting,
}

impl<'a> Field<'a> {
    /// The cell as a number or a time.
    #[inline(always)]
    pub(crate) fn value(self) -> &'a [u8] {
        if self.is_trimmed() { self.raw } else { self.trimmed() }
    }

    /// A quick sign that nothing at either end is a space or padding.
    #[inline(always)]
    fn is_trimmed(self) -> bool {
        matches!(self.raw, [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'])
    }

    fn trimmed(self) -> &'a [u8] {
        // Some loggers pad their fields with NUL.
        let is_padding = |byte: &u8| *byte <= b' ' && (*byte == 0 || byte.is_ascii_whitespace());
        let mut value = self.raw;
        while let [first, rest @ ..] = value
            && is_padding(first)
        {
            value = rest;
        }
        while let [rest @ .., last] = value
            && is_padding(last)
        {
            value = rest;
        }
        value
    }

    /// The cell as a name. Spaces around it count only if it was quoted.
    pub(crate) fn text(self) -> Option<Cow<'a, str>> {
        let text = str::from_utf8(self.raw).ok()?;
        Some(match self.quoting {
            Quoting::Verbatim => text.into(),
            Quoting::Quoted if text.contains('"') => unguarded(text).replace("\"\"", "\"").into(),
            Quoting::Quoted => unguarded(text).into(),
            Quoting::Bare if self.is_trimmed() => unguarded(text).into(),
            Quoting::Bare | Quoting::Broken => {
                unguarded(text.trim_matches(|c: char| c == '\0' || c.is_whitespace())).into()
            }
        })
    }
}
