//! The writer's side of the log: making it ready for commits, and keeping track of what is durable.
//!
//! A commit is durable only if recovery will find it, and that takes more than its own frames:
//!
//! 1. The log's header, its name in the directory and all earlier frames must be durable.
//!    [`Journal::start`] sees to that before a handle writes its first frame.
//! 2. The main file's header must say that it needs a log, or a lost log would pass unnoticed.
//!    [`Journal::announce`] sees to that before the frame that commits.
//!
//! After a failed sync the kernel may have dropped the data, and a second sync would report success.
//! So a journal that has seen one refuses all further writing, and a new handle recovers from what the
//! files really hold. The [checkpoint](super::checkpoint) is the other half of the journal's work.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::disk::File;
use super::files::{Files, Tail};
use super::header::{FORMAT_VERSION, FileHeader, HEADER_PAGE, INVALID_HEADER};
use super::log::{FRAME_SIZE, LogEnd, LogHeader};
use super::numbers::FrameNumber;
use super::recovery::Recovered;
use super::shared::Shared;
use crate::error::{Error, IoContext, Result};

/// The writer's knowledge of the log. Whoever has it has the [turn](super::pager::Turn) to write.
#[derive(Default)]
pub(super) struct Journal {
    pub file: Option<Arc<dyn File>>,
    /// The end of the last commit, if the log has a generation that can be continued.
    pub end: Option<LogEnd>,
    /// Whether this handle has made sure that the log as it found it, and its name, are durable.
    is_started: bool,
    /// Whether this handle has made sure that the main file's header says that it needs the log.
    is_announced: bool,
    /// Whether a failure has left it unknown what the disk holds.
    is_broken: bool,
    /// The error of a checkpoint that followed a commit. The commit stood, so the next call reports it.
    pub unreported: Option<Error>,
    /// How many frames the log may reach before the writer next pauses for readers.
    pub overdue_frames: u32,
    /// What became of the main file's tail in the last checkpoint.
    pub tail: Tail,
}

/// A log that is ready to be appended to.
pub(super) struct OpenLog {
    pub file: Arc<dyn File>,
    pub end: LogEnd,
}

impl Journal {
    pub fn new(found: &Recovered, log_frames: u32) -> Self {
        Self {
            file: found.snapshot.log.clone(),
            end: found.end,
            overdue_frames: log_frames.saturating_mul(2),
            ..Self::default()
        }
    }

    /// Forgets a log that has been removed. The next commit starts another.
    pub fn forget_log(&mut self) {
        *self = Self { overdue_frames: self.overdue_frames, tail: self.tail, ..Self::default() };
    }

    /// How many frames the log's commits have.
    pub fn frame_count(&self) -> u32 {
        self.end.map_or(0, |end| end.frame_count())
    }

    /// Fails with an error that has yet to be reported, or if writing is no longer safe.
    pub fn require_sound(&mut self, files: &Files) -> Result<()> {
        match self.unreported.take() {
            Some(error) => Err(error),
            None if self.is_broken => Err(Error::WritesRefused { path: files.path.clone() }),
            None => Ok(()),
        }
    }

    /// Passes on the result of a step that must not be tried again. A failure breaks the journal.
    pub fn vital<T>(
        &mut self,
        result: io::Result<T>,
        action: &'static str,
        path: &Path,
    ) -> Result<T> {
        self.is_broken |= result.is_err();
        result.during(action, path)
    }

    /// Makes the log ready to be appended to, and creates it if there is none.
    pub fn start(&mut self, shared: &Shared) -> Result<OpenLog> {
        let files = &*shared.files;
        let file = match &self.file {
            Some(file) => file.clone(),
            None => {
                let created = files.disk.create(&files.log_path, Some(&files.path));
                self.file.insert(created.during("create", &files.log_path)?.into()).clone()
            }
        };
        let end = match self.end {
            Some(end) if self.is_started => return Ok(OpenLog { file, end }),
            Some(end) => self.adopt(files, &*file, end)?,
            None => self.reset(shared, &*file)?,
        };
        let synced = files.disk.sync_directory(&files.path);
        self.vital(synced, "sync the directory of", &files.log_path)?;
        self.is_started = true;
        Ok(OpenLog { file, end })
    }

