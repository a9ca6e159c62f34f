//! Finding the newest commit in a main file and its log. Nothing here writes, so a crash cannot
//! harm it, and a read-only handle does the same to follow a live writer.

use std::io::ErrorKind;
use std::sync::Arc;

use super::disk::{File, Mode};
use super::files::{Files, Tolerance};
use super::header::{FileHeader, STATE_PAGE, State};
use super::log::{Frame, LogEnd, LogHeader, LogReader, frame_offset};
use super::page::PageId;
use super::snapshot::{MainMap, Snapshot};
use crate::error::{IoContext, Result};

/// The newest commit, and where it ends in the log if it is there.
#[derive(Clone)]
pub(super) struct Recovered {
    pub snapshot: Snapshot,
    pub end: Option<LogEnd>,
}

/// The commits found in a log.
struct Commits {
    end: LogEnd,
    frames: Vec<(PageId, Frame)>,
    stamps: Vec<u64>,
    newest: Option<State>,
}

pub(super) fn open_log(files: &Files, mode: Mode) -> Result<Option<Arc<dyn File>>> {
    match files.disk.open(&files.log_path, mode) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        opened => Ok(Some(opened.during("open", &files.log_path)?.into())),
    }
}

/// Reads the newest commit. With the result of an earlier call, it reads only what is new.
pub(super) fn recover(
    files: &Arc<Files>,
    mode: Mode,
    known: Option<&Recovered>,
    tolerance: &mut Tolerance,
) -> Result<Recovered> {
    let (log, header) = find_log(files, mode, tolerance)?;
    let continued = known.filter(|known| known.end.is_some_and(|end| Some(end.header) == header));
    let start = continued.and_then(|known| known.end).or(header.map(LogEnd::empty));
    let commits = log.as_deref().zip(start).map(|(log, start)| scan(files, log, start, tolerance));
    // A log with no commit says nothing, wherever it came from.
    let mut commits = commits.transpose()?.filter(|commits| commits.end.frames > 0);

    let state = match (continued, &commits) {
        (Some(known), Some(commits)) => commits.newest.unwrap_or(known.snapshot.state),
        _ => newest_state(files, &mut commits, tolerance)?,
    };
    let end = commits.as_ref().map(|commits| commits.end);
    let mut frames = continued.map(|known| known.snapshot.frames.clone()).unwrap_or_default();
    for (id, frame) in commits.into_iter().flat_map(|commits| commits.frames) {
        Arc::make_mut(&mut frames).insert(id, Arc::new(frame));
    }

    // On overlayfs, a mapping of a lower file never shows what is written to its upper copy. So a
    // mapping is kept only while no checkpoint can have changed the main file.
    let is_idle = |known: &&Recovered| {
        known.end.is_none() && end.is_none() && known.snapshot.state.stamp == state.stamp
    };
    let unchanged = continued.or(known.filter(is_idle));
    let map =
        MainMap::covering(files, state.page_count, unchanged.map(|known| &known.snapshot.map))?;
    let mut snapshot = Snapshot { files: files.clone(), state, map, log, frames };
    let logged = |id: &u32| snapshot.frames.contains_key(&PageId(*id));
    if let Some(missing) = (snapshot.map.pages..state.page_count).find(|id| !logged(id)) {
        let cause = format!("the file is cut short, and should have {} pages", state.page_count);
        tolerance.excuse(files.damaged(PageId(missing), cause))?;
        // The count may be the lie, so nothing may be sized by it.
        let at_most = missing.saturating_mul(2).saturating_add(1 << 16);
        snapshot.state.page_count = state.page_count.min(at_most);
    }
    Ok(Recovered { snapshot, end })
}

type FoundLog = (Option<Arc<dyn File>>, Option<LogHeader>);

