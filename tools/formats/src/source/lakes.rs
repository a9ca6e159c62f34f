//! Folders that are one table: partitions, and the tables of data lakes.
//!
//! A lake's folder also holds files that its table has dropped, so only its log can say what to
//! read.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::text::percent_decoded;
use crate::{Error, Result};

const DELTA_LOG: &str = "_delta_log";
/// How Hive names the folder of rows that have no value.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// The columns that folders such as `mmsi=101` stand for, each with its value.
pub(crate) fn partitions(path: &str) -> Vec<(String, String)> {
    let mut folders: Vec<&str> = path.split(['/', '\\']).collect();
    folders.pop();
    let pairs = folders.into_iter().filter_map(|folder| folder.split_once('='));
    let value = |text: &str| if text == NO_VALUE { String::new() } else { percent_decoded(text) };
    pairs
        .filter(|(key, _)| !key.is_empty())
        .map(|(key, text)| (percent_decoded(key), value(text)))
        .collect()
}

/// The name of the partitioned table that a file is part of, if the file's own name was made up by
/// a program, as `part-0.parquet` is.
pub(crate) fn table_of_part(path: &str) -> Option<&str> {
    let parts: Vec<&str> = path.split(['/', '\\']).collect();
    let stem = parts.last()?.split('.').next()?;
    let is_random =
        stem.len() >= 32 && stem.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    let is_numbered =
        stem.starts_with('0') && stem.bytes().all(|byte| byte.is_ascii_digit() || byte == b'_');
    let is_made_up = is_random
        || is_numbered
        || ["part", "data"].iter().any(|word| {
            stem.strip_prefix(word).is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
        });
    let first = parts.iter().position(|part| part.contains('=')).filter(|_| is_made_up)?;
    let above = first.checked_sub(1).map(|at| parts[at]);
    Some(above.filter(|name| !matches!(*name, "" | "." | "..")).unwrap_or("table"))
}

/// The files of the table that this folder is, if it is one with a log.
pub(super) fn live_files(folder: &Path) -> Result<Option<Vec<PathBuf>>> {
    if folder.join(DELTA_LOG).is_dir() {
        return delta_files(folder).map(Some);
    }
    let metadata = fs::read_dir(folder.join("metadata")).into_iter().flatten().flatten();
    let inner = metadata.map(|entry| format!("metadata/{}", entry.file_name().to_string_lossy()));
    let hudi = folder.join(".hoodie").is_dir().then(|| ".hoodie/".to_owned());
    require_no_lake(&inner.chain(hudi).collect::<Vec<_>>()).map(|()| None)
}

/// Refuses these paths, of an archive or a folder, if they show a table with a log.
pub(crate) fn require_no_lake(paths: &[String]) -> Result<()> {
    for path in paths {
        if path.contains("_delta_log/") {
            return Err(Error::invalid(
                "this holds a Delta table, whose log says which files count; unpack it first",
            ));
        } else if path.contains("metadata/")
            && path.contains(".metadata.json")
            && !path.contains("/.metadata.json")
        {
            return Err(unread("an Iceberg table", "its log is not read"));
        } else if path.contains(".hoodie/") {
            return Err(unread("a Hudi table", "its log is not read"));
        }
    }
    Ok(())
}

/// Replays the log's commits from the first.
fn delta_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut commits = Vec::new();
    for entry in fs::read_dir(folder.join(DELTA_LOG))? {
        let path = entry?.path();
        let version = path
            .file_name()
            .and_then(|name| name.to_str()?.strip_suffix(".json")?.parse::<usize>().ok());
        if let Some(version) = version {
            commits.push((version, path));
        }
    }
    commits.sort();
    if commits.is_empty()
        || commits.iter().enumerate().any(|(place, (version, _))| place != *version)
    {
        return Err(unread("a Delta table", "its first commits are only in a checkpoint"));
    }
    let mut live = BTreeSet::new();
    for (_, commit) in commits {
        replay(&fs::read_to_string(commit)?, &mut live)?;
    }
    Ok(live.into_iter().map(|path| folder.join(path)).collect())
}

/// Applies the actions of one commit to the paths of the `live` files.
fn replay(commit: &str, live: &mut BTreeSet<String>) -> Result<()> {
    let refuse = |why: &str| unread("a Delta table", why);
    let mut added = Vec::new();
    for line in commit.lines().filter(|line| !line.trim().is_empty()) {
        let action: Value = serde_json::from_str(line).map_err(|_| refuse("its log is damaged"))?;
        let mapping = action["metaData"]["configuration"]["delta.columnMapping.mode"].as_str();
        if mapping.is_some_and(|mode| mode != "none") {
            return Err(refuse("its columns are renamed in its log"));
        } else if !action["add"]["deletionVector"].is_null() {
            return Err(refuse("it marks single rows as deleted"));
        }
        if let Some(path) = action["remove"]["path"].as_str() {
            live.remove(&percent_decoded(path));
        }
        if let Some(path) = action["add"]["path"].as_str().map(percent_decoded) {
            let partition_count =
                action["add"]["partitionValues"].as_object().map_or(0, |values| values.len());
            if path.contains(":/")
                || path.starts_with(['/', '\\'])
                || path.split(['/', '\\']).any(|part| part == "..")
            {
                return Err(refuse("some of its files lie outside its folder"));
            } else if partitions(&path).len() < partition_count {
                return Err(refuse("its partitions are named only in its log"));
            }
            added.push(path);
        }
    }
    // The actions of one commit are in no order.
    live.extend(added);
    Ok(())
}

fn unread(table: &str, why: &str) -> Error {
    Error::invalid(format!(
        "this is {table}, and {why}, so its files may hold rows that it has dropped; write its \
         rows to plain Parquet, or give them to the Python package as an Arrow table"
    ))
}
