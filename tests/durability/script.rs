//! Workloads for the simulated disk, and what must hold after each step of one.

use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use stsdb::{
    Database, Durability, Error, Fix, Join, OpenOptions, Options, Pair, ReadTransaction, Timestamp,
    Trajectory, Upkeep,
};

use crate::common::disk::SimDisk;
use crate::common::forge::{leg, trip};
use crate::common::model::{Model, Question};
use crate::common::world::World;

const DISTANCE: f64 = 30.0;

#[derive(Clone, Debug)]
pub enum Change {
    Insert(Trajectory),
    Delete(String),
    DeleteOwner(&'static str),
    DeleteBefore(Timestamp),
}

#[derive(Clone, Debug)]
pub enum Step {
    Create,
    Commit(Vec<Change>),
    RollBack(Vec<Change>),
    Checkpoint,
    Close,
    /// The program dies, and the machine does not.
    Kill,
    /// Another handle holds a snapshot, and so holds off checkpoints, until the next `StopReading`.
    Read,
    StopReading,
    Compact,
    Reindex,
    Backup(&'static str),
    Salvage(&'static str),
    /// Makes sure that a script appends and settles where it means to.
    ExpectRecentFixes(u64),
}

#[derive(Clone)]
pub struct Script {
    /// The files that are there before the first step.
    pub files: Vec<(&'static str, Vec<u8>)>,
    pub options: Options,
    pub durability: Durability,
    pub write_buffer: usize,
    pub log_limit: u64,
    pub steps: Vec<Step>,
}

impl Script {
    /// Every kind of write, with a bulk load larger than the buffer and a log that resets.
    pub fn thorough(durability: Durability) -> Self {
        use {Change::*, Step::*};
        let insert = |number, count| Commit(vec![Insert(trip(number, count))]);
        let bulk = |from: i64| {
            (from..from + 6).map(|number| Insert(trip(number, 400))).collect::<Vec<_>>()
        };
        let delete = |number| Delete(format!("trip {number}"));
        let steps = vec![
            Create,
            insert(0, 20),
            insert(1, 20),
            insert(0, 40),
            Commit(vec![delete(1)]),
            Checkpoint,
            RollBack(bulk(20)),
            Commit(bulk(2)),
            insert(1, 30),
            Close,
            insert(8, 10),
            Kill,
            insert(9, 10),
            Read,
            Commit(vec![delete(2), delete(3), delete(4)]),
            Close,
            insert(10, 10),
            Compact,
            Commit(bulk(11)),
            StopReading,
            Commit(vec![DeleteOwner("owner 1"), DeleteBefore(trip(0, 200).fixes[199].time)]),
            Backup("backup.db"),
            Kill,
            Reindex,
            insert(3, 10),
            Salvage("salvaged.db"),
            insert(4, 10),
            Close,
        ];
        let options = Options::lon_lat().node_capacity(32).slice_length(Duration::from_mins(5));
        Self::with_small_buffers(options, durability, steps)
    }

    fn with_small_buffers(options: Options, durability: Durability, steps: Vec<Step>) -> Self {
        let files = Vec::new();
        Self { files, options, durability, write_buffer: 3 * 4096, log_limit: 24 * 4096, steps }
    }

    /// A live feed, with every way of settling it, and all upkeep while runs are pending.
    pub fn feed(durability: Durability) -> Self {
        use {Change::*, Step::*};
        let append = |from: usize| Commit([0, 1].map(|n| Insert(leg(n, from..from + 10))).into());
        let steps = vec![
            Create,
            Commit(vec![Insert(trip(0, 110)), Insert(trip(1, 110))]),
            append(110),
            append(130),
            Commit(vec![Insert(leg(0, 115..125).owned_by("ann")), Insert(trip(2, 5))]),
            RollBack(vec![Insert(leg(1, 120..130))]),
            Backup("backup.db"),
            Salvage("salvaged.db"),
            Checkpoint,
            Kill,
            append(140),
            ExpectRecentFixes(70),
            Close,
            ExpectRecentFixes(0),
            append(150),
            Commit(vec![Delete("trip 2".into()), Insert(leg(0, 160..163))]),
            ExpectRecentFixes(3),
            Commit(vec![Insert(trip(3, 4100))]),
            ExpectRecentFixes(0),
            Commit(vec![Delete("trip 3".into())]),
            append(170),
            ExpectRecentFixes(20),
            Compact,
            ExpectRecentFixes(0),
            append(180),
            Close,
        ];
        Self::with_small_buffers(Options::lon_lat(), durability, steps)
    }

    /// The first changes to a released file of format 1: one with no log, and one with a log.
    pub fn upgrades(durability: Durability) -> [Self; 2] {
        use {Change::*, Step::*};
        ["client", "pending"].map(|name| {
            let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/format-1");
            let read = |ending: &str| std::fs::read(format!("{folder}/{name}{ending}"));
            let mut files = vec![("t.db", read(".db").unwrap())];
            files.extend(read(".db-wal").ok().map(|log| ("t.db-wal", log)));
            let old = stored(&files);
            let mut more = old.all().swap_remove(0);
            let last = more.fixes[more.fixes.len() - 1];
            let later = Timestamp::from_millis(last.time.as_millis() + 1000);
            more.fixes = vec![Fix::new(later, last.x, last.y)];
            let steps = vec![
                RollBack(vec![Insert(trip(0, 40))]),
                Commit(vec![Insert(trip(0, 40)), Insert(more)]),
                ExpectRecentFixes(1),
                Close,
            ];
            Self { files, ..Self::with_small_buffers(old.options, durability, steps) }
        })
    }

    pub fn disk(&self, seed: u64) -> Arc<SimDisk> {
        if self.files.is_empty() {
            SimDisk::new(seed)
        } else {
            SimDisk::with_files(self.files.clone())
        }
    }

    pub fn random(seed: u64) -> Self {
        let mut world = World::new(seed);
        // The settings that make the index huge are for the model tests.
        let options =
            world.options.node_capacity(32).tolerance(20.0).slice_length(Duration::from_mins(5));
        let (empty, mut steps) = (Model::new(options), vec![Step::Create]);
        for _ in 0..10 {
            let change = |world: &mut World| match world.random.random_range(0..12) {
                0..3 => Change::Delete(world.id()),
                3 => Change::DeleteBefore(Timestamp::from_millis(world.time())),
                4..8 => {
                    let mut few = world.trajectory(&empty);
                    few.fixes.truncate(8);
                    Change::Insert(few)
                }
                _ => Change::Insert(world.trajectory(&empty)),
            };
            let changes = (0..world.pick(&[1, 2, 6])).map(|_| change(&mut world)).collect();
            let others = [
                Step::Checkpoint,
                Step::Close,
                Step::Kill,
                Step::Read,
                Step::StopReading,
                Step::Compact,
            ];
            steps.push(if world.random.random_bool(0.9) {
                Step::Commit(changes)
            } else {
                Step::RollBack(changes)
            });
            steps.extend(others.get(world.random.random_range(0..10)).cloned());
        }
        let durability = world.pick(&[Durability::Synced, Durability::Relaxed]);
        Self {
            files: Vec::new(),
            options,
            durability,
            write_buffer: world.pick(&[0, 8192, 1 << 20]),
            log_limit: world.pick(&[1, 60_000, 1 << 20]),
            steps,
        }
    }

    /// What the database holds before any step, and after each.
    pub fn contents(&self) -> Vec<Arc<Content>> {
        let mut model =
            if self.files.is_empty() { Model::new(self.options) } else { stored(&self.files) };
        let mut contents = vec![Content::of(&model)];
        for step in &self.steps {
            let Step::Commit(changes) = step else {
                contents.push(contents[contents.len() - 1].clone());
                continue;
            };
            for change in changes {
                match change {
                    Change::Insert(trajectory) => _ = model.insert(trajectory),
                    Change::Delete(id) => _ = model.tracks.remove(id),
                    Change::DeleteOwner(owner) => model.delete_owner(owner),
                    Change::DeleteBefore(time) => model.delete_before(*time),
                }
            }
            contents.push(Content::of(&model));
        }
        contents
    }
}

fn stored(files: &[(&'static str, Vec<u8>)]) -> Model {
    let db = SimDisk::with_files(files.to_vec()).options().read_only().open("t.db").unwrap();
    let snapshot = db.read().unwrap();
    let mut model = Model::new(snapshot.options());
    for trajectory in snapshot.iter() {
        model.insert(&trajectory.unwrap());
    }
    model
}

#[derive(PartialEq)]
pub struct Content {
    trajectories: Vec<Trajectory>,
    pairs: Vec<Pair>,
}

impl Content {
    /// The model vouches for the pairs once, and thousands of recoveries are compared with them.
    fn of(model: &Model) -> Arc<Self> {
        let db = SimDisk::new(0).options().create("t.db", model.options).unwrap();
        let mut tx = db.write().unwrap();
        tx.insert_all(&model.all()).unwrap();
        tx.commit().unwrap();
        let pairs = db.read().unwrap().join(&Join::within(DISTANCE)).unwrap().pairs;
        model.assert_answer(&Question::within(DISTANCE), &pairs);
        Arc::new(Self { trajectories: model.all(), pairs })
    }

    /// Reads a snapshot, which must pass `check`.
    pub fn read(snapshot: &ReadTransaction) -> Result<Arc<Self>, String> {
        let read = || -> stsdb::Result<_> {
            let (faults, pairs) =
                (snapshot.check()?.faults, snapshot.join(&Join::within(DISTANCE))?.pairs);
            Ok((faults, Self { trajectories: snapshot.iter().collect::<Result<_, _>>()?, pairs }))
        };
        let (faults, content) = read().map_err(|error| error.to_string())?;
        if faults.is_empty() { Ok(Arc::new(content)) } else { Err(format!("{faults:?}")) }
    }

    pub fn trajectories(&self) -> &[Trajectory] {
        &self.trajectories
    }
}

/// Takes the steps of a script.
pub struct Player {
    pub disk: Arc<SimDisk>,
    pub open: OpenOptions,
    options: Options,
    pub db: Option<Database>,
    pub reader: Option<ReadTransaction>,
}

impl Player {
    pub fn new(script: &Script, disk: Arc<SimDisk>) -> Self {
        let open = disk
            .options()
            .durability(script.durability)
            .write_buffer(script.write_buffer)
            .log_limit(script.log_limit);
        Self { disk, open, options: script.options, db: None, reader: None }
    }

    fn db(&mut self) -> stsdb::Result<&Database> {
        let db = self.db.take().map_or_else(|| self.open.open("t.db"), Ok)?;
        Ok(self.db.insert(db))
    }

    /// Returns whether the step promises that all commits so far are durable, even if relaxed.
    pub fn play(&mut self, step: &Step) -> Result<bool, Error> {
        match step {
            Step::Create => self.db = Some(self.open.create("t.db", self.options)?),
            Step::Commit(changes) | Step::RollBack(changes) => {
                let mut tx = self.db()?.write()?;
                for change in changes {
                    match change {
                        Change::Insert(trajectory) => {
                            _ = tx.insert_all(std::slice::from_ref(trajectory))?
                        }
                        Change::Delete(id) => _ = tx.delete(id)?,
                        Change::DeleteOwner(owner) => _ = tx.delete_owner(owner)?,
                        Change::DeleteBefore(time) => _ = tx.delete_before(*time)?,
                    }
                }
                if matches!(step, Step::Commit(_)) {
                    tx.commit()?;
                }
            }
            Step::Checkpoint => return self.db()?.try_checkpoint().map(Upkeep::is_finished),
            Step::Close => {
                self.db()?.clone().close()?;
                // Dropping the last clone tries once more, and has nobody to tell of a failure.
                let failure = self.disk.state().failure.take();
                self.db = None;
                self.disk.state().failure = failure;
            }
            Step::Kill => {
                self.disk.kill();
                (self.db, self.reader) = (None, None);
            }
            Step::Read => self.reader = Some(self.open.clone().read_only().open("t.db")?.read()?),
            Step::StopReading => self.reader = None,
            Step::Compact => return self.db()?.try_compact().map(Upkeep::is_finished),
            Step::Reindex => {
                let options = self.options.tolerance(5.0).slice_length(Duration::from_mins(3));
                return self.db()?.try_reindex(options).map(Upkeep::is_finished);
            }
            Step::Backup(name) => self.db()?.read()?.backup(name)?,
            Step::Salvage(name) => _ = self.open.inspect("t.db")?.salvage(name)?,
            Step::ExpectRecentFixes(count) => {
                assert_eq!(self.db()?.read()?.info()?.recent_fixes, *count);
            }
        }
        Ok(matches!(step, Step::Create | Step::Close))
    }
}
