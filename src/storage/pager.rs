//! An open database file: its newest commit, its readers, and the turn to write.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::checkpoint::Journal;
use super::disk::{Disk, Lock, Mode};
use super::files::{Files, Tolerance, beside};
use super::header::identify;
use super::pins::{WRITER_BYTE, commit_byte};
use super::recovery::{Recovered, recover};
use super::shared::{Current, PagerOptions, Shared};
use super::snapshot::Snapshot;
use crate::error::{Error, IoContext, Result};

/// How long a read-only handle waits for another process to finish a checkpoint.
const CHECKPOINT_WAIT: Duration = Duration::from_secs(600);

pub(crate) struct Pager {
    shared: Shared,
    /// The right to commit, checkpoint and reset the log. It is empty while someone has the turn.
    journal: Mutex<Option<Journal>>,
    turn_ended: Condvar,
}

impl std::ops::Deref for Pager {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}

impl Pager {
    pub fn open(disk: Arc<dyn Disk>, path: &Path, options: PagerOptions) -> Result<Arc<Self>> {
        Self::open_with(disk, path, options, &mut Tolerance(None))
    }

    /// The newest commit that can be read at all, and the faults that were passed over to reach it.
    pub fn read_despite_damage(
        disk: Arc<dyn Disk>,
        path: &Path,
        options: PagerOptions,
    ) -> Result<(Reader, Vec<Error>)> {
        let mut tolerance = Tolerance(Some(Vec::new()));
        let pager = Self::open_with(
            disk,
            path,
            PagerOptions { read_only: true, ..options },
            &mut tolerance,
        )?;
        // The commit's byte is still locked from opening, and the reader takes that over.
        let reader = pager.register(&mut pager.current.lock());
        Ok((reader, tolerance.0.unwrap_or_default()))
    }

    fn open_with(
        disk: Arc<dyn Disk>,
        path: &Path,
        options: PagerOptions,
        tolerance: &mut Tolerance,
    ) -> Result<Arc<Self>> {
        let mode = if options.read_only { Mode::Read } else { Mode::Write };
        let open = |mode| match disk.open(path, mode) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(Error::NotFound { path: path.into() })
            }
            opened => opened.during("open", path),
        };
        let main = open(mode)?;
        let has_identities = !main.is_replaced_at(path).during("look up", path)?;
        let database = identify(&*main, path, !options.read_only, tolerance)?;
        let log_path = beside(path, "-wal");
        let files = Arc::new(Files {
            disk: disk.clone(),
            path: path.into(),
            log_path,
            main,
            mode,
            database,
            has_identities,
        });
        let newest = if options.read_only {
            let newest = follow(&files, None, tolerance)?;
            if tolerance.0.is_none() {
                files.unlock(commit_byte(newest.snapshot.state.commit));
            }
            newest
        } else if files.lock(WRITER_BYTE, Lock::Exclusive, options.lock_wait)? {
            // If the file was removed or replaced during the wait, commits to it would go nowhere.
            if identify(&*open(Mode::Read)?, path, true, tolerance)? != database
                || files.is_replaced()?
            {
                return Self::open_with(disk, path, options, tolerance);
            }
            recover(&files, mode, None, tolerance)?
        } else {
            return Err(Error::Locked { path: path.into(), waited: options.lock_wait });
        };
        let journal = (!options.read_only).then(|| Journal::new(&newest, options.log_frames));
        let current = Mutex::new(Current { newest, readers: BTreeMap::new() });
        Ok(Arc::new(Self {
            shared: Shared { files, options, current, reader_left: Condvar::new() },
            journal: Mutex::new(journal),
            turn_ended: Condvar::new(),
        }))
    }

    /// Opens, with the same options, the file that the path now leads to.
    pub fn reopen(&self) -> Result<Arc<Self>> {
        Self::open(self.files.disk.clone(), &self.files.path, self.options)
    }

    /// A stable view of the newest commit. A read-only handle must then ask whether its file
    /// [`is_replaced`](Files::is_replaced), and if so [`reopen`](Self::reopen).
    pub fn read(self: &Arc<Self>) -> Result<Reader> {
        if !self.options.read_only {
            self.files.require_name(&*self.files.main, &self.files.path)?;
        }
        let mut current = self.current.lock();
        if self.options.read_only {
            current.newest = follow(&self.files, Some(&current.newest), &mut Tolerance(None))?;
        }
        Ok(self.register(&mut current))
    }

    fn register(self: &Arc<Self>, current: &mut Current) -> Reader {
        let snapshot = current.newest.snapshot.clone();
        *current.readers.entry(snapshot.state.commit).or_default() += 1;
        Reader { pager: self.clone(), snapshot }
    }

    /// Whether this handle has no transaction open.
    pub fn is_idle(&self) -> bool {
        self.journal.lock().is_some() && self.current.lock().readers.is_empty()
    }

    /// Waits for the turn to write, for at most the `lock_wait`.
    pub(super) fn take_turn(self: &Arc<Self>) -> Result<Turn> {
        let path = || self.files.path.clone();
        if self.options.read_only {
            return Err(Error::ReadOnly { path: path() });
        }
        let (mut slot, waited) = (self.journal.lock(), self.options.lock_wait);
        self.turn_ended.wait_while_for(&mut slot, |slot| slot.is_none(), waited);
        let journal = slot.take().ok_or_else(|| Error::Locked { path: path(), waited })?;
        drop(slot);
        let mut turn = Turn { pager: self.clone(), journal };
        turn.journal.require_sound(self)?;
        self.files.require_name(&*self.files.main, &self.files.path)?;
        Ok(turn)
    }

    /// Moves the log into the main file. Returns `false` if readers of older commits prevent it.
    pub fn checkpoint(self: &Arc<Self>) -> Result<bool> {
        self.take_turn()?.journal.checkpoint(self)
    }

    /// A checkpoint that leaves nothing in the log's file.
    pub fn purge(self: &Arc<Self>) -> Result<bool> {
        self.take_turn()?.journal.purge(self)
    }

    /// Leaves one file, unless a reader still needs the log.
    pub fn close(self: &Arc<Self>) -> Result<()> {
        if self.options.read_only { Ok(()) } else { self.take_turn()?.journal.close(self) }
    }
}

