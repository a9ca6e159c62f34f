//! Cutting the power after every write and every sync.

use std::collections::BTreeSet;
use std::sync::Arc;

use stsdb::{Durability, Error, Trajectory};

use crate::common::disk::{Luck, Platter, SimDisk, Site};
use crate::common::fix;
use crate::common::world::for_seeds;
use crate::script::{Content, Player, Script, Step};

const LUCKS: [Luck; 8] = [
    Luck::None,
    Luck::All,
    Luck::OnlyLast,
    Luck::OneFile,
    Luck::Writes(0.5),
    Luck::Writes(0.9),
    Luck::Sectors(0.5),
    Luck::Sectors(0.97),
];

/// What a file may hold after a crash. `None` is no file.
type Allowed = Vec<Option<Arc<Content>>>;

struct Trial {
    seed: u64,
    states: u64,
    skipped_sync: Option<Site>,
}

fn held(
    disk: &Arc<SimDisk>,
    name: &str,
    allowed: &Allowed,
) -> Result<Option<Arc<Content>>, String> {
    let content = match disk.options().read_only().open(name).and_then(|db| db.read()) {
        Err(Error::NotFound { .. }) => None,
        snapshot => Some(Content::read(&snapshot.map_err(|error| error.to_string())?)?),
    };
    if allowed.contains(&content) {
        Ok(content)
    } else {
        Err(format!("{name} lacks a commit, or has part of one"))
    }
}

/// A main file that has lost its log must say so, or else do without it. One of format 1 cannot.
fn held_without_log(disk: &SimDisk, allowed: &Allowed) -> Result<(), String> {
    let Some(main) = disk.file("t.db").filter(|main| main.get(16) != Some(&1)) else {
        return Ok(());
    };
    if disk.file("t.db-wal").is_none() {
        return Ok(());
    }
    let alone = SimDisk::with_files([("t.db", main)]);
    match alone.options().read_only().open("t.db") {
        Err(Error::DamagedLog { .. }) => Ok(()),
        _ => held(&alone, "t.db", allowed).map(drop).map_err(|why| format!("with no log: {why}")),
    }
}

impl Trial {
    fn new(seed: u64, skipped_sync: Option<Site>) -> Self {
        Self { seed, states: 0, skipped_sync }
    }

    fn crash(&mut self, platter: &Platter, luck: Luck) -> Arc<SimDisk> {
        self.states += 1;
        let disk = platter.crash(luck, self.seed << 32 | self.states);
        disk.state().skipped_sync = self.skipped_sync;
        disk
    }

    fn run(&mut self, script: &Script) -> Result<(), String> {
        let (contents, disk) = (script.contents(), script.disk(self.seed));
        disk.state().skipped_sync = self.skipped_sync;
        let mut player = Player::new(script, disk.clone());
        let mut durable = (!script.files.is_empty()).then_some(0);
        for (index, step) in script.steps.iter().enumerate() {
            disk.state().recording = Some(Vec::new());
            let settled = player.play(step).map_err(|error| error.to_string())?;
            let during = disk.state().recording.take().unwrap();
            let synced = script.durability == Durability::Synced && matches!(step, Step::Commit(_));
            let before = durable;
            durable = if settled || synced { Some(index + 1) } else { durable };

            for (platter, done) in
                during.into_iter().map(|platter| (platter, false)).chain([(disk.platter(), true)])
            {
                let oldest = if done { durable } else { before };
                let mut allowed: Allowed =
                    contents[oldest.unwrap_or(0)..=index + 1].iter().cloned().map(Some).collect();
                allowed.extend(oldest.is_none().then_some(None));
                for luck in LUCKS {
                    let crashed = self.crash(&platter, luck);
                    let mut outcome = held_without_log(&crashed, &allowed)
                        .and_then(|()| self.recover(&crashed, &allowed));
                    if let Step::Backup(name) | Step::Salvage(name) = step {
                        let whole = [Some(contents[index].clone())]
                            .into_iter()
                            .chain((!done).then_some(None));
                        outcome =
                            outcome.and_then(|()| held(&crashed, name, &whole.collect()).map(drop));
                    }
                    outcome.map_err(|why| {
                        format!("step {index}, {luck:?}, state {}: {why}", self.states)
                    })?;
                }
            }
        }
        Ok(())
    }

