//! One JSON record in memory. It takes a fraction of what `serde_json::Value` does, and its size is
//! capped while it is parsed.

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::nested::Outer;
use crate::limits;

#[derive(Clone, Debug)]
pub(super) enum Json {
    Null,
    Bool(bool),
    Whole(i64),
    Number(f64),
    Text(Box<str>),
    List(Box<[Json]>),
    Object(Box<[(Box<str>, Json)]>),
}

impl Json {
    /// A member, or null if there is none.
    pub(super) fn get(&self, key: &str) -> &Self {
        let member = self.members().iter().find(|(name, _)| **name == *key);
        member.map_or(&Self::Null, |(_, value)| value)
    }

    /// The first of some members that is not null. Each is a path of keys parted by dots.
    pub(super) fn any(&self, paths: &[&str]) -> &Self {
        let mut values = paths.iter().map(|path| path.split('.').fold(self, Self::get));
        values.find(|value| value.is_some()).unwrap_or(&Self::Null)
    }

    /// The value at a path that a user wrote. Keys may have dots, and a number is a place in a
    /// list.
    pub(super) fn at(&self, path: &str) -> &Self {
        if let Self::List(items) = self {
            let (index, rest) = path.split_once('.').unwrap_or((path, ""));
            let item = index.parse().ok().and_then(|index: usize| items.get(index));
            return item
                .map_or(&Self::Null, |item| if rest.is_empty() { item } else { item.at(rest) });
        }
        for (key, value) in self.members() {
            let found = match path.strip_prefix(&**key) {
                Some("") => value,
                Some(rest) if rest.starts_with('.') => value.at(&rest[1..]),
                _ => continue,
            };
            if found.is_some() {
                return found;
            }
        }
        &Self::Null
    }

    /// This value, or `other` if it is null.
    pub(super) fn or<'a>(&'a self, other: &'a Self) -> &'a Self {
        if self.is_some() { self } else { other }
    }

    pub(super) fn members(&self) -> &[(Box<str>, Self)] {
        if let Self::Object(members) = self { members } else { &[] }
    }

    pub(super) fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub(super) fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }

    pub(super) fn is_some(&self) -> bool {
        !matches!(self, Self::Null)
    }

    pub(super) fn is_scalar(&self) -> bool {
        !matches!(self, Self::List(_) | Self::Object(_))
    }

    /// A number, which may be written as a string. Null is NaN.
    pub(super) fn number(&self) -> Option<f64> {
        match self {
            Self::Null => Some(f64::NAN),
            Self::Whole(number) => Some(*number as f64),
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
    }
}

/// The value as the text of a cell.
impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(value) => value.fmt(f),
            Self::Whole(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Text(value) => f.write_str(value),
            Self::List(_) => f.write_str("[…]"),
            Self::Object(_) => f.write_str("{…}"),
        }
    }
}

/// Parses a [`Json`]. It adds the values to a count, and fails once that is past the limit.
#[derive(Clone, Copy)]
pub(super) struct Counted<'a>(pub(super) &'a Cell<usize>);

impl<'de> DeserializeSeed<'de> for Counted<'_> {
    type Value = Json;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Json, D::Error> {
        self.0.set(self.0.get() + 1);
        if self.0.get() > limits::RECORD_VALUES {
            return Err(de::Error::custom("too many values"));
        }
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Counted<'_> {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Whole(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        // An id keeps all its digits.
        Ok(i64::try_from(value).map_or_else(|_| Json::Text(value.to_string().into()), Json::Whole))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Json, E> {
        Ok(Json::Text(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Json::List(items.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Json, A::Error> {
        let mut members = Vec::new();
        while let Some(key) = object.next_key()? {
            // A key costs as much memory as a value.
            self.0.set(self.0.get() + 1);
            members.push((key, object.next_value_seed(self)?));
        }
        Ok(Json::Object(members.into()))
    }
}

/// A feature, or another item of the file.
pub(super) struct Record {
    pub json: Json,
    pub line: u64,
    /// Its length in the file.
    pub bytes: usize,
    /// What surrounds it, if it is in a list inside another record.
    pub outer: Option<Rc<Outer>>,
}
