//! The settings and totals that the state page keeps for the layers above storage.

use std::num::NonZero;
use std::path::Path;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};
use crate::geometry::{Coordinates, Space, StoredFix};
use crate::index::{Layout, Pinned, Plane, Simplification};
use crate::options::Options;
use crate::storage::{CATALOG_BYTES, FORMAT_VERSION, PageSource, STATE_PAGE};
use crate::tracks::TrackId;
use crate::units::{Metres, Millimetres, Millis, SliceMillis, WholeMillimetres};
use crate::view::{Fields, fields, hex, list, time};

const LON_LAT: u16 = 1;
const PLANAR: u16 = 2;
const PINNED_BITMAP_INTERVAL: u32 = 1;
const PINNED_TOLERANCE: u32 = 2;

/// What a database's tracks are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It holds true tracks. So does the client of a private join.
    Ordinary = 0,
    /// It holds the noisy tracks that the clients of a private join publish.
    Server = 1,
}

/// The bytes as they are stored. The settings get their types in [`Self::space`] and [`Self::layout`].
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Catalog {
    coordinates: u16,
    role: u8,
    /// 0 in format 1. A program of that format which is following the file stops at any other value.
    format: u8,
    max_gap_millis: u32,
    slice_length_millis: u32,
    bitmap_interval_millis: u32,
    node_capacity: u32,
    tolerance_millimetres: u32,
    /// Where the index's plane touches the globe. It is chosen anew whenever the database is empty.
    plane: [i32; 2],
    pub fixes: u64,
    pub trajectories: u32,
    /// The number that the next new trajectory gets.
    pub next_track: u32,
    /// Grows whenever the answer to a join may change. A client compares it with what it published.
    pub data_version: u64,
    pinned: u32,
    /// A bit for each kind of optional data, such as an altitude. There are none yet. A program can
    /// read past those that it does not know, but would lose them if it wrote.
    extensions: u32,
    /// The recent fixes, which `fixes` and `trajectories` do not count yet.
    pub recent: RecentTotals,
    pub watch: WatchMark,
    /// 1 while a client's notes say all that has changed since it published. Earlier releases do not
    /// keep such notes, and write 0 here with every commit.
    journal: u64,
}

/// How far the last [`Watch`](crate::Watch) came. All is 0 if there has been none.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct WatchMark {
    /// A digest of its question.
    pub question: u64,
    /// The feed's clock, or [`Self::NO_CLOCK`].
    clock: Millis,
    /// Its events up to this time have been delivered. Its notes, if it has any, are of this time.
    pub delivered: Millis,
}

impl WatchMark {
    const NO_CLOCK: Millis = Millis::MIN;

    pub fn new(question: NonZero<u64>, clock: Option<Millis>, delivered: Millis) -> Self {
        Self { question: question.get(), clock: clock.unwrap_or(Self::NO_CLOCK), delivered }
    }

    pub fn clock(&self) -> Option<Millis> {
        (self.clock != Self::NO_CLOCK).then_some(self.clock)
    }

    fn is_sound(&self) -> bool {
        self.delivered.is_valid_time() && self.clock().is_none_or(Millis::is_valid_time)
    }
}

/// The totals of the recent fixes. All are 0 if there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct RecentTotals {
    /// The stamp of the commit that wrote the first run. Until they are settled, commits add runs
    /// and change no other tree.
    pub generation: u64,
    /// The recent fixes change no answer for the time before this.
    pub bear_from: Millis,
    pub runs: u32,
    pub bytes: u32,
    pub fixes: u32,
    pub new_trajectories: u32,
}

const _: () = assert!(size_of::<Catalog>() == 128);

impl Catalog {
    pub fn new(options: &Options, role: Role) -> Result<Self> {
        Self { role: role as u8, format: FORMAT_VERSION as u8, ..Self::zeroed() }
            .with_options(options)
    }

