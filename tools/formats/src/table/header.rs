//! The names of a table's columns, and the ways to look one up.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::{Field, Quoting, heading, names};
use crate::source::partitions;
use crate::text::shown;
use crate::{Error, Result};

/// The names of a table's columns.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) names: Vec<String>,
    /// The names as [`names::key`] spells them.
    pub(super) keys: Vec<String>,
    /// The names as [`heading::stem`] spells them, which few tables need.
    stems: OnceLock<Vec<String>>,
    /// The values of the last columns, which are the file's folders and are not in its rows.
    folders: Vec<String>,
    /// The lines above the header.
    pub(crate) titles: String,
}

impl Header {
    pub(crate) fn new(names: Vec<String>) -> Self {
        let keys = names.iter().map(|name| names::key(name)).collect();
        Self { names, keys, stems: OnceLock::new(), folders: Vec::new(), titles: String::new() }
    }

    /// Adds a column for each folder of `path` that is a partition, such as `mmsi=101`.
    pub(crate) fn in_folders(mut self, path: &str) -> Self {
        for (name, value) in partitions(path) {
            let key = names::key(&name);
            if !self.keys.contains(&key) {
                self.names.push(name);
                self.keys.push(key);
                self.folders.push(value);
            }
        }
        Self { stems: OnceLock::new(), ..self }
    }

    /// How many of the columns are in the file itself.
    pub(crate) fn width(&self) -> usize {
        self.names.len() - self.folders.len()
    }

    pub(crate) fn is_folder(&self, at: usize) -> bool {
        at >= self.width()
    }

    /// Gives a row of the file the cells of its folders.
    #[inline]
    pub(crate) fn complete<'a>(&'a self, row: &mut Vec<Field<'a>>) {
        if !self.folders.is_empty() {
            let field = |text: &'a str| Field { raw: text.as_bytes(), quoting: Quoting::Verbatim };
            row.resize(self.width(), field(""));
            row.extend(self.folders.iter().map(|value| field(value)));
        }
    }

    pub(super) fn completed<'a, 'b>(
        &'a self,
        sample: &'b [Vec<Field<'a>>],
    ) -> Cow<'b, [Vec<Field<'a>>]> {
        let mut sample = Cow::Borrowed(sample);
        if !self.folders.is_empty() {
            sample.to_mut().iter_mut().for_each(|row| self.complete(row));
        }
        sample
    }

    /// For a table that has no header.
    pub(crate) fn numbered(width: usize) -> Self {
        Self::new((1..=width).map(|place| format!("column {place}")).collect())
    }

    /// The column with the earliest name in the list.
    pub(crate) fn find(&self, list: &str) -> Option<usize> {
        list.split(' ').find_map(|name| self.best_named(&self.keys, name))
    }

    /// A column for each name in the list that has one.
    pub(super) fn find_all(&self, list: &str) -> Vec<usize> {
        list.split(' ').filter_map(|name| self.best_named(&self.keys, name)).collect()
    }

    /// As [`find`](Self::find), whatever zone or unit the heading adds to the name.
    pub(super) fn find_stem(&self, list: &str) -> Option<usize> {
        let stems =
            self.stems.get_or_init(|| self.names.iter().map(|name| heading::stem(name)).collect());
        list.split(' ').find_map(|name| self.best_named(stems, name))
    }

    fn best_named(&self, keys: &[String], name: &str) -> Option<usize> {
        // `id` is a better match than `_id`.
        let misfit = |&at: &usize| (self.names[at].len(), self.names[at] != name);
        (0..keys.len()).filter(|&at| keys[at] == name).min_by_key(misfit)
    }

    /// How `--columns` would name the column.
    pub(super) fn given_as(&self, at: usize) -> String {
        let name = &self.names[at];
        let is_numbered = *name == format!("column {}", at + 1);
        if name.is_empty() || is_numbered || name.contains([',', '+']) {
            (at + 1).to_string()
        } else {
            name.clone()
        }
    }

    /// How `--columns` would name the columns together.
    pub(super) fn all_given_as(&self, columns: &[usize]) -> String {
        columns.iter().map(|&at| self.given_as(at)).collect::<Vec<_>>().join("+")
    }

    /// The columns that the user named, joined by `+`.
    pub(super) fn several(&self, given: &str) -> Result<Vec<usize>> {
        if given.is_empty() {
            return Ok(Vec::new());
        }
        if let Some(at) = self.names.iter().position(|name| name == given) {
            return Ok(vec![at]);
        }
        given.split('+').map(|part| self.one(part.trim())).collect()
    }

    /// The column that the user gave: by its exact name, its position from 1, or a near spelling.
    pub(super) fn one(&self, given: &str) -> Result<usize> {
        if let Some(at) = self.names.iter().position(|name| name == given) {
            return Ok(at);
        }
        let found = match given.parse::<usize>() {
            Ok(position) => position.checked_sub(1).filter(|&at| at < self.names.len()),
            Err(_) => {
                let key = names::key(given);
                self.keys.iter().position(|known| *known == key && !key.is_empty())
            }
        };
        found.ok_or_else(|| {
            Error::unrecognised(format!(
                "--columns names {}, but the columns are {}",
                shown(given),
                self.listed()
            ))
        })
    }

    pub(crate) fn listed(&self) -> String {
        const MOST: usize = 30;
        let names: Vec<String> = self.names.iter().take(MOST).map(shown).collect();
        names.join(", ") + if self.names.len() > MOST { ", …" } else { "" }
    }
}
