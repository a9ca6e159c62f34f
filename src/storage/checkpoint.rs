//! The life of the log: starting it, moving it into the main file, resetting and removing it.
//!
//! A checkpoint syncs the log, copies its pages, syncs the main file, and only then starts a new
//! generation, whose header is synced before any old frame is overwritten.
//!
//! Before the first commit goes into a log, the main file's header is made to say that it needs one.
//! Closing, or a checkpoint that was asked for, takes that back once the main file has everything.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::disk::{File, Lock};
use super::files::{Files, PageRun, shorten};
use super::header::{FORMAT_VERSION, FileHeader, STATE_PAGE};
use super::log::{FRAME_SIZE, LogEnd, LogHeader, frame_offset};
use super::page::PageId;
use super::pins::bytes_before;
use super::recovery::Recovered;
use super::shared::{Current, Shared};
use super::snapshot::{MainMap, Snapshot};
use crate::error::{Error, IoContext, Result};

/// How long the writer pauses for readers of older commits, once the log is overdue.
const READER_WAIT: Duration = Duration::from_millis(500);

/// The writer's knowledge of the log.
#[derive(Default)]
pub(super) struct Journal {
    file: Option<Arc<dyn File>>,
    /// The end of the last commit, if the log has a generation that can be continued.
    pub end: Option<LogEnd>,
    /// Whether this handle has made sure that the log, up to `end`, and its name are durable.
    started: bool,
    /// Whether this handle has made sure that the main file's header says that it needs the log.
    is_announced: bool,
    /// Set when a failure has left it unknown what the disk holds.
    broken: bool,
    /// From a checkpoint that followed a commit. The commit stood, so the next call reports it.
    unreported: Option<Error>,
    /// The length at which the writer next pauses for readers.
    overdue_frames: u32,
    /// The last checkpoint had to leave pages past the end, as Windows will not shrink a mapped file.
    has_tail: bool,
}

impl Journal {
    pub fn new(found: &Recovered, log_frames: u32) -> Self {
        let (file, overdue_frames) = (found.snapshot.log.clone(), log_frames.saturating_mul(2));
        Self { file, end: found.end, overdue_frames, ..Self::default() }
    }

    pub fn require_sound(&mut self, shared: &Shared) -> Result<()> {
        match self.unreported.take() {
            Some(error) => Err(error),
            None if self.broken => Err(Error::WritesRefused { path: shared.files.path.clone() }),
            None => Ok(()),
        }
    }

    /// Passes on the result of a step that must not be tried again. After a failed sync the kernel
    /// may have dropped the data, and a second sync would report success.
    pub fn vital<T>(
        &mut self,
        result: io::Result<T>,
        action: &'static str,
        path: &Path,
    ) -> Result<T> {
        self.broken |= result.is_err();
        result.during(action, path)
    }

    /// The log and its end, ready to be appended to.
    pub fn start(&mut self, shared: &Shared) -> Result<(Arc<dyn File>, LogEnd)> {
        let files = &*shared.files;
        let log = match &self.file {
            Some(log) => log.clone(),
            None => {
                let log = files.disk.create(&files.log_path, Some(&files.path));
                self.file.insert(log.during("create", &files.log_path)?.into()).clone()
            }
        };
        let end = match self.end {
            Some(end) if self.started => return Ok((log, end)),
            Some(end) => self.adopt(files, &*log, end)?,
            None => self.reset(shared, &*log)?,
        };
        let synced = files.disk.sync_directory(&files.path);
        self.vital(synced, "sync the directory of", &files.log_path)?;
        self.started = true;
        Ok((log, end))
    }

