//! The one place where bytes become UTF-8.

use std::io::{Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Result, foreign};

/// The text of a file, with no byte-order mark.
///
/// Unless the file or the user names an encoding, the bytes pass unchecked, so a stray accent in a
/// column that is not used does no harm. Ids and owners are checked where they are read.
pub(crate) struct Text<'a> {
    /// The start of `all`.
    pub(crate) head: Vec<u8>,
    pub(crate) all: Box<dyn Read + 'a>,
    /// Whether it was converted from another encoding, which turns bad bytes into U+FFFD.
    pub(crate) is_converted: bool,
}

impl<'a> Text<'a> {
    /// `head` is the start of `bytes`.
    pub(crate) fn decode(
        head: &[u8],
        bytes: &'a mut dyn Read,
        named: Option<&'static Encoding>,
    ) -> Result<Self> {
        let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
        let encoding = marked.or_else(|| unmarked_utf16(head)).or(named).or_else(|| declared(head));
        let encoding = encoding.filter(|&encoding| encoding != UTF_8);
        let mut all: Box<dyn Read> = match encoding {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(bytes)),
            None => Box::new(bytes),
        };
        let mut head = read_head(&mut all)?;
        while head.starts_with("\u{feff}".as_bytes()) {
            head.drain(..3);
        }
        if is_binary(&head) {
            return Err(foreign::unknown_binary());
        }
        let all = Box::new(Cursor::new(head.clone()).chain(all));
        Ok(Self { head, all, is_converted: encoding.is_some() })
    }
}

/// Some loggers pad their fields with NUL, so those do not count below a first line of text.
fn is_binary(head: &[u8]) -> bool {
    let start = &head[..head.len().min(256)];
    let first_line = start.split(|&byte| byte == b'\n' || byte == b'\r').next().unwrap_or(start);
    let may_be_padded = first_line.len() >= "t,x,y".len() && !first_line.contains(&0);
    start.iter().filter(|&&byte| byte < b'\t' && !(byte == 0 && may_be_padded)).count() > 4
}

/// Digits and punctuation fill these files, and in UTF-16 every other byte of those is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = head.len() / 2;
    let zeros = |from| head.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd * 2 > pairs && even * 20 < pairs => Some(UTF_16LE),
        (even, odd) if even * 2 > pairs && odd * 20 < pairs => Some(UTF_16BE),
        _ => None,
    }
}

/// The encoding in an XML declaration. One that could be read as ASCII is not really UTF-16.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let after = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = after.split(|byte| b"\"'".contains(byte)).nth(1)?;
    Encoding::for_label_no_replacement(label).map(Encoding::output_encoding)
}

/// How much of a file is looked at to tell its kind.
const HEAD_BYTES: usize = 4096;

pub(crate) fn read_head(bytes: &mut dyn Read) -> Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_BYTES);
    bytes.take(HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok(head)
}