impl Drop for Pager {
    fn drop(&mut self) {
        if let Some(mut journal) = self.journal.get_mut().take() {
            // Whatever fails here, the log stays and the next open finds every commit in it.
            // Once the main file is replaced, the log may be in use by its successor.
            if matches!(self.files.is_replaced(), Ok(false)) {
                let _ = journal.require_sound(self).and_then(|()| journal.close(self));
            }
            journal.cut_when_unmapped(self);
            // A child process that has been forked but not yet replaced shares the open file.
            self.files.unlock(WRITER_BYTE);
        }
    }
}

/// Finds the newest commit of a database that another handle may be writing, and locks its byte.
fn follow(
    files: &Arc<Files>,
    known: Option<&Recovered>,
    tolerance: &mut Tolerance,
) -> Result<Recovered> {
    if !files.lock(commit_byte(0), Lock::Shared, CHECKPOINT_WAIT)? {
        return Err(Error::Locked { path: files.path.clone(), waited: CHECKPOINT_WAIT });
    }
    let pinned = recover(files, Mode::Read, known, tolerance).and_then(|found| {
        // Only a checkpoint excludes readers, and none can run while byte 0 is shared.
        files.lock(commit_byte(found.snapshot.state.commit), Lock::Shared, Duration::ZERO)?;
        Ok(found)
    });
    files.unlock(commit_byte(0));
    pinned
}

/// A snapshot that no checkpoint will disturb.
pub(crate) struct Reader {
    pager: Arc<Pager>,
    pub snapshot: Snapshot,
}

impl Reader {
    /// The bytes of the log, as it is now.
    pub fn log_size(&self) -> Result<u64> {
        let log = self.snapshot.log.as_ref();
        log.map_or(Ok(0), |log| log.size().during("read", &self.pager.files.log_path))
    }
}

impl Clone for Reader {
    fn clone(&self) -> Self {
        *self.pager.current.lock().readers.entry(self.snapshot.state.commit).or_default() += 1;
        Self { pager: self.pager.clone(), snapshot: self.snapshot.clone() }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let (mut current, commit) = (self.pager.current.lock(), self.snapshot.state.commit);
        let count = current.readers.entry(commit).or_insert(1);
        *count -= 1;
        if *count == 0 {
            current.readers.remove(&commit);
            if self.pager.options.read_only {
                self.pager.files.unlock(commit_byte(commit));
            }
            self.pager.reader_left.notify_all();
        }
    }
}

/// The turn to write, which passes on when this is dropped.
pub(super) struct Turn {
    pub pager: Arc<Pager>,
    pub journal: Journal,
}

impl Drop for Turn {
    fn drop(&mut self) {
        *self.pager.journal.lock() = Some(std::mem::take(&mut self.journal));
        self.pager.turn_ended.notify_one();
    }
}
