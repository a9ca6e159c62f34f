//! Describing pages and the log, sound or not.

use super::btree::Loose;
use super::disk::Mode;
use super::header::{FileHeader, HEADER_PAGE, INVALID_HEADER};
use super::log::{Link, LogEnd, LogHeader, LogReader};
use super::numbers::{DatabaseId, FrameNumber, PageId};
use super::page::{BODY_SIZE, PAGE_SIZE, PageKind};
use super::pages::Pages;
use super::state::{STATE_PAGE, State};
use crate::error::{Error, IoContext, Result};
use crate::view::{Fields, View, Viewed, fields, hex, list};

/// What a page turns out to be.
pub(crate) enum Content<'a> {
    Header(Fields),
    State(Box<State>),
    /// A free page, with the next one in the chain.
    Free(PageId),
    Tree(PageKind, Loose<'a>),
}

/// Reads a page as whatever it says that it is.
pub(crate) fn content<'a>(pages: &Pages<'a>, id: PageId) -> Result<Content<'a>> {
    if id == HEADER_PAGE {
        return header(pages).map(Content::Header);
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

fn header(pages: &Pages) -> Result<Fields> {
    let page = pages.unverified(HEADER_PAGE)?;
    if !FileHeader::is_intact(page) {
        return Err(pages.damaged(HEADER_PAGE, INVALID_HEADER));
    }
    let header = FileHeader::of(page);
    Ok(fields! {
        page_size: header.page_size,
        read_version: header.read_version,
        write_version: header.write_version,
        database: hex(header.database.0),
        needs_log: header.needs_log,
    })
}

/// A page's bytes, sound or not.
pub(crate) fn bytes(pages: &Pages, id: PageId) -> Result<Vec<u8>> {
    Ok(bytemuck::bytes_of(pages.unverified(id)?).to_vec())
}

/// The share of pages' bodies that is in use, to three decimals.
pub(crate) fn fill(used_bytes: u64, pages: u64) -> f64 {
    (used_bytes as f64 * 1000.0 / (pages.max(1) * BODY_SIZE as u64) as f64).round() / 1000.0
}

/// The fields that every page has.
pub(crate) fn outline(pages: &Pages, id: PageId, content: &Result<Content>) -> Fields {
    let kind = match content {
        Ok(Content::Header(_)) => "header",
        Ok(Content::State(_)) => PageKind::State.name(),
        Ok(Content::Free(_)) => PageKind::Free.name(),
        Ok(Content::Tree(tree, _)) => tree.name(),
        Err(_) => "damaged",
    };
    let node = match content {
        Ok(Content::Tree(_, node)) => Some(node),
        _ => None,
    };
    let commit = match content {
        Ok(Content::Header(_)) | Err(_) => None,
        Ok(_) => pages.unverified(id).ok().map(|page| page.header.commit.0),
    };
    fields! {
        page: id.0,
        kind: kind,
        level: node.map(|node| node.level),
        cells: node.map(|node| node.cells.len()),
        fill: node.map(|node| fill(node.used_bytes as u64, 1)),
        commit: commit,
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
        database: hex(state.database.0),
        page_count: state.page_count,
        fence: state.fence,
        free_count: state.free_count,
        first_free: state.first_free.0,
        roots: roots,
    }
}

/// The log as it is now, frame by frame.
pub(crate) fn log(pages: &Pages) -> Result<View> {
    let files = pages.files();
    let path = &files.log_path;
    let Some(log) = files.open_log(Mode::Read)? else {
        return Ok(unusable_log(0, "there is no log"));
    };
    let size = log.size().during("read", path)?;
    let Some(header) = LogHeader::read(&*log).during("read", path)? else {
        return Ok(unusable_log(size, "the header is not valid"));
    };
    let mut reader = LogReader::new(&*log, LogEnd::empty(header)).during("read", path)?;
    let mut commits = Vec::new();
    let mut committed = FrameNumber::FIRST;
    let mut uncommitted_pages = Vec::new();
    let end_reason = loop {
        let frame = match reader.next().during("read", path)? {
            Link::Frame(frame) => frame,
            Link::End(reason) => break reason,
        };
        uncommitted_pages.push(frame.page.0);
        if frame.page == STATE_PAGE {
            commits.push(fields! {
                commit: reader.page.content::<State>().commit.0,
                first_frame: committed.0,
                frames: uncommitted_pages.len(),
                pages: list(uncommitted_pages.drain(..)),
            });
            committed = reader.end.next;
        }
    };
    Ok(fields! {
        bytes: size,
        page_size: PAGE_SIZE,
        database: hex(header.database.0),
        salt: hex(header.salt),
        base_stamp: hex(header.base_stamp),
        valid_frames: reader.end.frame_count(),
        synced_frames: reader.end.synced.0,
        uncommitted_frames: uncommitted_pages.len(),
        end_offset: reader.end.next.offset(),
        end_reason: end_reason,
        verdict: verdict(&reader.end, committed, files.database),
        commits: list(commits),
    }
    .view())
}

fn unusable_log(bytes: u64, reason: &str) -> View {
    fields! { bytes: bytes, valid_frames: 0, end_reason: reason }.view()
}

/// Judges a log whose valid frames reach to `end`, and whose commits reach to `committed`.
fn verdict(end: &LogEnd, committed: FrameNumber, database: DatabaseId) -> &'static str {
    if committed == FrameNumber::FIRST && end.synced == FrameNumber::FIRST {
        "it holds no commit"
    } else if end.header.database != database {
        "it belongs to another database"
    } else if committed < end.synced {
        "it is damaged: synced commits are missing"
    } else {
        "every synced commit is there"
    }
}
