//! Live feeds, against the model and against a database that was loaded in bulk.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use stsdb::{
    Area, Database, Fix, Join, Options, PageKind, ReadTransaction, Timestamp, Trajectory, View,
    WriteTransaction,
};

use crate::common::disk::SimDisk;
use crate::common::forge::{leg, store, trip};
use crate::common::model::{Model, Question};
use crate::common::world::{World, for_seeds};
use crate::common::{assert_sound, fix};

const COMMITS: usize = 44;
/// Nothing is deleted before this commit, so that the fixes are first settled by their count.
const FIRST_DELETE: usize = 32;

/// What one thing has yet to report.
struct Source {
    id: String,
    first_commit: usize,
    /// The latest first.
    coming: Vec<Fix>,
    late: Vec<Fix>,
}

struct Feed {
    world: World,
    sources: Vec<Source>,
    start: i64,
}

impl Feed {
    fn new(seed: u64) -> Self {
        let mut world = World::new(seed);
        if seed % 4 < 2 {
            let max_gap = Duration::from_secs(60);
            world.options = Options::new(world.options.coordinates).max_gap(max_gap);
        } else {
            world.options = world.options.node_capacity(16).slice_length(Duration::from_mins(2));
        }
        let start = world.time();
        let source = |number: usize| {
            let mut coming = world.life(start, 1200);
            coming.reverse();
            let first_commit = number.saturating_sub(9) * 9;
            Source { id: format!("t{number}"), first_commit, coming, late: Vec::new() }
        };
        Self { sources: (0..14).map(source).collect(), world, start }
    }

    /// Mostly the next fixes of each source, with some held back, repeated or under a new owner.
    fn batch(&mut self, commit: usize, model: &Model) -> Vec<Trajectory> {
        let world = &mut self.world;
        let is_tidy = commit % 8 < 3;
        let mut batch = Vec::new();
        for source in self.sources.iter_mut().filter(|source| source.first_commit <= commit) {
            let count = world.pick(&[0, 1, 25, 30, 30, 30]).min(source.coming.len());
            let mut fixes = source.coming.split_off(source.coming.len() - count);
            let mut owner = None;
            match if is_tidy { 99 } else { world.random.random_range(0..20) } {
                0 => source.late.append(&mut fixes),
                // What stays is a lone fix between two gaps, if the max gap is short.
                1 if count > 20 => {
                    source.late.extend(fixes.drain(count / 2 + 1..));
                    source.late.extend(fixes.drain(..count / 2));
                }
                2 | 3 => fixes.extend(source.late.drain(..source.late.len().min(7))),
                4 | 5 => {
                    if let Some(stored) = model.get(&source.id) {
                        let newest = stored.fixes[stored.fixes.len() - 1];
                        let times = [world.pick(&stored.fixes).time, newest.time];
                        fixes.extend(times.map(|time| world.place(0, time.as_millis(), 7.0, 7.0)));
                    }
                }
                6 if commit % 8 == 7 => owner = Some(world.pick(&["ann", "t3", &source.id]).into()),
                _ => {}
            }
            let mut trajectory = Trajectory::new(&source.id, fixes);
            trajectory.owner = owner;
            batch.push(trajectory);
        }
        if !is_tidy {
            batch.push(batch[0].clone());
        }
        batch
    }

    fn delete(&mut self, tx: &mut WriteTransaction, model: &mut Model) {
        let before = model.fixes();
        let deleted = if self.world.random.random_bool(0.5) {
            let id = self.world.id();
            model.tracks.remove(&id);
            tx.delete(&id)
        } else {
            let time = self.time_in(model);
            model.delete_before(time);
            tx.delete_before(time)
        };
        assert_eq!(deleted.unwrap().fixes, before - model.fixes());
    }

    fn transact(&mut self, commit: usize, db: &Database, model: &mut Model) {
        let mut tx = db.write().unwrap();
        let mut draft = model.clone();
        for part in self.batch(commit, model).chunks(self.world.pick(&[4, 99])) {
            if commit >= FIRST_DELETE && self.world.random.random_bool(0.15) {
                self.delete(&mut tx, &mut draft);
            }
            let known = draft.tracks.len();
            let given: u64 = part.iter().map(|one| one.fixes.len() as u64).sum();
            let added: u64 = part.iter().map(|one| draft.insert(one)).sum();
            let inserted = tx.insert_all(part).unwrap();
            assert_eq!((inserted.fixes, inserted.duplicates), (added, given - added));
            assert_eq!(inserted.new_trajectories as usize, draft.tracks.len() - known);
            let id = self.world.id();
            assert!(tx.get(&id).unwrap() == draft.get(&id));
        }
        if commit == 0 || self.world.random.random_bool(0.9) {
            tx.commit().unwrap();
            *model = draft;
        }
    }

