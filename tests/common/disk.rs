//! A disk in memory that remembers what was synced, and can lose the rest or fail on demand.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use stsdb::OpenOptions;
use stsdb::internals::{Access, Disk, File, Lock, Mapping, Mode};

const SECTOR: usize = 512;

/// Where in the engine a sync is called.
pub type Site = (&'static str, u32);

/// Something that the kernel has accepted and the disk may not have.
#[derive(Clone)]
enum Unsynced {
    /// Whole sectors, as they were in the cache just after the write.
    Write {
        inode: usize,
        offset: usize,
        sectors: Arc<[u8]>,
    },
    Resize {
        inode: usize,
        size: usize,
    },
    Name {
        remove: Option<PathBuf>,
        add: Option<(PathBuf, usize)>,
    },
}

/// All that decides what a power loss can leave.
#[derive(Clone, Default)]
pub struct Platter {
    names: BTreeMap<PathBuf, usize>,
    inodes: Vec<Arc<Vec<u8>>>,
    unsynced: Vec<Unsynced>,
}

/// Which unsynced changes survive. Dropping one and keeping a later one is how writes reorder.
#[derive(Clone, Copy, Debug)]
pub enum Luck {
    None,
    All,
    OnlyLast,
    /// Each write whole, or not at all.
    Writes(f64),
    Sectors(f64),
    /// All of one file and nothing of the others.
    OneFile,
}

impl Platter {
    fn settle(&mut self, change: &Unsynced, mut keep_sector: impl FnMut() -> bool, filler: u8) {
        match change {
            Unsynced::Write { inode, offset, sectors } => {
                let file = Arc::make_mut(&mut self.inodes[*inode]);
                // What lies past a length that was forgotten is forgotten too.
                let kept =
                    file.chunks_mut(SECTOR).skip(offset / SECTOR).zip(sectors.chunks(SECTOR));
                for (old, new) in kept.filter(|_| keep_sector()) {
                    let length = old.len().min(new.len());
                    old[..length].copy_from_slice(&new[..length]);
                }
            }
            Unsynced::Resize { inode, size } => {
                Arc::make_mut(&mut self.inodes[*inode]).resize(*size, filler)
            }
            Unsynced::Name { remove, add } => {
                remove.iter().for_each(|name| _ = self.names.remove(name));
                self.names.extend(add.clone());
            }
        }
    }

    /// The disk after the power has come back.
    pub fn crash(&self, luck: Luck, seed: u64) -> Arc<SimDisk> {
        let (mut after, mut random) =
            (Self { unsynced: Vec::new(), ..self.clone() }, SmallRng::seed_from_u64(seed));
        let (lucky, filler) = (
            self.unsynced.get(random.random_range(0..=self.unsynced.len())),
            [0, 0xa5][random.random_range(0..2)],
        );
        for (index, change) in self.unsynced.iter().enumerate() {
            let is_write = matches!(change, Unsynced::Write { .. });
            let keep = match luck {
                Luck::None => false,
                Luck::All => true,
                Luck::OnlyLast => index + 1 == self.unsynced.len() || !is_write,
                Luck::Writes(chance) => random.random_bool(chance),
                Luck::Sectors(chance) => is_write || random.random_bool(chance.max(0.8)),
                Luck::OneFile => {
                    change.inode().is_none() || change.inode() == lucky.and_then(Unsynced::inode)
                }
            };
            if keep {
                after.settle(
                    change,
                    || {
                        if let Luck::Sectors(chance) = luck {
                            random.random_bool(chance)
                        } else {
                            true
                        }
                    },
                    filler,
                );
            }
        }
        SimDisk::holding(after, seed)
    }
}

impl Unsynced {
    fn inode(&self) -> Option<usize> {
        match self {
            Self::Write { inode, .. } | Self::Resize { inode, .. } => Some(*inode),
            Self::Name { .. } => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    Once,
    ForGood,
    /// From then on, nothing can make a file longer.
    DiskFull,
}

pub struct State {
    platter: Platter,
    /// What reads see: the names, and each file's content.
    names: BTreeMap<PathBuf, usize>,
    cache: Vec<Arc<Vec<u8>>>,
    /// The handle, its file, the bytes, and whether it is exclusive.
    locks: Vec<(u64, usize, Range<u64>, bool)>,
    next_handle: u64,
    /// Handles below this belonged to a process that was killed.
    first_alive: u64,
    random: SmallRng,
    /// The platter after each change, while this is `Some`.
    pub recording: Option<Vec<Platter>>,
    pub operations: u64,
    /// Fail the operation of this number.
    pub failure: Option<(u64, Failure)>,
    /// The operations that were made to fail.
    pub failed: Vec<&'static str>,
    pub skipped_sync: Option<Site>,
    pub sync_sites: BTreeSet<Site>,
    /// Whether a file cannot shrink while it is mapped, as on Windows.
    pub maps_prevent_shrinking: bool,
    /// Whether the files are as in a lower layer of overlayfs, until one is opened to write. A handle
    /// from before then always maps the file as it was.
    pub is_lower_layer: bool,
    /// The file of each live mapping.
    mapped: Vec<usize>,
}

impl State {
    fn attempt(&mut self, what: &'static str, needs_space: bool) -> io::Result<()> {
        self.operations += 1;
        let kind = match self.failure {
            Some((at, Failure::Once)) if self.operations == at => ErrorKind::Other,
            Some((at, Failure::ForGood)) if self.operations >= at => ErrorKind::Other,
            Some((at, Failure::DiskFull)) if self.operations >= at && needs_space => {
                ErrorKind::StorageFull
            }
            _ => return Ok(()),
        };
        self.failed.push(what);
        Err(kind.into())
    }

    fn change(&mut self, change: Unsynced) {
        if let Unsynced::Name { remove, add } = &change {
            remove.iter().for_each(|name| _ = self.names.remove(name));
            self.names.extend(add.clone());
        }
        self.platter.unsynced.push(change);
        self.record();
    }

    fn record(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.push(self.platter.clone());
        }
    }

    /// Syncs a file, or with `None` the directory. As on Linux, a sync that fails drops the data
    /// that it was given, which stays in the cache and is never written.
    fn sync(&mut self, inode: Option<usize>, at: &'static Location<'static>) -> io::Result<()> {
        self.sync_sites.insert((at.file(), at.line()));
        if self.skipped_sync == Some((at.file(), at.line())) {
            return Ok(());
        }
        let result = self.attempt("sync", false);
        let lost = |change: &Unsynced| matches!(change, Unsynced::Write { .. });
        let taken = self
            .platter
            .unsynced
            .extract_if(.., |change| change.inode() == inode && (result.is_ok() || lost(change)));
        for change in taken.collect::<Vec<_>>().iter().filter(|_| result.is_ok()) {
            self.platter.settle(change, || true, 0);
        }
        self.record();
        result
    }

    fn write(&mut self, inode: usize, offset: usize, bytes: &[u8]) {
        let end = offset + bytes.len();
        if end > self.cache[inode].len() {
            Arc::make_mut(&mut self.cache[inode]).resize(end, 0);
            self.platter.unsynced.push(Unsynced::Resize { inode, size: end });
        }
        let file = Arc::make_mut(&mut self.cache[inode]);
        file[offset..end].copy_from_slice(bytes);
        let offset = offset / SECTOR * SECTOR;
        let sectors = file[offset..end.next_multiple_of(SECTOR).min(file.len())].into();
        self.change(Unsynced::Write { inode, offset, sectors });
    }
}

pub struct SimDisk(Arc<Mutex<State>>);

impl SimDisk {
    pub fn new(seed: u64) -> Arc<Self> {
        Self::holding(Platter::default(), seed)
    }

    pub fn with_files(files: impl IntoIterator<Item = (&'static str, Vec<u8>)>) -> Arc<Self> {
        let (names, inodes) = files
            .into_iter()
            .zip(0..)
            .map(|((name, bytes), inode)| ((name.into(), inode), Arc::new(bytes)))
            .unzip();
        Self::holding(Platter { names, inodes, unsynced: Vec::new() }, u64::MAX)
    }

    fn holding(platter: Platter, seed: u64) -> Arc<Self> {
        Arc::new(Self(Arc::new(Mutex::new(State {
            names: platter.names.clone(),
            cache: platter.inodes.clone(),
            platter,
            locks: Vec::new(),
            next_handle: 0,
            first_alive: 0,
            random: SmallRng::seed_from_u64(seed),
            recording: None,
            operations: 0,
            failure: None,
            failed: Vec::new(),
            skipped_sync: None,
            sync_sites: BTreeSet::new(),
            maps_prevent_shrinking: false,
            is_lower_layer: false,
            mapped: Vec::new(),
        }))))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// On this disk, on one thread, and waiting for nobody.
    pub fn options(self: &Arc<Self>) -> OpenOptions {
        OpenOptions::new().on_disk(self.clone()).threads(1).lock_wait(Duration::ZERO)
    }

    pub fn platter(&self) -> Platter {
        self.state().platter.clone()
    }

    pub fn file(&self, name: &str) -> Option<Vec<u8>> {
        let state = self.state();
        state.names.get(Path::new(name)).map(|&inode| state.cache[inode].to_vec())
    }

    pub fn names(&self) -> Vec<String> {
        self.state().names.keys().map(|name| name.display().to_string()).collect()
    }

    /// The program dies, and the kernel lives on with its cache.
    pub fn kill(&self) {
        let mut state = self.state();
        state.first_alive = state.next_handle;
        state.locks.clear();
    }
}

impl SimDisk {
    fn handle(&self, path: &Path, mode: Mode, create: bool) -> io::Result<Box<dyn File>> {
        let mut state = self.state();
        let known = state.names.get(path).copied();
        state.attempt("open", known.is_none() && create)?;
        let inode = known.unwrap_or(state.cache.len());
        if known.is_none() && !create {
            return Err(ErrorKind::NotFound.into());
        } else if known.is_none() {
            state.cache.push(Arc::default());
            state.platter.inodes.push(Arc::default());
            state.change(Unsynced::Name { remove: None, add: Some((path.into(), inode)) });
        }
        state.is_lower_layer &= mode == Mode::Read;
        let lower = state.is_lower_layer.then(|| state.cache[inode].clone());
        state.next_handle += 1;
        Ok(Box::new(SimFile {
            state: self.0.clone(),
            handle: state.next_handle - 1,
            inode,
            mode,
            lower,
        }))
    }
}

impl Disk for SimDisk {
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        self.handle(path, mode, false)
    }

    fn create(&self, path: &Path, _: Option<&Path>) -> io::Result<Box<dyn File>> {
        self.handle(path, Mode::Write, true)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.state();
        state.attempt("rename", false)?;
        if state.names.contains_key(to) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let inode = state.names[from];
        state.change(Unsynced::Name { remove: Some(from.into()), add: Some((to.into(), inode)) });
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut state = self.state();
        state.attempt("remove", false)?;
        state.change(Unsynced::Name { remove: Some(path.into()), add: None });
        Ok(())
    }

    fn sync_directory(&self, _: &Path) -> io::Result<()> {
        self.state().sync(None, Location::caller())
    }

    fn random(&self) -> u64 {
        self.state().random.random()
    }
}

struct SimFile {
    state: Arc<Mutex<State>>,
    handle: u64,
    inode: usize,
    mode: Mode,
    /// The content in the lower layer, if the file was opened there.
    lower: Option<Arc<Vec<u8>>>,
}

impl SimFile {
    fn alive(&self, writes: bool) -> io::Result<MutexGuard<'_, State>> {
        assert!(!writes || self.mode != Mode::Read, "a read-only handle tried to write");
        let state = self.state.lock().unwrap();
        if self.handle >= state.first_alive { Ok(state) } else { Err(io::Error::other("killed")) }
    }

    fn attempt(&self, what: &'static str, writes: bool) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.alive(writes)?;
        state.attempt(what, false).map(|()| state)
    }
}

impl File for SimFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.attempt("size", false)?.cache[self.inode].len() as u64)
    }

    fn is_replaced_at(&self, path: &Path) -> io::Result<bool> {
        let state = self.attempt("look up", false)?;
        Ok(state.names.get(path).is_some_and(|&inode| inode != self.inode))
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let (mut state, size) = (self.attempt("truncate", true)?, size as usize);
        if state.maps_prevent_shrinking && state.mapped.contains(&self.inode) {
            return Err(ErrorKind::ResourceBusy.into());
        }
        Arc::make_mut(&mut state.cache[self.inode]).resize(size, 0);
        state.change(Unsynced::Resize { inode: self.inode, size });
        Ok(())
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<bool> {
        let (state, offset) = (self.attempt("read", false)?, offset as usize);
        Ok(state.cache[self.inode]
            .get(offset..offset + bytes.len())
            .map(|found| bytes.copy_from_slice(found))
            .is_some())
    }

    /// One that fails has written half, or on a full disk what fits.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut state, offset) = (self.alive(true)?, offset as usize);
        let room = state.cache[self.inode].len().saturating_sub(offset);
        let result =
            state.attempt(if bytes.len() == 8 { "mark" } else { "write" }, bytes.len() > room);
        let length = match &result {
            Ok(()) => bytes.len(),
            Err(error) if error.kind() == ErrorKind::StorageFull => room,
            Err(_) => bytes.len() / 2 / SECTOR * SECTOR,
        };
        if length > 0 {
            state.write(self.inode, offset, &bytes[..length]);
        }
        result
    }

    fn sync(&self) -> io::Result<()> {
        self.alive(true)?.sync(Some(self.inode), Location::caller())
    }

    fn map(&self, size: u64, _: Access) -> io::Result<Mapping> {
        let first = Version {
            bytes: self.attempt("map", false)?.cache[self.inode].clone(),
            next: OnceLock::new(),
        };
        assert!(size as usize <= first.bytes.len(), "mapped past the end");
        if let Some(lower) = &self.lower {
            return Ok(Box::new(lower[..lower.len().min(size as usize)].to_vec()));
        }
        self.alive(false)?.mapped.push(self.inode);
        Ok(Box::new(SimMap {
            state: self.state.clone(),
            inode: self.inode,
            size: size as usize,
            first,
        }))
    }

    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        let mut state =
            if lock == Lock::Release { self.alive(false)? } else { self.attempt("lock", false)? };
        let meets = |inode: usize, held: &Range<u64>| {
            inode == self.inode && held.start < range.end && range.start < held.end
        };
        let blocked = state.locks.iter().any(|(handle, inode, held, exclusive)| {
            *handle != self.handle && meets(*inode, held) && (*exclusive || lock == Lock::Exclusive)
        });
        if lock == Lock::Release {
            state
                .locks
                .retain(|(handle, inode, held, _)| *handle != self.handle || !meets(*inode, held));
        } else if !blocked {
            state.locks.push((self.handle, self.inode, range, lock == Lock::Exclusive));
        }
        Ok(!blocked || lock == Lock::Release)
    }
}