    /// Makes recovered commits durable. Frames not known to be synced are written again, since
    /// after a failed sync they can sit in the kernel's cache, marked clean, and not on the disk.
    fn adopt(&mut self, files: &Files, log: &dyn File, mut end: LogEnd) -> Result<LogEnd> {
        let mut frame = vec![0; FRAME_SIZE];
        for number in (end.synced.0..end.next.0).map(FrameNumber) {
            if !log.read_at(number.offset(), &mut frame).during("read", &files.log_path)? {
                return Err(files.damaged_log("it was cut short while in use"));
            }
            log.write_at(number.offset(), &frame).during("write", &files.log_path)?;
        }
        self.sync(files, log, &mut end)?;
        self.end = Some(end);
        Ok(end)
    }

    /// Starts a new generation, which makes every frame in the log invalid.
    ///
    /// The new header is synced before any old frame is overwritten. Otherwise a crash could leave the
    /// old header with only its first commits, and those would hide newer pages of the main file.
    pub fn reset(&mut self, shared: &Shared, log: &dyn File) -> Result<LogEnd> {
        let files = &*shared.files;
        let newest = shared.newest();
        assert!(newest.frames.is_empty(), "a reset would lose commits that only the log holds");
        let header = LogHeader::new(files.database, files.disk.random(), &newest.state);
        self.vital(log.write_at(0, bytemuck::bytes_of(&header)), "write", &files.log_path)?;
        self.vital(log.sync(), "sync", &files.log_path)?;
        let end = LogEnd::empty(header);
        self.end = Some(end);
        Ok(end)
    }

    /// Makes the log durable up to `end`, if it is not yet.
    #[track_caller]
    pub fn sync(&mut self, files: &Files, log: &dyn File, end: &mut LogEnd) -> Result<()> {
        if end.synced < end.next {
            self.vital(log.sync(), "sync", &files.log_path)?;
            end.synced = end.next;
            // The frames are safe without the mark, which only helps to recognise later damage.
            let _ = end.write_mark(log);
        }
        Ok(())
    }

    /// Makes every commit durable, and returns the log that holds them.
    #[track_caller]
    pub fn sync_all(&mut self, shared: &Shared) -> Result<Arc<dyn File>> {
        let mut log = self.start(shared)?;
        self.sync(&shared.files, &*log.file, &mut log.end)?;
        self.end = Some(log.end);
        Ok(log.file)
    }

    /// Has the main file say that it needs the log. This is also the whole of an upgrade, since what
    /// an earlier format stored is valid in this one.
    pub fn announce(&mut self, files: &Files) -> Result<()> {
        assert!(self.is_started, "the main file must not need a log that a crash could take away");
        if !self.is_announced {
            let mut header = header_of(files)?;
            header.needs_log = 1;
            header.read_version = FORMAT_VERSION;
            header.write_version = FORMAT_VERSION;
            self.write_header(files, header)?;
            self.is_announced = true;
        }
        Ok(())
    }

    pub fn is_announced(&self) -> bool {
        self.is_announced
    }

    /// Has the main file say that it needs no log.
    pub fn retract(&mut self, shared: &Shared) -> Result<()> {
        assert!(shared.newest().frames.is_empty(), "the main file must hold every commit");
        self.is_announced = false;
        let mut header = header_of(&shared.files)?;
        // A header of format 1 never needs a log, and so stays as it is.
        if header.read_version < FORMAT_VERSION {
            return Ok(());
        }
        // It is written even if it seems right, as an earlier writer may have died before its sync.
        header.needs_log = 0;
        self.write_header(&shared.files, header)
    }

    #[track_caller]
    fn write_header(&mut self, files: &Files, header: FileHeader) -> Result<()> {
        self.vital(header.write(&*files.main), "write", &files.path)?;
        self.vital(files.main.sync(), "sync", &files.path)
    }
}

fn header_of(files: &Files) -> Result<FileHeader> {
    FileHeader::read(files)?.ok_or_else(|| files.damaged(HEADER_PAGE, INVALID_HEADER))
}
