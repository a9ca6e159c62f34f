//! Gives ids to the tracks of a file that need not name them.

use std::collections::HashSet;

use super::{Block, Collector};
use crate::Result;

/// What a file says about one track.
#[derive(Default)]
pub(crate) struct Label {
    pub(crate) id: Option<String>,
    pub(crate) owner: String,
    /// A name for people, such as "Morning run". Other files may use the same.
    pub(crate) title: String,
    pub(crate) line: u64,
}

/// A track whose fixes are held.
pub(crate) struct Track {
    pub(crate) label: Label,
    pub(crate) block: Block,
}

/// Whether a track may take the id of its file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FileId {
    Free,
    /// Other fixes of the file have that id, or have as good a claim to it.
    Taken,
}

/// The only track with no id takes the file's. Several become `FILE/TITLE` or `FILE/NUMBER`.
pub(crate) struct Tracks<'a> {
    file_id: &'a str,
    /// The first track with no id waits here until it is known whether there is another.
    waiting: Option<Track>,
    /// The ids that have been made up so far.
    given: HashSet<String>,
}

impl<'a> Tracks<'a> {
    /// Longer titles are descriptions.
    const TITLE_BYTES: usize = 200;

    pub(crate) fn new(file_id: &'a str) -> Self {
        Self { file_id, waiting: None, given: HashSet::new() }
    }

    /// Takes a whole track, or the last part of one.
    pub(crate) fn add(
        &mut self,
        mut label: Label,
        block: Block,
        out: &mut Collector,
    ) -> Result<()> {
        if block.len() == 0 {
            return out.take(&block, 0);
        }
        if label.id.is_none() && self.waiting.is_none() && self.given.is_empty() {
            self.waiting = Some(Track { label, block });
            return Ok(());
        }
        self.add_part(&mut label, block, out)
    }

    /// Takes part of a track too long to hold, and settles its id.
    pub(crate) fn add_part(
        &mut self,
        label: &mut Label,
        mut block: Block,
        out: &mut Collector,
    ) -> Result<()> {
        if label.id.is_none() {
            self.release(FileId::Taken, out)?;
            let file_id = if self.given.is_empty() { FileId::Free } else { FileId::Taken };
            label.id = Some(self.new_id(&label.title, file_id));
        }
        block.name_all(label.id.as_deref().unwrap_or_default(), &label.owner, label.line);
        out.take(&block, 0)
    }

    /// Names the waiting track, if there is one, and hands it on. A reader calls this at the end of
    /// its file.
    pub(crate) fn release(&mut self, file_id: FileId, out: &mut Collector) -> Result<()> {
        let Some(Track { mut label, block }) = self.waiting.take() else { return Ok(()) };
        label.id = Some(self.new_id(&label.title, file_id));
        self.add_part(&mut label, block, out)
    }

    fn new_id(&mut self, title: &str, file_id: FileId) -> String {
        let file = self.file_id;
        let number = self.given.len() + 1;
        let title = title.trim();
        let mut id = if file_id == FileId::Free {
            file.to_owned()
        } else if title.is_empty() || title.len() > Self::TITLE_BYTES {
            format!("{file}/{number}")
        } else {
            format!("{file}/{title}")
        };
        while !self.given.insert(id.clone()) {
            id = format!("{id}/{number}");
        }
        id
    }
}