impl Drop for SimFile {
    fn drop(&mut self) {
        if let Ok(mut state) = self.state.lock() {
            state.locks.retain(|lock| lock.0 != self.handle);
        }
    }
}

/// A mapping shows the file as it is now. Earlier contents stay alive, as they may be borrowed.
struct SimMap {
    state: Arc<Mutex<State>>,
    inode: usize,
    size: usize,
    first: Version,
}

impl Drop for SimMap {
    fn drop(&mut self) {
        if let Ok(mut state) = self.state.lock() {
            let place = state.mapped.iter().position(|&inode| inode == self.inode).unwrap();
            state.mapped.swap_remove(place);
        }
    }
}

struct Version {
    bytes: Arc<Vec<u8>>,
    next: OnceLock<Box<Version>>,
}

impl AsRef<[u8]> for SimMap {
    fn as_ref(&self) -> &[u8] {
        let (state, mut version) = (self.state.lock().unwrap(), &self.first);
        let now = &state.cache[self.inode];
        while !Arc::ptr_eq(&version.bytes, now) {
            version = version
                .next
                .get_or_init(|| Box::new(Version { bytes: now.clone(), next: OnceLock::new() }));
        }
        // A real mapping would raise SIGBUS past the file's end. Here that page is reported missing.
        &version.bytes[..self.size.min(now.len() / 4096 * 4096)]
    }
}
