//! Walks XML of any size within the limits, and never expands an entity.

use std::io::{BufRead, Read};
use std::{fmt, mem};

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use crate::source::Gauge;
use crate::{Error, Result, limits};

/// The longest name of an element.
const NAME_BYTES: usize = 1000;

/// Takes the elements of a document in order.
pub(crate) trait Visitor {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()>;

    /// Whether the text of the innermost open element is wanted.
    fn wants_text(&self) -> bool;

    /// `text` is empty unless it was wanted.
    fn close(&mut self, text: String) -> Result<()>;
}

pub(crate) fn walk(text: impl Read, visitor: &mut dyn Visitor) -> Result<()> {
    walk_within(limits::LINE_BYTES, text, visitor)
}

/// `text_bytes` is the limit for one tag or run of text.
pub(crate) fn walk_within(
    text_bytes: usize,
    text: impl Read,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let gauge = Gauge::new(text_bytes, "a tag or text");
    let mut walk = Walk { visitor, text_bytes, depth: 0, has_root: false, text: String::new() };
    walk.run(gauge.watch(text), &gauge).map_err(|error| error.at_line(gauge.line()))
}

struct Walk<'a> {
    visitor: &'a mut dyn Visitor,
    text_bytes: usize,
    depth: usize,
    has_root: bool,
    /// The text of the open element so far, if it is wanted.
    text: String,
}

impl Walk<'_> {
    fn run(&mut self, text: impl BufRead, gauge: &Gauge) -> Result<()> {
        let mut reader = quick_xml::Reader::from_reader(text);
        reader.config_mut().expand_empty_elements = true;
        // Devices write "Fish & chips" in names.
        reader.config_mut().allow_dangling_amp = true;
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            gauge.restart();
            match reader.read_event_into(&mut buffer).map_err(explain)? {
                Event::Start(tag) => self.open(&tag, gauge.line())?,
                Event::End(_) => self.close()?,
                Event::Text(text) => self.append(&text)?,
                Event::CData(text) => self.append(&text)?,
                Event::GeneralRef(name) => self.append_reference(&name)?,
                Event::DocType(text) if text.contains("<!ENTITY") => {
                    return Err(Error::limit(
                        "it declares XML entities, which are never expanded; remove its DOCTYPE",
                    ));
                }
                Event::Eof if self.depth == 0 && self.has_root => return Ok(()),
                Event::Eof => return Err(malformed("the file ends before its last closing tag")),
                _ => {}
            }
        }
    }

    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        if self.depth == limits::DEPTH || tag.name().as_ref().len() > NAME_BYTES {
            return Err(Error::limit(format!(
                "elements nest deeper than the limit of {}, or have names of over {NAME_BYTES} bytes",
                limits::DEPTH
            )));
        }
        self.depth += 1;
        self.has_root = true;
        self.visitor.open(tag, line)
    }

    fn close(&mut self) -> Result<()> {
        // The parser refuses a closing tag that matches no open one.
        self.depth -= 1;
        let is_wanted = self.visitor.wants_text();
        self.visitor.close(if is_wanted { mem::take(&mut self.text) } else { String::new() })
    }

    fn append(&mut self, text: &str) -> Result<()> {
        if self.visitor.wants_text() {
            self.text.push_str(text);
        }
        if self.text.len() > self.text_bytes {
            return Err(Error::limit("a name or time is longer than the limit for a text"));
        }
        Ok(())
    }

    /// Only XML's own five entities and numbered characters mean anything. Others stay as written.
    fn append_reference(&mut self, name: &BytesRef) -> Result<()> {
        match (name.resolve_char_ref(), resolve_xml_entity(name)) {
            (Ok(Some(c)), _) => self.append(c.encode_utf8(&mut [0; 4])),
            (_, Some(text)) => self.append(text),
            _ => self.append(&format!("&{};", &**name)),
        }
    }
}

/// The values of the attributes called `names`, empty where there is none.
pub(crate) fn attributes<const N: usize>(
    tag: &BytesStart,
    names: [&str; N],
) -> Result<[String; N]> {
    let mut values = [const { String::new() }; N];
    // The check for repeated names takes time that grows with the square of their number.
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(malformed)?;
        if let Some(at) = names.iter().position(|&name| name == attribute.key.as_ref()) {
            values[at] =
                attribute.normalized_value(XmlVersion::Implicit1_0).map_err(explain)?.into();
        }
    }
    Ok(values)
}

fn explain(error: quick_xml::Error) -> Error {
    match error {
        quick_xml::Error::Io(error) => {
            let ours = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
            ours.cloned().unwrap_or_else(|| std::io::Error::new(error.kind(), error).into())
        }
        quick_xml::Error::Encoding(_) => Error::not_utf8(),
        error => malformed(error),
    }
}

pub(super) fn malformed(cause: impl fmt::Display) -> Error {
    let cause = cause.to_string();
    Error::invalid(format!(
        "the XML is damaged or cut short ({cause:.200}); repair it or export it again"
    ))
}
