//! The columns of an answer, and the values of one row in them.

use std::borrow::Cow;
use std::io;

use stsdb::Timestamp;
use stsdb_formats::answers::{Answer, ColumnVisitor};
use stsdb_formats::format_time;

use super::Align;

/// The variant of [`Value`] that a column holds. Any column may also hold [`Value::Nothing`].
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Text,
    Count,
    Number,
    Time,
}

pub(super) struct Column {
    pub name: &'static str,
    pub kind: Kind,
}

impl Column {
    pub fn all(answer: &impl Answer) -> Vec<Self> {
        let mut heading = Heading(Vec::new());
        answer.columns(&mut heading);
        heading.0
    }

    pub fn align(&self) -> Align {
        match self.kind {
            Kind::Count | Kind::Number => Align::Right,
            Kind::Text | Kind::Time => Align::Left,
        }
    }
}

/// Notes the name and kind of each column.
struct Heading(Vec<Column>);

impl<'a, R> ColumnVisitor<'a, R> for Heading {
    fn optional_text(&mut self, name: &'static str, _: impl Fn(R) -> Option<&'a str>) {
        self.0.push(Column { name, kind: Kind::Text });
    }

    fn optional_number(&mut self, name: &'static str, _: usize, _: impl Fn(R) -> Option<f64>) {
        self.0.push(Column { name, kind: Kind::Number });
    }

    fn count(&mut self, name: &'static str, _: impl Fn(R) -> u64) {
        self.0.push(Column { name, kind: Kind::Count });
    }

    fn time(&mut self, name: &'static str, _: impl Fn(R) -> Timestamp) {
        self.0.push(Column { name, kind: Kind::Time });
    }
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Text(&'a str),
    Count(u64),
    Number { number: f64, decimals: usize },
    Time(Timestamp),
    Nothing,
}

impl Value<'_> {
    pub(super) fn plain(&self) -> Cow<'_, str> {
        match *self {
            Self::Text(text) => text.into(),
            Self::Count(count) => count.to_string().into(),
            Self::Number { number, decimals } => format!("{number:.decimals$}").into(),
            Self::Time(time) => format_time(time).into(),
            Self::Nothing => "".into(),
        }
    }
}

/// Gives `write` the name of each column and the row's value in it, until it fails.
pub fn each_value<'a, A: Answer>(
    answer: &A,
    row: A::Row<'a>,
    write: impl FnMut(&'static str, Value<'a>) -> io::Result<()>,
) -> io::Result<()> {
    let mut values = Values { row, write, written: Ok(()) };
    answer.columns(&mut values);
    values.written
}

struct Values<R, W> {
    row: R,
    write: W,
    written: io::Result<()>,
}

impl<'a, R, W: FnMut(&'static str, Value<'a>) -> io::Result<()>> Values<R, W> {
    fn pass_on(&mut self, name: &'static str, value: Value<'a>) {
        if self.written.is_ok() {
            self.written = (self.write)(name, value);
        }
    }
}

impl<'a, R: Copy, W> ColumnVisitor<'a, R> for Values<R, W>
where
    W: FnMut(&'static str, Value<'a>) -> io::Result<()>,
{
    fn optional_text(&mut self, name: &'static str, value: impl Fn(R) -> Option<&'a str>) {
        self.pass_on(name, value(self.row).map_or(Value::Nothing, Value::Text));
    }

    fn optional_number(
        &mut self,
        name: &'static str,
        decimals: usize,
        value: impl Fn(R) -> Option<f64>,
    ) {
        match value(self.row) {
            Some(number) => self.pass_on(name, Value::Number { number, decimals }),
            None => self.pass_on(name, Value::Nothing),
        }
    }

    fn count(&mut self, name: &'static str, value: impl Fn(R) -> u64) {
        self.pass_on(name, Value::Count(value(self.row)));
    }

    fn time(&mut self, name: &'static str, value: impl Fn(R) -> Timestamp) {
        self.pass_on(name, Value::Time(value(self.row)));
    }
}
