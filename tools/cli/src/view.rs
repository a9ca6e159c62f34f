//! Printing the library's views, as indented text or as JSON.

use clap::{Args, ValueEnum};
use serde_json::Value as Json;
use stsdb::View;
use stsdb_formats::format_time;
use stsdb_formats::internals::terminal_safe;

use crate::failure::Result;
use crate::output::{Align, aligned, print, print_json};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ViewFormat {
    Text,
    Json,
}

#[derive(Args)]
pub struct ViewFlags {
    /// Text for people, or JSON for programs
    #[arg(long, default_value = "text")]
    format: ViewFormat,
}

impl ViewFlags {
    pub fn is_json(&self) -> bool {
        self.format == ViewFormat::Json
    }

    pub fn show(&self, view: &View) -> Result {
        if self.is_json() { print_json(&json(view)) } else { print(lines(view).join("\n")) }
    }
}

pub fn count(count: u64) -> View {
    View::Integer(count.try_into().unwrap_or(i64::MAX))
}

pub fn text(text: impl ToString) -> View {
    View::Text(text.to_string())
}

pub fn fields(view: View) -> Vec<(&'static str, View)> {
    if let View::Record(fields) = view { fields } else { Vec::new() }
}

fn json(view: &View) -> Json {
    match view {
        View::Integer(number) => (*number).into(),
        View::Number(number) => (*number).into(),
        View::Text(text) => text.as_str().into(),
        View::Time(time) => format_time(*time).into(),
        View::List(items) => items.iter().map(json).collect(),
        View::Record(fields) => fields.iter().map(|(name, value)| (*name, json(value))).collect(),
        _ => Json::Null,
    }
}

/// The view as one line, unless it holds a record.
fn inline(view: &View) -> Option<String> {
    Some(match view {
        View::Integer(number) => number.to_string(),
        View::Number(number) => number.to_string(),
        View::Text(text) => terminal_safe(text).into(),
        View::Time(time) => format_time(*time),
        View::List(items) if !items.is_empty() => {
            items.iter().map(inline).collect::<Option<Vec<_>>>()?.join(" ")
        }
        View::Record(_) => return None,
        _ => "-".into(),
    })
}

/// The names of a record's fields.
fn field_names(view: &View) -> Option<Vec<&'static str>> {
    let View::Record(fields) = view else { return None };
    Some(fields.iter().map(|(name, _)| *name).collect())
}

fn spaced(name: &str) -> String {
    name.replace('_', " ")
}

/// The items as a table, if they are records with the same fields, each of which fits on a line.
/// A field that is empty in all of them gets no column.
fn as_table(items: &[View]) -> Option<String> {
    let mut names = field_names(items.first()?)?;
    if items.iter().any(|item| field_names(item).as_ref() != Some(&names)) {
        return None;
    }
    names.retain(|name| items.iter().any(|item| *item.get(name) != View::Nothing));

    let mut rows = vec![names.iter().map(|name| spaced(name)).collect()];
    for item in items {
        rows.push(names.iter().map(|name| inline(item.get(name))).collect::<Option<_>>()?);
    }
    let mut columns = Vec::new();
    for name in names {
        let is_number = |item: &View| matches!(item.get(name), View::Integer(_) | View::Number(_));
        columns.push(if items.iter().any(is_number) { Align::Right } else { Align::Left });
    }
    Some(aligned(&rows, &columns))
}

fn lines(view: &View) -> Vec<String> {
    match view {
        View::Record(fields) => record_lines(fields),
        View::List(items) => match as_table(items) {
            Some(table) => table.lines().map(String::from).collect(),
            None => items.iter().flat_map(|item| indented(item, "- ")).collect(),
        },
        _ => inline(view).into_iter().collect(),
    }
}

fn record_lines(fields: &[(&str, View)]) -> Vec<String> {
    let mut lines = Vec::new();
    for (name, value) in fields {
        if *value == View::Nothing {
            continue;
        }
        if let Some(value) = inline(value) {
            lines.push(format!("{}: {value}", spaced(name)));
        } else {
            lines.push(format!("{}:", spaced(name)));
            lines.extend(indented(value, "  "));
        }
    }
    lines
}

/// The view's lines, with `bullet` before the first and two spaces before the others.
fn indented(view: &View, bullet: &str) -> Vec<String> {
    let mut lines = lines(view);
    for (index, line) in lines.iter_mut().enumerate() {
        line.insert_str(0, if index == 0 { bullet } else { "  " });
    }
    lines
}
