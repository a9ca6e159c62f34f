//! The JSON formats: GeoJSON, OGC Moving Features, Google location history, aisstream,
//! and plain or nested records.

mod aisstream;
mod columns;
mod document;
mod follow;
mod google;
mod lines;
mod nested;
mod nonfinite;
mod points;
mod stream;
mod value;

use self::document::Document;
pub(crate) use self::follow::{follow, is_json_line};
pub(crate) use self::lines::KEEP_ZERO_MEMBER;
pub(crate) use self::nonfinite::Nulled;
use crate::gather::Collector;
use crate::source::{Name, Text};
use crate::{ErrorKind, Result};

/// Looks past the bracket, since a title above a table may begin with one too.
pub(crate) fn is_json(head: &[u8]) -> bool {
    let mut marks = head.iter().filter(|&&byte| !byte.is_ascii_whitespace() && byte != 0x1e);
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"' | b'}') | None) | (Some(b'['), Some(b'{' | b'[' | b']') | None)
    )
}

/// Whether a file is meant to be JSON, by its first bytes or by its ending.
pub(crate) fn is_json_file(head: &[u8], name: &Name) -> bool {
    is_json(head) || (name.ending.contains("json") && head.contains(&b'{'))
}

pub(crate) fn read(text: Text, name: &Name, out: &mut Collector) -> Result<()> {
    let mut document = Document::new(name, out);
    match stream::walk(Nulled::new(text.all), &mut document) {
        Ok(()) => document.finish(),
        Err(error) if error.kind() == ErrorKind::Invalid && !document.has_content() => {
            let is_meant = [&b"\"Feature"[..], b"\"Moving", b"E7\"", b"\"semanticSegments\""]
                .iter()
                .any(|sign| memchr::memmem::find(&text.head, sign).is_some());
            Err(if is_meant { error } else { error.with_kind(ErrorKind::Unrecognised) })
        }
        Err(error) => Err(error),
    }
}
