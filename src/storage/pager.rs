//! An open database file: its newest commit, its readers, and the turn to write.
//!
//! Readers and the writer run side by side. A commit only adds frames to the log and pages past the
//! end of the main file, and so changes nothing that an earlier snapshot reads. That leaves two things
//! to keep apart, each within a handle and between handles:
//!
//! | | within a handle | between handles |
//! |---|---|---|
//! | two writers | only one [`Turn`] has the journal | the writer's [lock](super::pins) |
//! | a checkpoint and older readers | each [`Reader`] is counted | a [pin](super::pins) on each commit that has a reader |
//!
//! A handle that writes always knows the newest commit, since it made it. A read-only handle has to
//! look for it in the files, for each new reader.
//!
//! No thread can deadlock here. None holds both of the pager's mutexes at once, a turn holds neither,
//! and every wait for a turn, a reader or a lock has a time limit.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use super::checkpoint::Upkeep;
use super::disk::{Disk, File, Mode};
use super::files::{Files, OnDamage, log_path, open_if_any};
use super::header::identify;
use super::journal::Journal;
use super::recovery::{Recovered, recover};
use super::shared::{Current, PagerOptions, Shared};
use super::snapshot::Snapshot;
use crate::error::{Error, IoContext, Result};

pub(crate) struct Pager {
    shared: Shared,
    /// The right to commit, checkpoint and reset the log. The slot is empty while someone has the
    /// turn, and always in a read-only handle.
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
    /// Opens a database. Unless it is read-only, this waits up to `lock_wait` for another writer.
    pub fn open(disk: Arc<dyn Disk>, path: &Path, options: PagerOptions) -> Result<Arc<Self>> {
        if options.read_only {
            let files = open_files(disk, path, Mode::Read, &mut OnDamage::Refuse)?;
            let newest = find_and_pin(&files, None, &mut OnDamage::Refuse)?;
            // A handle with no reader must not hold back checkpoints.
            files.unpin(newest.snapshot.state.commit);
            return Ok(Self::new(files, options, newest));
        }
        loop {
            let files = open_files(disk.clone(), path, Mode::Write, &mut OnDamage::Refuse)?;
            files.lock_writer(options.lock_wait)?;
            // If the file was removed or replaced during the wait, commits to it would go nowhere.
            let named = open_main(&*disk, path, Mode::Read)?;
            let database = identify(&*named, path, Mode::Write, &mut OnDamage::Refuse)?;
            if database == files.database && !files.is_replaced()? {
                let newest = recover(&files, None, &mut OnDamage::Refuse)?;
                return Ok(Self::new(files, options, newest));
            }
        }
    }

    /// The newest commit that can be read at all, and the faults that were passed over to reach it.
    pub fn read_despite_damage(
        disk: Arc<dyn Disk>,
        path: &Path,
        options: PagerOptions,
    ) -> Result<(Reader, Vec<Error>)> {
        let mut faults = Vec::new();
        let mut on_damage = OnDamage::Note(&mut faults);
        let files = open_files(disk, path, Mode::Read, &mut on_damage)?;
        let newest = find_and_pin(&files, None, &mut on_damage)?;
        let pager = Self::new(files, PagerOptions { read_only: true, ..options }, newest);
        let reader = pager.add_reader(&mut pager.current.lock());
        Ok((reader, faults))
    }

    fn new(files: Arc<Files>, options: PagerOptions, newest: Recovered) -> Arc<Self> {
        let journal = match files.mode {
            Mode::Read => None,
            Mode::Write => Some(Journal::new(&newest, options.log_frames)),
        };
        let current = Mutex::new(Current { newest, readers: BTreeMap::new() });
        Arc::new(Self {
            shared: Shared { files, options, current, reader_left: Condvar::new() },
            journal: Mutex::new(journal),
            turn_ended: Condvar::new(),
        })
    }

    /// Opens, with the same options, the file that the path now leads to.
    pub fn reopen(&self) -> Result<Arc<Self>> {
        Self::open(self.files.disk.clone(), &self.files.path, self.options)
    }

    /// A stable view of the newest commit. A read-only handle must then ask whether its file
    /// [`is_replaced`](Files::is_replaced), and if so [`reopen`](Self::reopen).
    pub fn read(self: &Arc<Self>) -> Result<Reader> {
        if self.options.read_only {
            // The mutex is held throughout, since a pin belongs to the whole handle. Otherwise the
            // last reader of this same commit could unpin it before the new one is counted.
            let mut current = self.current.lock();
            current.newest =
                find_and_pin(&self.files, Some(&current.newest), &mut OnDamage::Refuse)?;
            Ok(self.add_reader(&mut current))
        } else {
            self.files.require_name(&*self.files.main, &self.files.path)?;
            Ok(self.add_reader(&mut self.current.lock()))
        }
    }