    /// Has the main file say that it needs the log, which must have been [started](Self::start). This
    /// is also the whole of an upgrade: what an earlier format stored is valid in this one.
    pub fn announce(&mut self, files: &Files) -> Result<()> {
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

    /// Has the main file, which must hold every commit, say that it needs no log.
    fn retract(&mut self, files: &Files) -> Result<()> {
        self.is_announced = false;
        let mut header = header_of(files)?;
        // A header of format 1 never needs a log, and so stays as it is.
        if header.read_version < FORMAT_VERSION {
            return Ok(());
        }
        // It is written even if it seems right, as an earlier writer may have died before its sync.
        header.needs_log = 0;
        self.write_header(files, header)
    }

    #[track_caller]
    fn write_header(&mut self, files: &Files, header: FileHeader) -> Result<()> {
        self.vital(header.write(&*files.main), "write", &files.path)?;
        self.vital(files.main.sync(), "sync", &files.path)
    }

    /// Makes recovered commits durable. Frames not known to be synced are written again, since
    /// after a failed sync they can sit in the kernel's cache, marked clean, and not on the disk.
    fn adopt(&mut self, files: &Files, log: &dyn File, mut end: LogEnd) -> Result<LogEnd> {
        let mut frame = vec![0; FRAME_SIZE];
        for offset in (end.synced_frames..end.frames).map(frame_offset) {
            if !log.read_at(offset, &mut frame).during("read", &files.log_path)? {
                return Err(files.damaged_log("it was cut short while in use"));
            }
            log.write_at(offset, &frame).during("write", &files.log_path)?;
        }
        self.sync(files, log, &mut end)?;
        Ok(*self.end.insert(end))
    }

    /// Makes the log durable up to `end`, if it is not yet.
    #[track_caller]
    pub fn sync(&mut self, files: &Files, log: &dyn File, end: &mut LogEnd) -> Result<()> {
        if end.synced_frames < end.frames {
            self.vital(log.sync(), "sync", &files.log_path)?;
            end.synced_frames = end.frames;
            // The frames are safe without the mark, which only helps to recognise later damage.
            let _ = end.mark(log);
        }
        Ok(())
    }

    /// Starts a generation on top of the main file, which holds the newest commit.
    fn reset(&mut self, shared: &Shared, log: &dyn File) -> Result<LogEnd> {
        let files = &*shared.files;
        let header = LogHeader::new(files.database, files.disk.random(), &shared.newest().state);
        self.vital(log.write_at(0, bytemuck::bytes_of(&header)), "write", &files.log_path)?;
        self.vital(log.sync(), "sync", &files.log_path)?;
        Ok(*self.end.insert(LogEnd::empty(header)))
    }

    /// Checkpoints if the log is long enough. Readers that overlap would put that off for ever, so
    /// the writer pauses for them when the log has doubled, and again at each further doubling.
    pub fn after_commit(&mut self, shared: &Shared) {
        let frames = self.end.map_or(0, |end| end.frames);
        if frames < shared.options.log_frames {
            return;
        }
        let mut patience = Duration::ZERO;
        if frames >= self.overdue_frames {
            (patience, self.overdue_frames) =
                (READER_WAIT.min(shared.options.lock_wait), frames.saturating_mul(2));
        }
        self.unreported = self.empty_log(shared, patience, |journal| journal.renew(shared)).err();
    }

    /// After this, the main file is the whole database until the next commit.
    pub fn checkpoint(&mut self, shared: &Shared) -> Result<bool> {
        self.empty_log(shared, shared.options.lock_wait, |journal| {
            journal.renew(shared)?;
            if journal.file.is_some() { journal.retract(&shared.files) } else { Ok(()) }
        })
    }

    /// Empties a log whose commits are all in the main file.
    fn renew(&mut self, shared: &Shared) -> Result<()> {
        let Some(log) = self.file.clone().filter(|_| self.has_commits()) else {
            return Ok(());
        };
        self.reset(shared, &*log)?;
        // Overwriting syncs faster than appending, so a log of the usual size is kept.
        self.overdue_frames = shared.options.log_frames.saturating_mul(2);
        shorten(&*log, frame_offset(self.overdue_frames), &shared.files.log_path)
    }

    /// Checkpoints, and cuts off the old frames, which may hold what has been deleted.
    pub fn purge(&mut self, shared: &Shared) -> Result<bool> {
        let emptied = self.checkpoint(shared)?;
        if let Some(log) = self.file.as_ref().filter(|_| emptied) {
            shorten(&**log, frame_offset(0), &shared.files.log_path)?;
        }
        if emptied && self.has_tail {
            shared.files.wipe_tail(shared.newest().state.page_count)?;
        }
        Ok(emptied)
    }

    pub fn close(&mut self, shared: &Shared) -> Result<()> {
        let files = &*shared.files;
        if self.file.is_none() {
            return Ok(());
        }
        let emptied =
            self.empty_log(shared, READER_WAIT.min(shared.options.lock_wait), |journal| {
                journal.retract(files)?;
                // If a crash brings the log back, it holds only what the main file holds.
                files.disk.remove(&files.log_path).during("remove", &files.log_path)?;
                let Self { overdue_frames, has_tail, .. } = *journal;
                *journal = Self { overdue_frames, has_tail, ..Self::default() };
                shared.current.lock().newest.snapshot.log = None;
                Ok(())
            })?;
        if !emptied && self.has_commits() {
            self.sync_all(shared)?;
        }
        Ok(())
    }

    /// Cuts off the tail that closing had to leave. Nothing may read through this handle again.
    pub fn cut_when_unmapped(&self, shared: &Shared) {
        if self.has_tail && self.file.is_none() {
            let snapshot = &mut shared.current.lock().newest.snapshot;
            snapshot.map = MainMap::none();
            // If another handle has it mapped, the next writer tries again.
            let _ = shared.files.cut_main(snapshot.state.page_count);
        }
    }

    fn has_commits(&self) -> bool {
        self.end.is_some_and(|end| end.frames > 0)
    }

    #[track_caller]
    fn sync_all(&mut self, shared: &Shared) -> Result<Arc<dyn File>> {
        let (log, mut end) = self.start(shared)?;
        self.sync(&shared.files, &*log, &mut end)?;
        self.end = Some(end);
        Ok(log)
    }

    /// Brings the main file up to the newest commit and calls `finish`, with readers of older
    /// commits shut out. Returns `false` if one of them outlasts `patience`.
    fn empty_log(
        &mut self,
        shared: &Shared,
        patience: Duration,
        finish: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<bool> {
        let (files, newest) = (&*shared.files, shared.newest());
        let commit = newest.state.commit;
        // New readers start at the newest commit, and only this thread can make a newer one.
        let behind = |current: &mut Current| current.readers.range(..commit).next().is_some();
        let mut current = shared.current.lock();
        shared.reader_left.wait_while_for(&mut current, behind, patience);
        let blocked = behind(&mut current);
        drop(current);
        if blocked || !files.lock(bytes_before(commit), Lock::Exclusive, patience)? {
            return Ok(false);
        }
        let result = self.copy_back(shared, newest).and_then(|()| finish(self));
        files.unlock(bytes_before(commit));
        result.map(|()| true)
    }

    fn copy_back(&mut self, shared: &Shared, mut newest: Snapshot) -> Result<()> {
        let files = &*shared.files;
        if !newest.frames.is_empty() {
            let log = self.sync_all(shared)?;
            let mut frames: Vec<_> =
                newest.frames.iter().filter(|(id, _)| id.0 < newest.state.page_count).collect();
            // With the state last, a copy taken half-way shows pages that are newer than it.
            frames.sort_unstable_by_key(|&(&id, _)| (id == STATE_PAGE, id));
            let mut run = PageRun::new(&*files.main, &files.path);
            for (&id, frame) in frames {
                match frame.image.get() {
                    Some(page) => run.push(id, page)?,
                    None => run.push(id, &*files.read_frame(&*log, id, frame)?)?,
                }
            }
            run.finish()?;
            self.vital(files.main.sync(), "sync", &files.path)?;
            newest.map = MainMap::covering(files, newest.state.page_count, Some(&newest.map))?;
            newest.frames = Arc::default();
            shared.current.lock().newest.snapshot = newest.clone();
        }
        // A rebuild, or a bulk load that crashed, leaves pages past the end.
        self.has_tail = !files.cut_main(newest.state.page_count)?;
        Ok(())
    }
}

fn header_of(files: &Files) -> Result<FileHeader> {
    FileHeader::read(files)?.ok_or_else(|| files.damaged(PageId(0), "the file header is not valid"))
}
