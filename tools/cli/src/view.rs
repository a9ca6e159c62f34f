//! Printing the library's views, as indented text or as JSON.

use clap::{Args, ValueEnum};
use serde_json::Value as Json;
use stsdb::View;
use stsdb_formats::format_time;
use stsdb_formats::internals::terminal_safe;

use crate::failure::Result;
use crate::output::{print, print_json, table};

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

/// A view that fits on one line.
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

/// Records that have the same fields, each of which fits on a line.
fn as_table(items: &[View]) -> Option<String> {
    let View::Record(first) = items.first()? else { return None };
    let names = first
        .iter()
        .map(|field| field.0)
        .filter(|name| items.iter().any(|item| *item.get(name) != View::Nothing));
    let names: Vec<_> = names.collect();
    let mut rows = vec![names.iter().map(|name| name.replace('_', " ")).collect()];
    for item in items {
        matches!(item, View::Record(fields) if fields.iter().map(|f| f.0).eq(first.iter().map(|f| f.0))).then_some(())?;
        rows.push(names.iter().map(|name| inline(item.get(name))).collect::<Option<_>>()?);
    }
    let is_number = |name: &&str| {
        items.iter().any(|item| matches!(item.get(name), View::Integer(_) | View::Number(_)))
    };
    Some(table(&rows, &names.iter().map(is_number).collect::<Vec<_>>()))
}

fn lines(view: &View) -> Vec<String> {
    let indented = |view: &View, first: &str| {
        let lines = lines(view).into_iter().enumerate();
        lines
            .map(|(index, line)| format!("{}{line}", if index == 0 { first } else { "  " }))
            .collect::<Vec<_>>()
    };
    match view {
        View::Record(fields) => {
            let shown = fields.iter().filter(|field| field.1 != View::Nothing);
            let field = |(name, value): &(&str, View)| match inline(value) {
                Some(value) => vec![format!("{}: {value}", name.replace('_', " "))],
                None => {
                    [vec![format!("{}:", name.replace('_', " "))], indented(value, "  ")].concat()
                }
            };
            shown.flat_map(field).collect()
        }
        View::List(items) => match as_table(items) {
            Some(table) => table.lines().map(String::from).collect(),
            None => items.iter().flat_map(|item| indented(item, "- ")).collect(),
        },
        _ => inline(view).into_iter().collect(),
    }
}