    /// The same settings, with no content.
    pub fn emptied(self) -> Self {
        Self {
            plane: [0; 2],
            fixes: 0,
            trajectories: 0,
            next_track: 0,
            recent: RecentTotals::default(),
            journal: 0,
            ..self
        }
    }

    /// The catalog as a commit of this program leaves it.
    pub fn upgraded(self) -> Self {
        Self { format: FORMAT_VERSION as u8, ..self }
    }

    pub fn require_writable(&self) -> Result<()> {
        const WHY: &str = "a later stsdb has stored data here that this one can pass over but would \
                           lose; upgrade stsdb to write to it";
        if self.extensions == 0 { Ok(()) } else { Err(Error::Invalid(WHY.into())) }
    }

    pub fn with_options(self, options: &Options) -> Result<Self> {
        options.validate()?;
        let max_gap_millis = options.max_gap.as_millis() as u32;
        Ok(Self {
            coordinates: if options.coordinates == Coordinates::LonLat { LON_LAT } else { PLANAR },
            max_gap_millis,
            slice_length_millis: options.slice_length.as_millis() as u32,
            bitmap_interval_millis: options.bitmap_interval.as_millis() as u32,
            node_capacity: options.node_capacity,
            tolerance_millimetres: Metres(options.tolerance).to_millimetres().round().0 as u32,
            pinned: (u32::from(options.pinned.bitmap_interval) * PINNED_BITMAP_INTERVAL)
                | (u32::from(options.pinned.tolerance) * PINNED_TOLERANCE),
            data_version: self
                .data_version
                .wrapping_add((max_gap_millis != self.max_gap_millis).into()),
            ..self
        })
    }

    pub fn read(source: &dyn PageSource) -> Result<Self> {
        let catalog: Self =
            bytemuck::pod_read_unaligned(&source.state().catalog[..size_of::<Self>()]);
        let [x, y] = catalog.plane.map(i64::from);
        let sound = matches!(catalog.coordinates, LON_LAT | PLANAR)
            && catalog.role <= Role::Server as u8
            && catalog.options().validate().is_ok()
            && catalog.watch.is_sound()
            && StoredFix { time: Millis::ZERO, x, y }.is_valid(Coordinates::LonLat);
        if sound {
            Ok(catalog)
        } else {
            Err(source.files().damaged(STATE_PAGE, "a setting is out of range"))
        }
    }

    pub fn to_bytes(self) -> [u8; CATALOG_BYTES] {
        let mut bytes = [0; CATALOG_BYTES];
        bytes[..size_of::<Self>()].copy_from_slice(bytemuck::bytes_of(&self));
        bytes
    }

    pub fn coordinates(&self) -> Coordinates {
        if self.coordinates == LON_LAT { Coordinates::LonLat } else { Coordinates::Planar }
    }

    pub fn role(&self) -> Role {
        if self.role == Role::Server as u8 { Role::Server } else { Role::Ordinary }
    }

    /// Refuses to take a server's noisy tracks for true ones.
    pub fn require_ordinary(&self) -> Result<()> {
        const WHY: &str = "this is the server of a private join, and holds only noisy tracks; \
                           use `stsdb private accept` and `stsdb private ask`";
        if self.role() == Role::Ordinary { Ok(()) } else { Err(Error::Invalid(WHY.into())) }
    }

    pub fn fields(&self) -> Fields {
        fields! {
            coordinates: self.coordinates,
            role: self.role,
            max_gap: self.max_gap_millis,
            slice_length: self.slice_length_millis,
            bitmap_interval: self.bitmap_interval_millis,
            node_capacity: self.node_capacity,
            tolerance: self.tolerance_millimetres,
            plane: list(self.plane),
            fixes: self.fixes,
            trajectories: self.trajectories,
            next_track: self.next_track,
            data_version: self.data_version,
            format: self.format,
            pinned: self.pinned,
            extensions: self.extensions,
            journal: self.journal,
            recent: fields! {
                generation: hex(self.recent.generation),
                bear_from: (self.recent.runs > 0).then(|| time(self.recent.bear_from)),
                runs: self.recent.runs,
                bytes: self.recent.bytes,
                fixes: self.recent.fixes,
                new_trajectories: self.recent.new_trajectories,
            },
            watch: (self.watch.question != 0).then(|| fields! {
                question: hex(self.watch.question),
                clock: self.watch.clock().map(time),
                delivered: time(self.watch.delivered),
            }),
        }
    }

