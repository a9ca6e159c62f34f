//! JSON in a feed, where each line is a record or a list of them.

use std::cell::Cell;

use serde::de::DeserializeSeed;

use super::document::Document;
use super::nonfinite::Nulled;
use super::value::{Counted, Json, Record};
use crate::gather::Collector;
use crate::live::LineStream;
use crate::source::Name;
use crate::{Error, Result};

pub(crate) fn is_json_line(line: &[u8]) -> bool {
    super::is_json(line) && parse(line).is_ok()
}

pub(crate) fn follow(stream: &mut LineStream, name: &Name, out: &mut Collector) -> Result<()> {
    let mut document = Document::new(name, out);
    while let Some(lines) = stream.next(document.out)? {
        for (number, line) in lines.numbered() {
            if let Err(error) = parse(line).and_then(|json| take(json, number, &mut document)) {
                document.reject(number, &error);
            }
        }
        document.flush_feed(lines.before + 1)?;
    }
    Ok(())
}

fn take(json: Json, line: u64, document: &mut Document) -> Result<()> {
    match json {
        Json::Object(_) => document.record(Record { json, line, bytes: 0, outer: None }, ""),
        Json::List(items) => items.into_iter().try_for_each(|item| take(item, line, document)),
        _ => Err(Error::invalid("it is not a JSON object")),
    }
}

/// Parses one line. The record separator of a JSON text sequence may precede it, and the comma of a
/// list may follow it.
fn parse(line: &[u8]) -> Result<Json> {
    fn whole<'a>(text: impl serde_json::de::Read<'a>) -> serde_json::Result<Json> {
        let mut parser = serde_json::Deserializer::new(text);
        let json = Counted(&Cell::new(0)).deserialize(&mut parser)?;
        parser.end().map(|()| json)
    }
    let line = line.trim_ascii();
    let line = line.strip_prefix(b"\x1e").unwrap_or(line);
    let line = line.strip_suffix(b",").unwrap_or(line);
    let with_nan = |_| whole(serde_json::de::IoRead::new(Nulled::new(line)));
    whole(serde_json::de::SliceRead::new(line)).or_else(with_nan).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        Error::invalid(format!("the JSON is damaged or cut short ({cause:.200})"))
    })
}