    /// A reader of the newest commit. In a read-only handle, it takes over the pin on that commit.
    fn add_reader(self: &Arc<Self>, current: &mut Current) -> Reader {
        let snapshot = current.newest.snapshot.clone();
        *current.readers.entry(snapshot.state.commit).or_default() += 1;
        Reader { pager: self.clone(), snapshot }
    }

    /// Whether this is a handle that writes, and has no transaction open.
    pub fn is_idle(&self) -> bool {
        self.journal.lock().is_some() && self.current.lock().readers.is_empty()
    }

    /// Waits for the turn to write, for at most the `lock_wait`.
    pub(super) fn take_turn(self: &Arc<Self>) -> Result<Turn> {
        let path = || self.files.path.clone();
        if self.options.read_only {
            return Err(Error::ReadOnly { path: path() });
        }
        let waited = self.options.lock_wait;
        let mut slot = self.journal.lock();
        self.turn_ended.wait_while_for(&mut slot, |slot| slot.is_none(), waited);
        let journal = slot.take().ok_or_else(|| Error::Locked { path: path(), waited })?;
        drop(slot);
        // The turn is made before the checks, so that a failure puts the journal back.
        let mut turn = Turn { pager: self.clone(), journal };
        turn.journal.require_sound(&self.files)?;
        self.files.require_name(&*self.files.main, &self.files.path)?;
        Ok(turn)
    }

    /// Moves the log into the main file.
    pub fn checkpoint(self: &Arc<Self>) -> Result<Upkeep> {
        self.take_turn()?.journal.checkpoint(self)
    }

    /// A checkpoint that leaves nothing in the log's file.
    pub fn purge(self: &Arc<Self>) -> Result<Upkeep> {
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
            // Once the main file is replaced, the log may be in use by its successor.
            let has_name = matches!(self.files.is_replaced(), Ok(false));
            if has_name && journal.require_sound(&self.files).is_ok() {
                // Whatever fails here, the log stays and the next open finds every commit in it.
                let _ = journal.close(self);
            }
            journal.unmap_and_cut_tail(self);
            // Closing the file may not end the lock, as a child process shares the open file between
            // its fork and its exec.
            self.files.unlock_writer();
        }
    }
}

fn open_main(disk: &dyn Disk, path: &Path, mode: Mode) -> Result<Box<dyn File>> {
    open_if_any(disk, path, mode)?.ok_or_else(|| Error::NotFound { path: path.into() })
}

/// Opens the main file, and checks that it is a database that this release can open in `mode`.
fn open_files(
    disk: Arc<dyn Disk>,
    path: &Path,
    mode: Mode,
    on_damage: &mut OnDamage,
) -> Result<Arc<Files>> {
    let main = open_main(&*disk, path, mode)?;
    // A file that seems replaced as soon as it is opened is on a volume that cannot tell.
    let has_identities = !main.is_replaced_at(path).during("look up", path)?;
    let database = identify(&*main, path, mode, on_damage)?;
    let log_path = log_path(path);
    Ok(Arc::new(Files { disk, path: path.into(), log_path, main, mode, database, has_identities }))
}

/// Finds the newest commit of a database that another handle may be writing, and pins it.
fn find_and_pin(
    files: &Arc<Files>,
    known: Option<&Recovered>,
    on_damage: &mut OnDamage,
) -> Result<Recovered> {
    assert_eq!(files.mode, Mode::Read, "a pin does not hold back its own handle's checkpoints");
    let search = files.begin_search()?;
    let found = recover(files, known, on_damage)?;
    search.pin(found.snapshot.state.commit)?;
    Ok(found)
}

/// A snapshot that no checkpoint will disturb.
pub(crate) struct Reader {
    pager: Arc<Pager>,
    pub snapshot: Snapshot,
}

impl Reader {
    /// The bytes of the log, as it is now.
    pub fn log_size(&self) -> Result<u64> {
        match &self.snapshot.log {
            Some(log) => log.size().during("read", &self.pager.files.log_path),
            None => Ok(0),
        }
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
        let commit = self.snapshot.state.commit;
        let mut current = self.pager.current.lock();
        let count = current.readers.get_mut(&commit).expect("every reader is counted");
        *count -= 1;
        if *count == 0 {
            current.readers.remove(&commit);
            if self.pager.options.read_only {
                self.pager.files.unpin(commit);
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