    /// Opens, writes more and closes; crashes at some point of that too; and opens again.
    fn recover(&mut self, disk: &Arc<SimDisk>, allowed: &Allowed) -> Result<(), String> {
        let Some(found) = held(disk, "t.db", allowed)? else { return Ok(()) };
        let more = Trajectory::new("~after", vec![fix(-9000, 1.0, 1.0), fix(-8990, 1.0, 1.0)]);
        let mut acknowledged = 0;
        disk.state().recording = Some(Vec::new());
        let wrote = disk.options().open("t.db").and_then(|db| {
            if self.states.is_multiple_of(3) {
                _ = db.try_checkpoint()?;
            }
            let mut tx = db.write()?;
            tx.insert(&more.id, &more.fixes)?;
            tx.commit()?;
            acknowledged = disk.state().recording.as_ref().unwrap().len();
            db.close()
        });
        wrote.map_err(|error| format!("writing after recovery: {error}"))?;

        let during = disk.state().recording.take().unwrap();
        let moment = self.states as usize * 7 % during.len();
        let again = self.crash(&during[moment], LUCKS[self.states as usize / 5 % LUCKS.len()]);
        for (disk, may_lack_it) in [(disk, false), (&again, moment + 1 < acknowledged)] {
            let snapshot = disk
                .options()
                .open("t.db")
                .and_then(|db| db.read())
                .map_err(|error| error.to_string())?;
            let faults = snapshot.check().map_err(|error| error.to_string())?.faults;
            let mut stored: Vec<_> = snapshot.iter().flatten().collect();
            let has_it = stored.extract_if(.., |one| *one == more).count() == 1;
            if !faults.is_empty() || stored != found.trajectories() || !(has_it || may_lack_it) {
                return Err(format!("a commit was lost after recovery: {faults:?}"));
            }
        }
        Ok(())
    }
}

fn thorough(durability: Durability) {
    let mut trial = Trial::new(0, None);
    trial.run(&Script::thorough(durability)).unwrap();
    assert!(trial.states > 2500, "only {} crash states", trial.states);
}

#[test]
fn a_crash_at_any_point_keeps_every_acknowledged_commit() {
    thorough(Durability::Synced);
}

#[test]
fn with_relaxed_durability_a_crash_loses_only_the_newest_commits_whole() {
    thorough(Durability::Relaxed);
}

#[test]
fn a_crash_while_appending_or_settling_loses_and_doubles_no_fix() {
    for durability in [Durability::Synced, Durability::Relaxed] {
        let mut trial = Trial::new(0, None);
        trial.run(&Script::feed(durability)).unwrap();
        assert!(trial.states > 1000, "only {} crash states", trial.states);
    }
}

#[test]
fn a_crash_while_upgrading_leaves_the_file_whole() {
    for script in [Durability::Synced, Durability::Relaxed].map(Script::upgrades).as_flattened() {
        let mut trial = Trial::new(0, None);
        trial.run(script).unwrap();
        assert!(trial.states > 100, "only {} crash states", trial.states);
    }
}

fn random_workload(seed: u64) -> u64 {
    let mut trial = Trial::new(seed, None);
    trial.run(&Script::random(seed)).unwrap_or_else(|why| panic!("STSDB_SEED={seed}: {why}"));
    trial.states
}

#[test]
fn random_workloads_survive_a_crash_at_any_point() {
    let mut states = Vec::new();
    for_seeds(10, |seed| states.push(random_workload(seed)));
    assert!(states.iter().sum::<u64>() > 600 * states.len() as u64, "only {states:?} crash states");
}

#[test]
#[ignore = "takes several minutes"]
fn a_million_crash_states() {
    let mut states = 0;
    for seed in 1000.. {
        states += random_workload(seed);
        if states >= 1_000_000 {
            return println!("{states} crash states from seeds 1000 to {seed}");
        }
    }
}

#[test]
fn leaving_out_any_one_sync_is_caught() {
    let scripts = [Durability::Synced, Durability::Relaxed].map(Script::thorough);
    let mut sites = BTreeSet::new();
    for script in &scripts {
        let mut player = Player::new(script, SimDisk::new(0));
        script.steps.iter().for_each(|step| _ = player.play(step).unwrap());
        sites.extend(&player.disk.state().sync_sites);
    }
    // Three calls are inside `Journal::sync`, `sync_all` and `write_header`, whose callers are the sites.
    let mut in_source = 0;
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/storage")).unwrap() {
        let source = std::fs::read_to_string(file.unwrap().path()).unwrap_or_default();
        let calls = |line: &&str| {
            [".sync(", ".sync_directory(", "self.sync_all(", "self.write_header("]
                .iter()
                .any(|call| line.contains(call))
        };
        in_source += source.lines().filter(calls).count();
    }
    assert_eq!(sites.len(), in_source - 3, "the scripts miss a sync: {sites:?}");

    for site in sites {
        let caught =
            scripts.iter().rev().any(|script| Trial::new(0, Some(site)).run(script).is_err());
        assert!(caught, "nothing failed without the sync at {site:?}");
    }
}