    /// A time up to the last fix of the trajectory that lags most, or of the one that leads.
    fn time_in(&mut self, model: &Model) -> Timestamp {
        let ends = model.tracks.values().filter_map(|one| one.fixes.keys().next_back());
        let end = self.world.pick(&[ends.clone().min(), ends.max()]).map_or(self.start, |end| *end);
        Timestamp::from_millis(self.world.random.random_range(self.start..=end))
    }

    fn questions(&mut self, model: &Model) -> Questions {
        let to = self.time_in(model);
        let query = self.world.walk(0, to.as_millis() - 100_000, 12);
        Questions {
            from: Timestamp::from_millis(to.as_millis() - 200_000),
            place: self.world.place(0, to.as_millis(), 3.0, -2.0),
            id: self.world.id(),
            query: Trajectory::new(self.world.id(), query),
        }
    }
}

struct Questions {
    from: Timestamp,
    /// Its time ends each window.
    place: Fix,
    /// It may be unknown, or have only recent fixes.
    id: String,
    query: Trajectory,
}

impl Questions {
    /// Each answer or error as text, with its question.
    fn answers(&self, snapshot: &ReadTransaction) -> Vec<String> {
        let Fix { time: to, x, y, .. } = self.place;
        let always = Join::within(20.37);
        let window = always.clone().from(self.from).to(to);
        let lag = Duration::from_secs(45);
        let mut answers = Vec::new();
        for join in [
            always.clone().for_at_least(Duration::from_secs(60)),
            window.clone(),
            window.clone().by_owner(),
            window.clone().ids([&self.id]),
            window.clone().owners([&self.id]),
            window.clone().owners(["ann"]),
            window.clone().lag(lag),
            window.clone().slower_than(0.7),
            always.clone().queries([self.query.clone()]),
            always.clone().queries([self.query.clone()]).lag(lag),
            always.clone().queries([self.query.clone()]).ids([&self.id]),
        ] {
            answers.push(format!("{:?} for {join:?}", snapshot.join(&join).map(|all| all.pairs)));
        }
        let episodes = snapshot.episodes(&window.clone().merge_gap(lag)).map(|all| all.episodes);
        let circle = Area::Circle { x, y, radius: 21.3 };
        let fixes: Vec<_> = snapshot.fixes(&self.id, self.from..to).collect();
        answers.extend([
            format!("episodes {episodes:?}"),
            format!("trace {:?}", snapshot.trace(&window.ids([&self.id]), 2, Duration::ZERO)),
            format!("within {:?}", snapshot.within(circle, self.from..to)),
            format!("at {:?}", snapshot.at(to)),
            format!("nearest {:?}", snapshot.nearest(self.place, 3)),
            format!("fixes {fixes:?}"),
            format!("list {:?}", snapshot.list().collect::<Vec<_>>()),
            format!("totals {:?}", snapshot.info().map(|info| (info.trajectories, info.fixes))),
        ]);
        answers
    }

    #[track_caller]
    fn assert_answers(&self, snapshot: &ReadTransaction, wanted: &[String]) {
        for (found, wanted) in self.answers(snapshot).iter().zip(wanted) {
            assert_eq!(found, wanted);
        }
    }
}

fn loaded(options: Options, trajectories: &[Trajectory]) -> (Arc<SimDisk>, Database) {
    let disk = SimDisk::new(0);
    let db = disk.options().create("t.db", options).unwrap();
    store(&db, trajectories).unwrap();
    (disk, db)
}

fn recent_fixes(db: &Database) -> u64 {
    db.read().unwrap().info().unwrap().recent_fixes
}

#[test]
fn a_live_feed_answers_like_a_bulk_load_after_every_commit() {
    let mut seen = BTreeSet::new();
    for_seeds(4, |seed| {
        let mut feed = Feed::new(seed);
        let mut model = Model::new(feed.world.options);
        let (disk, mut db) = loaded(model.options, &[]);
        let mut follower = disk.options().read_only().open("t.db").unwrap();
        let mut old = None::<(ReadTransaction, Questions, Vec<String>)>;
        for commit in 0..COMMITS {
            let before = recent_fixes(&db);
            feed.transact(commit, &db, &mut model);
            if commit < FIRST_DELETE && recent_fixes(&db) < before {
                seen.insert("settled by count");
            }
            if commit % 13 == 5 && recent_fixes(&db) > 0 {
                seen.insert("reopened with runs");
                disk.kill();
                old = None;
                db = disk.options().open("t.db").unwrap();
                follower = disk.options().read_only().open("t.db").unwrap();
            }

            let questions = feed.questions(&model);
            let wanted = questions.answers(&loaded(model.options, &model.all()).1.read().unwrap());
            let snapshot = db.read().unwrap();
            questions.assert_answers(&snapshot, &wanted);
            model.assert_stored(&snapshot);
            assert_sound(&snapshot);
            if commit % 3 == 0 {
                questions.assert_answers(&follower.read().unwrap(), &wanted);
            }
            if commit % 4 == 0 {
                // A snapshot that has not been asked anything has yet to settle its runs in memory.
                let unasked = (db.read().unwrap(), questions, wanted);
                if let Some((snapshot, questions, wanted)) = old.replace(unasked) {
                    questions.assert_answers(&snapshot, &wanted);
                }
            }
        }
        drop(old);
        db.close().unwrap();
        let snapshot = follower.read().unwrap();
        assert_eq!(snapshot.info().unwrap().recent_fixes, 0);
        model.assert_stored(&snapshot);
        assert_sound(&snapshot);
        let pairs = snapshot.join(&Join::within(20.37)).unwrap().pairs;
        model.assert_answer(&Question::within(20.37), &pairs);
    });
    assert_eq!(seen.len(), 2, "{seen:?}");
}