    pub fn options(&self) -> Options {
        let time = |millis: u32| Duration::from_millis(millis.into());
        Options {
            coordinates: self.coordinates(),
            max_gap: time(self.max_gap_millis),
            slice_length: time(self.slice_length_millis),
            bitmap_interval: time(self.bitmap_interval_millis),
            node_capacity: self.node_capacity,
            tolerance: Millimetres(self.tolerance_millimetres.into()).to_metres().0,
            pinned: Pinned {
                bitmap_interval: self.pinned & PINNED_BITMAP_INTERVAL != 0,
                tolerance: self.pinned & PINNED_TOLERANCE != 0,
            },
        }
    }

    /// Lays the index's plane under a typical one of some fixes. The very first of a file is often a
    /// receiver's wild guess.
    pub fn centre_among(&mut self, mut fixes: Vec<StoredFix>) {
        fixes.sort_by_key(|fix| fix.x);
        if let Some(fix) = fixes.get(fixes.len() / 2).filter(|_| self.coordinates == LON_LAT) {
            self.plane = [fix.x as i32, fix.y as i32];
        }
    }

    /// Takes consecutive numbers for new trajectories, and returns the first.
    pub fn take_track_numbers(&mut self, count: usize, database: &Path) -> Result<TrackId> {
        let first = self.next_track;
        let next = u32::try_from(count).ok().and_then(|count| first.checked_add(count));
        let full = || Error::Full { path: database.into(), limit: "2^32 ids ever stored" };
        self.next_track = next.ok_or_else(full)?;
        Ok(TrackId(first))
    }

    /// Notes that the answer to a join may have changed.
    pub fn note_change(&mut self) {
        self.data_version = self.data_version.wrapping_add(1);
    }

    /// Whether a client's [journal](crate::edit::private) has all that changed since it published.
    pub fn has_journal(&self) -> bool {
        self.journal == 1
    }

    pub fn begin_journal(&mut self) {
        self.journal = 1;
    }

    pub fn end_journal(&mut self) {
        self.journal = 0;
    }

    pub fn space(&self) -> Space {
        Space { coordinates: self.coordinates(), max_gap: Millis(self.max_gap_millis.into()) }
    }

    fn simplification(&self) -> Simplification {
        /// A server's tracks are simplified already, and doing it again would only loosen the bound.
        const MOST_ON_A_SERVER: Millimetres = Millimetres(1000.0);
        let tolerance = WholeMillimetres(self.tolerance_millimetres.into()).to_millimetres();
        match self.role() {
            Role::Server => Simplification::Fixed(tolerance.min(MOST_ON_A_SERVER)),
            Role::Ordinary if self.options().pinned().tolerance => Simplification::Fixed(tolerance),
            Role::Ordinary => Simplification::Adaptive,
        }
    }

    pub fn layout(&self) -> Layout {
        let on_globe = self.coordinates == LON_LAT;
        Layout {
            space: self.space(),
            plane: if on_globe { Plane::under(self.plane[0], self.plane[1]) } else { Plane::FLAT },
            slice_length: SliceMillis(self.slice_length_millis),
            bitmap_interval: SliceMillis(self.bitmap_interval_millis),
            node_capacity: self.node_capacity,
            tolerance: WholeMillimetres(self.tolerance_millimetres.into()),
            pinned: self.options().pinned(),
            simplification: self.simplification(),
        }
    }
}
