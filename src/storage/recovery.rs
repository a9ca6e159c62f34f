//! Finding the newest commit in a main file and its log.
//!
//! The database is the main file, with each page that the log's commits hold replaced by its last
//! image there. That is right wherever a crash fell:
//!
//! - **In a commit.** The frame that commits is last in its chain, so it is accepted only if all the
//!   others are. Without it they are ignored, as are any pages past the end of the main file.
//! - **In a checkpoint.** The only pages that it can have torn are those that the log still holds.
//! - **After a checkpoint, before the log's reset.** The log only repeats what the main file has.
//!
//! What no crash can cause is reported as damage: a log that is missing though the main file needs it,
//! one that ends before its mark, one that continues another file, or a page that neither file has.
//!
//! Nothing here writes. So a crash cannot harm recovery, and a read-only handle does just the same to
//! follow a live writer. The files may then grow meanwhile, but a [pin](super::pins) keeps checkpoints
//! away.

use std::sync::Arc;

use super::disk::File;
use super::files::{Files, OnDamage};
use super::header::FileHeader;
use super::log::{Frame, Link, LogEnd, LogHeader, LogReader, has_frames};
use super::numbers::PageId;
use super::page::Damage;
use super::snapshot::{MainMap, Snapshot};
use super::state::{STATE_PAGE, State};
use crate::error::{IoContext, Result};

/// The newest commit.
#[derive(Clone)]
pub(super) struct Recovered {
    pub snapshot: Snapshot,
    /// Where the commit ended in the log when it was found, or `None` if the log had no commit. A
    /// handle that writes keeps the present end in its journal.
    pub end: Option<LogEnd>,
}

/// What lies at the log's path.
struct FoundLog {
    file: Option<Box<dyn File>>,
    /// The file's header, if it has a valid one.
    header: Option<LogHeader>,
}

/// The commits in a log, of which there is at least one.
struct Commits {
    newest: State,
    end: LogEnd,
    /// The frames that this scan has read, in order.
    frames: Vec<Frame>,
    /// The stamps of the commits that this scan has read.
    stamps: Vec<u64>,
}

/// Reads the newest commit. With the result of an earlier call as `known`, it reads only what is new.
pub(super) fn recover(
    files: &Arc<Files>,
    known: Option<&Recovered>,
    on_damage: &mut OnDamage,
) -> Result<Recovered> {
    let log = find_log(files, on_damage)?;
    // Within a generation the log only grows, so an earlier result from the same one still holds.
    let continued =
        known.filter(|known| known.end.is_some_and(|end| Some(end.header) == log.header));
    let mut commits = match (&log.file, log.header) {
        (Some(file), Some(header)) => scan(files, &**file, header, continued, on_damage)?,
        _ => None,
    };
    let state = match &commits {
        Some(commits) if continued.is_some() => commits.newest,
        _ => reconcile(files, &mut commits, on_damage)?,
    };

    let mut frames = continued.map(|known| known.snapshot.frames.clone()).unwrap_or_default();
    let mut end = None;
    if let Some(commits) = commits {
        end = Some(commits.end);
        for frame in commits.frames {
            Arc::make_mut(&mut frames).insert(frame.page, Arc::new(frame));
        }
    }

    // On overlayfs, a mapping of a lower file never shows what is written to its upper copy. So a
    // mapping is kept only while no checkpoint can have changed the main file: the log is in the same
    // generation, or there has been no commit at all.
    let no_commit_since = |known: &&Recovered| {
        known.end.is_none() && end.is_none() && known.snapshot.state.stamp == state.stamp
    };
    let old_map = continued.or(known.filter(no_commit_since)).map(|known| &known.snapshot.map);
    let map = MainMap::covering(files, state.page_count, old_map)?;

    let log = log.file.map(Arc::from);
    let mut snapshot = Snapshot { files: files.clone(), state, map, log, frames };
    require_every_page(&mut snapshot, on_damage)?;
    Ok(Recovered { snapshot, end })
}

/// Checks that each page that the state counts is in the main file or in the log.
fn require_every_page(snapshot: &mut Snapshot, on_damage: &mut OnDamage) -> Result<()> {
    /// How far salvage looks beyond twice the pages that are really there.
    const SPARE_PAGES: u32 = 1 << 16;
    let page_count = snapshot.state.page_count;
    let mut unmapped = (snapshot.map.page_count..page_count).map(PageId);
    if let Some(missing) = unmapped.find(|id| !snapshot.frames.contains_key(id)) {
        let cause = format!("the file is cut short, and should have {page_count} pages");
        on_damage.excuse(snapshot.files.damaged(missing, cause))?;
        // The count itself may be what is wrong, and memory is set aside by it, so it is capped.
        let at_most = missing.0.saturating_mul(2).saturating_add(SPARE_PAGES);
        snapshot.state.page_count = page_count.min(at_most);
    }
    Ok(())
}