/// Twelve trips of 1,500 fixes. The last 600 of each came live, and some of those are still recent.
fn fed_trips() -> (Arc<SimDisk>, Database) {
    let trips: Vec<_> = (0..12).map(|number| trip(number, 900)).collect();
    let (disk, db) = loaded(Options::lon_lat().max_gap(Duration::from_mins(2)), &trips);
    for from in (900..1500).step_by(20) {
        store(&db, &(0..12).map(|number| leg(number, from..from + 20)).collect::<Vec<_>>())
            .unwrap();
    }
    assert!(recent_fixes(&db) > 0);
    (disk, db)
}

#[test]
fn a_question_about_older_time_pays_nothing_for_recent_fixes() {
    let (disk, db) = fed_trips();
    db.clone().close().unwrap();
    let ask_cold = |join: &Join| {
        let snapshot = disk.options().read_only().open("t.db").unwrap().read().unwrap();
        let found = snapshot.join(join).unwrap();
        let recent = found.stats.page_accesses().find(|(kind, _)| *kind == PageKind::Recent);
        assert!(!found.pairs.is_empty());
        (found.pairs, found.stats.pages_read, recent.unwrap().1)
    };
    let always = Join::within(150.0);
    let window = always.clone().to(fix(600, 0.0, 0.0).time);
    let older = [window.clone(), window.ids(["trip 0"]), always.clone().queries([trip(0, 50)])];
    let before = older.each_ref().map(ask_cold);
    store(&db, &[leg(0, 1500..1510), leg(3, 1500..1510)]).unwrap();
    assert_eq!(older.each_ref().map(ask_cold), before);
    assert!(before.iter().all(|&(_, _, recent_pages)| recent_pages == 0));
    assert!(ask_cold(&always).2 > 0);
}

#[test]
fn compacting_gives_no_more_pages_than_a_fresh_load() {
    let pages = |db: &Database| db.read().unwrap().info().unwrap().pages;
    let (_, with_runs) = fed_trips();
    let (_, settled) = fed_trips();
    settled.clone().close().unwrap();
    let trips: Vec<_> = (0..12).map(|number| trip(number, 1500)).collect();
    let (_, fresh) = loaded(settled.read().unwrap().options(), &trips);
    for db in [settled, with_runs] {
        assert!(pages(&db) > pages(&fresh) && db.try_compact().unwrap().is_finished());
        assert!(pages(&db) <= pages(&fresh), "{} against {}", pages(&db), pages(&fresh));
        assert_sound(&db.read().unwrap());
    }
}

fn largest_radius(view: &View) -> f64 {
    match (view, view.get("radius")) {
        (_, View::Number(metres)) => *metres,
        (View::List(items), _) => items.iter().map(largest_radius).fold(0.0, f64::max),
        (View::Record(fields), _) => {
            fields.iter().map(|field| largest_radius(&field.1)).fold(0.0, f64::max)
        }
        _ => 0.0,
    }
}

#[test]
fn a_tolerance_that_is_given_holds_on_long_steps_even_if_it_is_the_default() {
    let zigzag: Vec<_> =
        (0..25).map(|n| fix(n * 70, n as f64 * 900.0, (n % 2) as f64 * 45.0)).collect();
    let radius = |options| {
        let (disk, db) = loaded(options, &[Trajectory::new("ship", zigzag[..15].to_vec())]);
        store(&db, &[Trajectory::new("ship", zigzag[15..].to_vec())]).unwrap();
        let radius = || {
            db.clone().close().unwrap();
            largest_radius(
                &disk.options().inspect("t.db").unwrap().quadtree(zigzag[0].time).unwrap(),
            )
        };
        let settled = radius();
        assert!(db.try_compact().unwrap().is_finished());
        settled.max(radius())
    };
    let given = radius(Options::planar().tolerance(20.0));
    assert!(given > 0.0 && given < 25.0, "{given}");
    assert!(radius(Options::planar()) > 25.0, "the steps are too short to tell");
}
