//! Walks a JSON file of any size, and holds one record of it at a time.

use std::cell::Cell;
use std::fmt;
use std::io::Read;
use std::rc::Rc;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::document::Document;
use super::nested::Outer;
use super::value::{Counted, Json, Record};
use crate::source::Gauge;
use crate::{Error, Result, limits};

/// The members of an outermost object that list records.
const LISTS: [&str; 6] =
    ["features", "locations", "semanticSegments", "rawSignals", "timelineObjects", "timelineEdits"];

/// Gives `document` each record of each JSON text in the file.
pub(super) fn walk(text: impl Read, document: &mut Document) -> Result<()> {
    let gauge = Gauge::new(limits::RECORD_BYTES, "a feature or record");
    let mut parser = serde_json::Deserializer::from_reader(gauge.watch(text));
    let mut walk = Walk { document, gauge: &gauge, values: Cell::new(0), failure: None };
    loop {
        let outcome = match parser.end() {
            Ok(()) => return Ok(()),
            Err(error) if error.is_io() => Err(error),
            Err(_) => {
                Outermost { walk: &mut walk, list: None, outer: None }.deserialize(&mut parser)
            }
        };
        if let Err(error) = outcome {
            return Err(walk.explain(error));
        }
    }
}

struct Walk<'a, 'b> {
    document: &'a mut Document<'b>,
    gauge: &'a Gauge,
    values: Cell<usize>,
    /// The real cause of a stop, which the parser's error type cannot carry.
    failure: Option<Error>,
}

impl Walk<'_, '_> {
    fn check<E: de::Error>(&mut self, outcome: Result<()>, line: u64) -> Result<(), E> {
        outcome.map_err(|error| {
            self.failure = Some(error.at_line(line));
            E::custom("stopped")
        })
    }

    fn hand_over<E: de::Error>(&mut self, record: Record, list: &str) -> Result<(), E> {
        let line = record.line;
        let outcome = self.document.record(record, list);
        self.restart();
        self.check(outcome, line)
    }

    fn restart(&self) {
        self.gauge.restart();
        self.values.set(0);
    }

    fn explain(self, error: serde_json::Error) -> Error {
        let cause = error.to_string();
        let error = match self.failure {
            Some(failure) => failure,
            None if error.is_io() => std::io::Error::from(error).into(),
            None if self.values.get() > limits::RECORD_VALUES => Error::limit(format!(
                "a feature or record has more than the limit of {} values; split it up",
                limits::RECORD_VALUES
            )),
            None if cause.starts_with("recursion limit") => {
                Error::limit(format!("the JSON nests deeper than the limit of {}", limits::DEPTH))
            }
            None if cause.starts_with("invalid unicode") => Error::not_utf8(),
            None => Error::invalid(format!(
                "the JSON is damaged or cut short ({cause:.200}); repair it or export it again"
            )),
        };
        error.at_line(self.gauge.line())
    }
}

/// An outermost value, or the list of records that is its member `list`.
struct Outermost<'a, 'b, 'c> {
    walk: &'a mut Walk<'b, 'c>,
    list: Option<&'static str>,
    /// The members before the list.
    outer: Option<Rc<Outer>>,
}

impl<'de> DeserializeSeed<'de> for Outermost<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Outermost<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut records: A) -> Result<(), A::Error> {
        while let Some((line, json)) = records.next_element_seed(Located(self.walk))? {
            let bytes = self.walk.gauge.taken();
            let record = Record { json, line, bytes, outer: self.outer.clone() };
            self.walk.hand_over(record, self.list.unwrap_or(""))?;
        }
        Ok(())
    }

    /// An object that has no list of records is a record itself.
    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let Self { walk, .. } = self;
        let line = walk.gauge.line();
        let mut members = Vec::new();
        let mut has_list = false;
        while let Some(key) = object.next_key::<Box<str>>()? {
            if let Some(list) = LISTS.into_iter().find(|list| **list == *key) {
                let before = Json::Object(std::mem::take(&mut members).into());
                let outcome = before.members().iter().try_for_each(|m| walk.document.setting(m));
                walk.check(outcome, line)?;
                has_list = true;
                // A record for each mover may list its locations. The other lists have set shapes.
                let outer = (list == "locations").then(|| Rc::new(Outer::new(&before, list)));
                object.next_value_seed(Outermost { walk, list: Some(list), outer })?;
                continue;
            }
            members.push((key, object.next_value_seed(Counted(&walk.values))?));
        }
        if !has_list {
            let json = Json::Object(members.into());
            let bytes = walk.gauge.taken();
            return walk.hand_over(Record { json, line, bytes, outer: None }, "");
        }
        walk.restart();
        let outcome = members.iter().try_for_each(|member| walk.document.setting(member));
        walk.check(outcome, line)
    }
}

/// A record with the line on which it begins.
struct Located<'a, 'b, 'c>(&'a Walk<'b, 'c>);

impl<'de> DeserializeSeed<'de> for Located<'_, '_, '_> {
    type Value = (u64, Json);

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        let line = self.0.gauge.line();
        Ok((line, Counted(&self.0.values).deserialize(parser)?))
    }
}
