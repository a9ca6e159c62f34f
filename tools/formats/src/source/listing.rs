//! Which files there are to read, and what each is called.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::lakes;
use crate::{Error, Result};

const COMPRESSED: [&str; 4] = ["gz", "gzip", "zst", "zstd"];
/// The endings of files that are worth opening when nobody asked for them by name.
const READABLE: &str = "csv tsv tab psv txt dat plt gpx xml json geojson geojsonl geojsons \
    jsonl ndjson mfjson parquet geoparquet pq zip nmea nma nm4 aivdm ais log igc fit tcx kml kmz \
    xlsx xlsm xlsb shp gpkg";

/// A file to read, or standard input.
#[derive(Debug)]
pub(crate) struct Input {
    pub(crate) path: Option<PathBuf>,
    pub(crate) name: Name,
    size: Option<u64>,
}

impl Input {
    /// `None` for a pipe.
    pub(crate) fn size(&self) -> Option<u64> {
        self.size
    }
}

/// How a file came to be an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    /// It was asked for by name, so it must be readable.
    Named,
    /// It turned up in a folder or an archive, and is passed over if it is of no known kind.
    Found,
}

/// A file in an archive.
pub(crate) struct Member {
    /// Its index in the archive.
    pub(crate) index: usize,
    pub(crate) name: Name,
}

/// What a file or a member of an archive is called.
#[derive(Debug)]
pub(crate) struct Name {
    /// For messages.
    pub(crate) shown: String,
    /// The id of a track that has none of its own.
    pub(crate) id: String,
    /// The file's name without its endings.
    pub(crate) stem: String,
    /// The folders above it, outermost first.
    pub(crate) folders: Vec<String>,
    /// In lower case, not counting that of compression.
    pub(crate) ending: String,
    pub(crate) choice: Choice,
    /// Whether the user gave the id.
    pub(crate) is_id_given: bool,
}

impl Name {
    fn new(shown: String, mut parts: Vec<String>, choice: Choice) -> Self {
        let mut stem = parts.pop().unwrap_or_default();
        let mut ending = String::new();
        while let Some(dot) = stem.rfind('.').filter(|&dot| dot > 0) {
            let last = stem[dot + 1..].to_ascii_lowercase();
            if last.bytes().all(|byte| byte.is_ascii_digit()) {
                break;
            }
            stem.truncate(dot);
            if !COMPRESSED.contains(&last.as_str()) {
                ending = last;
                break;
            }
        }
        Self { shown, id: stem.clone(), stem, folders: parts, ending, choice, is_id_given: false }
    }

    pub(crate) fn is_found(&self) -> bool {
        self.choice == Choice::Found
    }

    pub(crate) fn give_id(&mut self, id: &str) {
        id.clone_into(&mut self.id);
        self.is_id_given = true;
    }

    fn of_path(path: &Path, choice: Choice) -> Self {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        let full = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
        let parts = full.iter().skip(1).chain(path.file_name());
        let parts = parts.map(|part| part.to_string_lossy().into_owned()).collect();
        Self::new(path.display().to_string(), parts, choice)
    }

    /// Whether a track could take this name as its id.
    fn is_one_track(&self) -> bool {
        self.may_hold_tracks() && self.ending != "zip"
    }

    pub(crate) fn may_hold_tracks(&self) -> bool {
        self.ending.is_empty() || READABLE.split(' ').any(|ending| ending == self.ending)
    }
}

/// The files of `paths` in order, those of each folder sorted by name.
pub(crate) fn list<P: AsRef<Path>>(paths: impl IntoIterator<Item = P>) -> Result<Vec<Input>> {
    let mut inputs = Vec::new();
    for path in paths {
        if path.as_ref() == Path::new("-") {
            let name = Name::new("standard input".into(), vec!["stdin".into()], Choice::Named);
            inputs.push(Input { path: None, name, size: None });
        } else {
            walk(path.as_ref(), Choice::Named, &mut HashSet::new(), &mut inputs)?;
        }
    }
    tell_apart(inputs.iter_mut().map(|input| &mut input.name));
    Ok(inputs)
}

