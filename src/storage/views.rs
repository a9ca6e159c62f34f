//! Describing pages and the log, sound or not.

use super::btree::Loose;
use super::disk::Mode;
use super::header::{FileHeader, STATE_PAGE, State};
use super::log::{LogEnd, LogHeader, LogReader, frame_offset};
use super::meter::Pages;
use super::page::{BODY_SIZE, PAGE_SIZE, PageId, PageKind};
use super::recovery::open_log;
use crate::error::{Error, IoContext, Result};
use crate::view::{Fields, View, Viewed, fields, hex, list};

/// What a page turns out to be.
pub(crate) enum Content<'a> {
    Header(Fields),
    State(Box<State>),
    Free(PageId),
    Tree(PageKind, Loose<'a>),
}

/// Reads a page as whatever it says that it is.
pub(crate) fn content<'a>(pages: &Pages<'a>, id: PageId) -> Result<Content<'a>> {
    if id == PageId(0) {
        let page = bytemuck::bytes_of(pages.unverified(id)?);
        let FileHeader { page_size, read_version, write_version, database, needs_log, .. } =
            FileHeader::of(page);
        let fields = fields! { page_size: page_size, read_version: read_version, write_version: write_version, database: hex(database), needs_log: needs_log };
        let header = FileHeader::is_intact(page).then_some(Content::Header(fields));
        return header.ok_or_else(|| pages.damaged(id, "the file header is not valid"));
    }
    let page = pages.any(id)?;
    match PageKind::ALL.into_iter().find(|&kind| kind as u8 == page.header.kind) {
        Some(PageKind::State) if id == STATE_PAGE => Ok(Content::State(Box::new(page.content()))),
        Some(PageKind::Free) => Ok(Content::Free(page.content())),
        Some(tree) if PageKind::TREES.contains(&tree) => {
            Ok(Content::Tree(tree, Loose::read(pages, tree, id)?))
        }
        _ => Err(pages.damaged(id, "it is of no known kind")),
    }
}

pub(crate) fn bytes(pages: &Pages, id: PageId) -> Result<Vec<u8>> {
    Ok(bytemuck::bytes_of(pages.unverified(id)?).to_vec())
}

/// The share of pages' bodies that is in use, to three decimals.
pub(crate) fn fill(used_bytes: u64, pages: u64) -> f64 {
    (used_bytes as f64 * 1000.0 / (pages.max(1) * BODY_SIZE as u64) as f64).round() / 1000.0
}

/// The fields that every page has.
pub(crate) fn outline(pages: &Pages, id: PageId, content: &Result<Content>) -> Fields {
    let (kind, node) = match content {
        Ok(Content::Header(_)) => ("header", None),
        Ok(Content::State(_)) => (PageKind::State.name(), None),
        Ok(Content::Free(_)) => (PageKind::Free.name(), None),
        Ok(Content::Tree(tree, node)) => (tree.name(), Some(node)),
        Err(_) => ("damaged", None),
    };
    let page = pages.unverified(id).ok().filter(|_| content.is_ok() && id >= STATE_PAGE);
    fields! {
        page: id.0,
        kind: kind,
        level: node.map(|node| node.level),
        cells: node.map(|node| node.cells.len()),
        fill: node.map(|node| fill(node.used_bytes as u64, 1)),
        commit: page.map(|page| page.header.commit),
        fault: content.as_ref().err().map(|fault| match fault {
            Error::Damaged { cause, .. } => cause.clone(),
            other => other.to_string(),
        }),
    }
}

pub(crate) fn state(state: &State) -> Fields {
    let roots: Fields = PageKind::TREES.map(|tree| (tree.name(), state.root(tree).0.view())).into();
    fields! {
        stamp: hex(state.stamp),
        database: hex(state.database),
        page_count: state.page_count,
        fence: state.fence,
        free_count: state.free_count,
        first_free: state.first_free.0,
        roots: roots,
    }
}

/// The log as it is now, frame by frame.
pub(crate) fn log(pages: &Pages) -> Result<View> {
    let (files, path) = (pages.files(), &pages.files().log_path);
    let Some(log) = open_log(files, Mode::Read)? else {
        return Ok(fields! { bytes: 0, valid_frames: 0, end_reason: "there is no log" }.view());
    };
    let size = log.size().during("read", path)?;
    let Some(header) = LogHeader::read(&*log).during("read", path)? else {
        return Ok(
            fields! { bytes: size, valid_frames: 0, end_reason: "the header is not valid" }.view()
        );
    };
    let mut reader = LogReader::new(&*log, LogEnd::empty(header)).during("read", path)?;
    let (mut commits, mut open) = (Vec::new(), Vec::new());
    let end_reason = loop {
        let (id, frame) = match reader.next().during("read", path)? {
            Ok(found) => found,
            Err(reason) => break reason,
        };
        open.push(id.0);
        if id == STATE_PAGE {
            let (first, state) =
                (frame.index as usize + 1 - open.len(), reader.page.content::<State>());
            commits.push(fields! { commit: state.commit, first_frame: first, frames: open.len(), pages: list(open.drain(..)) });
        }
    };
    let LogEnd { frames, synced_frames, .. } = reader.end;
    let verdict = match frames as usize - open.len() {
        0 if synced_frames == 0 => "it holds no commit",
        _ if header.database != files.database => "it belongs to another database",
        committed if committed < synced_frames as usize => {
            "it is damaged: synced commits are missing"
        }
        _ => "every synced commit is there",
    };
    Ok(fields! {
        bytes: size,
        page_size: PAGE_SIZE,
        database: hex(header.database),
        salt: hex(header.salt),
        base_stamp: hex(header.base_stamp),
        valid_frames: frames,
        synced_frames: synced_frames,
        uncommitted_frames: open.len(),
        end_offset: frame_offset(frames),
        end_reason: end_reason,
        verdict: verdict,
        commits: list(commits),
    }
    .view())
}
