//! The dBASE table of a shapefile: a header, then rows of text in fixed columns.
//!
//! The format's own 16-bit lengths bound a header and a row to 64 KiB.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::{damaged, fill};
use crate::Result;
use crate::row_sink::RowSink;

/// The length of the header's start, and of each field's description after it.
const ENTRY_BYTES: usize = 32;
const END_OF_FIELDS: u8 = b'\r';

struct Field {
    name: Vec<u8>,
    kind: u8,
    /// Where it is in a row.
    bytes: Range<usize>,
}

pub(crate) struct Dbase<R> {
    bytes: R,
    pub(crate) rows: u32,
    fields: Vec<Field>,
    /// `None` for UTF-8, or if it is not known.
    encoding: Option<&'static Encoding>,
    row: Vec<u8>,
}

impl<R: Read> Dbase<R> {
    /// `cpg` is the text of the `.cpg` file, and `given` is the user's encoding.
    pub(crate) fn open(
        mut bytes: R,
        cpg: Option<&str>,
        given: Option<&'static Encoding>,
    ) -> Result<Self> {
        let mut start = [0; ENTRY_BYTES];
        fill(&mut bytes, &mut start, "dbf")?;
        let rows = u32::from_le_bytes(start.as_chunks().0[1]);
        let header_bytes = usize::from(u16::from_le_bytes([start[8], start[9]]));
        let row_bytes = usize::from(u16::from_le_bytes([start[10], start[11]]));
        let mut entries = vec![0; header_bytes.saturating_sub(ENTRY_BYTES)];
        fill(&mut bytes, &mut entries, "dbf")?;

        let mut fields = Vec::new();
        // A row's first byte says whether it is deleted.
        let mut end = 1;
        for entry in entries.chunks_exact(ENTRY_BYTES).take_while(|e| e[0] != END_OF_FIELDS) {
            let name = entry[..11].iter().copied().take_while(|&byte| byte != 0).collect();
            let width = usize::from(entry[16]);
            fields.push(Field { name, kind: entry[11], bytes: end..end + width });
            end += width;
        }
        if end > row_bytes {
            return Err(damaged("the fields of its .dbf file do not fit its rows"));
        }
        let encoding = given.or(cpg.map_or(by_driver(start[29]), by_code_page));
        let encoding = encoding.filter(|&encoding| encoding != UTF_8);
        Ok(Self { bytes, rows, fields, encoding, row: vec![0; row_bytes] })
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let encoding = self.encoding.unwrap_or(UTF_8);
        let name = |field: &Field| encoding.decode_without_bom_handling(&field.name).0.into_owned();
        self.fields.iter().map(name).collect()
    }

    /// Moves to the next row, and says whether it is marked as deleted.
    pub(crate) fn next_is_deleted(&mut self) -> Result<bool> {
        fill(&mut self.bytes, &mut self.row, "dbf")?;
        Ok(self.row[0] == b'*')
    }

    pub(super) fn write_row(&self, sink: &mut RowSink) {
        for (column, field) in self.fields.iter().enumerate() {
            match (field.kind, &*self.cell(column)) {
                (b'D', &[y0, y1, y2, y3, m0, m1, d0, d1]) => {
                    let date = [y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1];
                    sink.write_date(column, String::from_utf8_lossy(&date));
                }
                (_, cell) => sink.write_bytes(column, cell),
            }
        }
    }

    /// A cell of the current row, in UTF-8 if the encoding is known.
    pub(crate) fn cell(&self, column: usize) -> Cow<'_, [u8]> {
        let field = &self.fields[column];
        let padded = &self.row[field.bytes.clone()];
        let cell = padded.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii();
        match (field.kind, cell) {
            // These are how writers fill a number or a date that is null.
            (b'N' | b'F', [b'*', ..]) | (b'D', b"00000000") => Cow::Borrowed(b""),
            (b'N' | b'F', _) => plain_number(cell),
            _ => self.decoded(cell),
        }
    }

    fn decoded<'a>(&self, cell: &'a [u8]) -> Cow<'a, [u8]> {
        let decoded = self.encoding.and_then(|encoding| {
            encoding.decode_without_bom_handling_and_without_replacement(cell)
        });
        match decoded {
            Some(Cow::Owned(text)) => text.into_bytes().into(),
            Some(Cow::Borrowed(_)) | None => cell.into(),
        }
    }
}

/// Spells `701.000000` and `7.01e+002` as `701`, since they may be ids, and keeps long ones whole.
fn plain_number(cell: &[u8]) -> Cow<'_, [u8]> {
    let digits = cell.iter().take_while(|&&byte| byte.is_ascii_digit() || byte == b'-').count();
    match (&cell[digits..], fast_float2::parse::<f64, _>(cell)) {
        ([b'.', zeros @ ..], _) if zeros.iter().all(|&byte| byte == b'0') => cell[..digits].into(),
        ([_, ..], Ok(number)) => number.to_string().into_bytes().into(),
        _ => cell.into(),
    }
}

/// Takes the text of a `.cpg` file, such as `UTF-8`, `1252`, `ANSI 1251` or `88591`.
fn by_code_page(text: &str) -> Option<&'static Encoding> {
    let number = text.trim_start_matches(|c: char| !c.is_ascii_digit());
    let label = match number {
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "950" => "big5".to_owned(),
        "866" => "ibm866".to_owned(),
        _ if number.starts_with("8859") => format!("iso{number}"),
        _ => format!("windows-{number}"),
    };
    let known = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    known(text).or_else(|| known(&label))
}

/// Takes the language driver in the header. The DOS code pages are not known.
fn by_driver(driver: u8) -> Option<&'static Encoding> {
    match driver {
        0x03 | 0x57..=0x59 => Some(WINDOWS_1252),
        0x13 => by_code_page("932"),
        0x4d => by_code_page("936"),
        0xc8 => by_code_page("1250"),
        0xc9 => by_code_page("1251"),
        _ => None,
    }
}