/// Looks for the log. It is a fault if there is none that is valid, and the main file needs one.
fn find_log(files: &Files, on_damage: &mut OnDamage) -> Result<FoundLog> {
    let found = look_for_log(files, on_damage)?;
    if found.header.is_some() {
        return Ok(found);
    }
    // A log with frames and no valid header has already been reported as damaged.
    if let Some(file) = &found.file
        && has_frames(&**file).during("read", &files.log_path)?
    {
        return Ok(found);
    }
    if FileHeader::read(files)?.is_none_or(|header| header.needs_log == 0) {
        return Ok(found);
    }
    // A live writer may have made the log, and announced it, since the first look. It cannot have
    // removed the log again, as that takes a checkpoint, so a second look settles the matter.
    let found = look_for_log(files, on_damage)?;
    if found.header.is_none() {
        let what = if found.file.is_some() { "it has been emptied" } else { "it is missing" };
        on_damage.excuse(files.damaged_log(format!(
            "{what}, and the database was in use or not closed, so commits may be missing"
        )))?;
    }
    Ok(found)
}

fn look_for_log(files: &Files, on_damage: &mut OnDamage) -> Result<FoundLog> {
    let file = files.open_log(files.mode)?;
    let header = match &file {
        Some(file) => read_header(files, &**file, on_damage)?,
        None => None,
    };
    Ok(FoundLog { file, header })
}

/// The header is synced before any frame is written, so it can be torn only in a log with none.
fn read_header(
    files: &Files,
    log: &dyn File,
    on_damage: &mut OnDamage,
) -> Result<Option<LogHeader>> {
    let read = || LogHeader::read(log).during("read", &files.log_path);
    if let Some(header) = read()? {
        return Ok(Some(header));
    }
    if !has_frames(log).during("read", &files.log_path)? {
        return Ok(None);
    }
    // A live writer may have been writing the header during the first read.
    let header = read()?;
    if header.is_none() {
        on_damage.excuse(files.damaged_log("its header fails its checksum"))?;
    }
    Ok(header)
}

/// The newest state: that of the log's commits if they continue this main file, and otherwise the
/// main file's own. Commits that do not continue it are a fault, and are taken away.
fn reconcile(
    files: &Files,
    commits: &mut Option<Commits>,
    on_damage: &mut OnDamage,
) -> Result<State> {
    let in_main = match files.read_main(STATE_PAGE)? {
        Some(page) => State::from_page(&page, files.database),
        None => Err("the file is cut short"),
    };
    if let Some(logged) = commits {
        match logged.check_origin(files, in_main.as_ref().ok()) {
            Ok(()) => return Ok(logged.newest),
            Err(cause) => on_damage.excuse(files.damaged_log(cause))?,
        }
        *commits = None;
    }
    match in_main {
        Ok(state) => Ok(state),
        Err(cause) => {
            on_damage.excuse(files.damaged(STATE_PAGE, cause))?;
            State::guessed(files)
        }
    }
}

impl Commits {
    /// Checks that these commits continue the main file, whose state is given if it is intact.
    ///
    /// That state is the one that the log began from, unless a checkpoint was cut short. It may then
    /// be that of a commit in the log, or be torn.
    fn check_origin(&self, files: &Files, in_main: Option<&State>) -> Result<(), Damage> {
        let header = &self.end.header;
        if header.database != files.database {
            return Err("it belongs to another database");
        }
        if let Some(main) = in_main
            && main.stamp != header.base_stamp
            && !self.stamps.contains(&main.stamp)
        {
            return Err("it belongs to an older or newer copy of this database");
        }
        Ok(())
    }
}

/// Follows the chain of frames, from its start or from the end of `continued`, and keeps those that
/// were committed. A log with no commit gives `None`: it says nothing, wherever it came from.
fn scan(
    files: &Files,
    log: &dyn File,
    header: LogHeader,
    continued: Option<&Recovered>,
    on_damage: &mut OnDamage,
) -> Result<Option<Commits>> {
    let mut newest = continued.map(|known| known.snapshot.state);
    let mut end = continued.and_then(|known| known.end).unwrap_or(LogEnd::empty(header));
    let mut frames = Vec::new();
    let mut committed_frames = 0;
    let mut stamps = Vec::new();
    let mut reader = LogReader::new(log, end).during("read", &files.log_path)?;
    while let Link::Frame(frame) = reader.next().during("read", &files.log_path)? {
        let is_commit = frame.page == STATE_PAGE;
        frames.push(frame);
        if is_commit {
            let Ok(state) = State::from_page(&reader.page, header.database) else { break };
            stamps.push(state.stamp);
            newest = Some(state);
            end = reader.end;
            committed_frames = frames.len();
        }
    }
    frames.truncate(committed_frames);

    let mark = reader.end.synced;
    if end.next < mark {
        let cause =
            format!("frame {} is damaged or missing, though it was synced", reader.end.next.0);
        on_damage.excuse(files.damaged_log(cause))?;
    }
    end.synced = mark.min(end.next);
    Ok(newest.map(|newest| Commits { newest, end, frames, stamps }))
}