fn walk(
    path: &Path,
    choice: Choice,
    visited: &mut HashSet<PathBuf>,
    inputs: &mut Vec<Input>,
) -> Result<()> {
    let named = |error| Error::from(error).in_file(&path.display().to_string());
    let metadata = fs::metadata(path).map_err(named)?;
    if !metadata.is_dir() {
        // A pipe that merely lies in a folder would block for ever.
        if metadata.is_file() || choice == Choice::Named {
            let name = Name::of_path(path, choice);
            let size = metadata.is_file().then_some(metadata.len());
            inputs.push(Input { path: Some(path.to_owned()), name, size });
        }
        return Ok(());
    }
    // Links can lead in circles.
    if !visited.insert(path.canonicalize().map_err(named)?) {
        return Ok(());
    }
    if let Some(files) =
        lakes::live_files(path).map_err(|e| e.in_file(&path.display().to_string()))?
    {
        return files.iter().try_for_each(|file| walk(file, Choice::Named, visited, inputs));
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut names: Vec<_> = entries.map_err(named)?.iter().map(fs::DirEntry::file_name).collect();
    names.sort();
    for name in names.iter().filter(|name| !is_hidden(&name.to_string_lossy())) {
        walk(&path.join(name), Choice::Found, visited, inputs)?;
    }
    Ok(())
}

/// The ids that `inputs` take from their names.
pub(crate) fn ids(inputs: &[Input]) -> HashSet<String> {
    let names = inputs.iter().map(|input| &input.name).filter(|name| name.is_one_track());
    names.map(|name| name.id.clone()).collect()
}

/// The files among an archive's `paths`, sorted by name.
/// One whose id is `taken` by a file outside the archive gains the archive's name.
pub(crate) fn members(
    archive: &Name,
    paths: &[String],
    taken: &mut HashSet<String>,
) -> Vec<Member> {
    let mut members = Vec::new();
    for (index, path) in paths.iter().enumerate().filter(|(_, path)| !path.ends_with('/')) {
        let inner = path.split(['/', '\\']).filter(|part| !matches!(*part, "" | "."));
        if !inner.clone().any(is_hidden) {
            let outer = archive.folders.iter().chain([&archive.stem]).cloned();
            let parts = outer.chain(inner.map(String::from)).collect();
            let name = Name::new(format!("{}/{path}", archive.shown), parts, Choice::Found);
            members.push(Member { index, name });
        }
    }
    members.sort_by(|a, b| a.name.shown.cmp(&b.name.shown));
    if archive.is_id_given {
        for member in &mut members {
            member.name.give_id(&archive.id);
        }
        return members;
    }
    tell_apart(members.iter_mut().map(|member| &mut member.name));
    for Member { name, .. } in &mut members {
        if taken.contains(&name.id) {
            name.id = format!("{}/{}", archive.id, name.id);
        }
    }
    for Member { name, .. } in &members {
        if name.is_one_track() {
            taken.insert(name.id.clone());
        }
    }
    members
}

/// Data lakes keep logs and unfinished files under names that begin with `_`. A partition's column
/// may begin with one too.
fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// Files of one name in different folders are different tracks, so their ids gain those folders.
fn tell_apart<'a>(names: impl Iterator<Item = &'a mut Name>) {
    let mut by_stem: HashMap<String, Vec<&mut Name>> = HashMap::new();
    for name in names.filter(|name| name.may_hold_tracks()) {
        by_stem.entry(name.stem.clone()).or_default().push(name);
    }
    for namesakes in by_stem.values_mut() {
        let first = namesakes[0].folders.clone();
        let shared =
            |name: &Name| name.folders.iter().zip(&first).take_while(|(a, b)| a == b).count();
        let common = namesakes.iter().map(|name| shared(name)).min().unwrap_or(0);
        for name in namesakes {
            name.id =
                [&name.folders[common..], std::slice::from_ref(&name.stem)].concat().join("/");
        }
    }
}
