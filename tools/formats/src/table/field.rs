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
    #[inline]
    pub(crate) fn value(self) -> &'a [u8] {
        self.raw.trim_ascii()
    }

    /// The cell as a name. Spaces around it count only if it was quoted.
    pub(super) fn text(self) -> Option<Cow<'a, str>> {
        let text = str::from_utf8(self.raw).ok()?;
        Some(match self.quoting {
            Quoting::Verbatim => text.into(),
            Quoting::Quoted if text.contains('"') => unguarded(text).replace("\"\"", "\"").into(),
            Quoting::Quoted => unguarded(text).into(),
            Quoting::Bare | Quoting::Broken => unguarded(text.trim()).into(),
        })
    }
}