/// The log and its header, unless they are absent and the main file can do without.
fn find_log(files: &Files, mode: Mode, tolerance: &mut Tolerance) -> Result<FoundLog> {
    let mut look = || -> Result<FoundLog> {
        let log = open_log(files, mode)?;
        let header = log.as_deref().map(|log| read_header(files, log, tolerance)).transpose()?;
        Ok((log, header.flatten()))
    };
    let found = look()?;
    if found.1.is_some() {
        return Ok(found);
    }
    let is_damaged = found.0.as_deref().map(has_frames).transpose();
    if is_damaged.during("read", &files.log_path)? == Some(true)
        || FileHeader::read(files)?.is_none_or(|header| header.needs_log == 0)
    {
        return Ok(found);
    }
    // A live writer may have begun between the two looks. It cannot end while this one lasts.
    let found = look()?;
    if found.1.is_none() {
        let what = if found.0.is_some() { "it has been emptied" } else { "it is missing" };
        tolerance.excuse(files.damaged_log(format!(
            "{what}, and the database was in use or not closed, so commits may be missing"
        )))?;
    }
    Ok(found)
}

/// Whether a file that may be a log has anything to lose.
pub(super) fn has_frames(log: &dyn File) -> std::io::Result<bool> {
    Ok(log.size()? >= frame_offset(1))
}

/// The header is synced before any frame is written, so it can be torn only in a log with none.
fn read_header(
    files: &Files,
    log: &dyn File,
    tolerance: &mut Tolerance,
) -> Result<Option<LogHeader>> {
    let read = || LogHeader::read(log).during("read", &files.log_path);
    if let Some(header) = read()? {
        return Ok(Some(header));
    } else if !has_frames(log).during("read", &files.log_path)? {
        return Ok(None);
    }
    // A live writer may have been writing it just then.
    let header = read()?;
    if header.is_none() {
        tolerance.excuse(files.damaged_log("its header fails its checksum"))?;
    }
    Ok(header)
}

/// The state in the last commit of the log, once the log is known to continue this main file.
fn newest_state(
    files: &Files,
    commits: &mut Option<Commits>,
    tolerance: &mut Tolerance,
) -> Result<State> {
    let page = files.read_main(STATE_PAGE)?;
    let in_main =
        page.map_or(Err("the file is cut short"), |page| State::from_page(&page, files.database));
    if let Some(Commits { end, stamps, newest: Some(newest), .. }) = commits {
        // A checkpoint that was cut short may have torn the state page, or brought it forward.
        let continues =
            |main: State| main.stamp == end.header.base_stamp || stamps.contains(&main.stamp);
        let cause = match end.header.database == files.database {
            true if in_main.map_or(true, continues) => return Ok(*newest),
            true => "it belongs to an older or newer copy of this database",
            false => "it belongs to another database",
        };
        tolerance.excuse(files.damaged_log(cause))?;
        *commits = None;
    }
    in_main.or_else(|cause| {
        tolerance.excuse(files.damaged(STATE_PAGE, cause))?;
        State::guessed(files)
    })
}

/// Follows the chain of frames from `start`, keeping those that were committed.
fn scan(
    files: &Files,
    log: &dyn File,
    start: LogEnd,
    tolerance: &mut Tolerance,
) -> Result<Commits> {
    let mut commits = Commits { end: start, frames: Vec::new(), stamps: Vec::new(), newest: None };
    let mut reader = LogReader::new(log, start).during("read", &files.log_path)?;
    let mut committed = 0;
    while let Ok((id, frame)) = reader.next().during("read", &files.log_path)? {
        commits.frames.push((id, frame));
        if id == STATE_PAGE {
            let Ok(state) = State::from_page(&reader.page, start.header.database) else { break };
            commits.stamps.push(state.stamp);
            (commits.newest, commits.end, committed) =
                (Some(state), reader.end, commits.frames.len());
        }
    }
    commits.frames.truncate(committed);
    commits.end.synced_frames = reader.end.synced_frames.min(commits.end.frames);
    if commits.end.frames < reader.end.synced_frames {
        let cause =
            format!("frame {} is damaged or missing, though it was synced", reader.end.frames);
        tolerance.excuse(files.damaged_log(cause))?;
    }
    Ok(commits)
}
