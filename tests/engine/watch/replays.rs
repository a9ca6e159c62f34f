//! Random feeds with disorder, repeats, gaps, jumps and kills, against the batch join.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;

use super::*;
use crate::common::disk::{Failure, Luck};
use crate::common::model::{Model, Question};
use crate::common::world::{World, for_seeds};

#[derive(Clone)]
struct Line {
    id: String,
    owner: Option<String>,
    fix: Fix,
}

struct Scene {
    world: World,
    /// In the order of arrival.
    lines: Vec<Line>,
    settings: WatchOptions,
}

impl Scene {
    /// Long lives and short trips, of which some have one owner. Some scenes fall silent for a day.
    fn new(seed: u64) -> Self {
        let mut world = World::new(seed);
        let lateness = world.pick(&[0, 0, 7_000, 90_000]);
        let silence_from = world.time() + 300_000;
        let silence = world.pick(&[0, 0, 86_400_000]);
        let mut lines = Vec::new();
        for number in 0..11 {
            let start = world.time();
            let mut fixes =
                if number < 6 { world.life(start, 280) } else { world.walk(0, start, 60) };
            if number == 5 {
                let time = fixes[100].time.as_millis();
                fixes[100] = world.place(1, time, 0.0, 0.0);
            }
            let owner = [Some("o0"), Some("o1"), Some("o0"), None, Some("t3")][number % 5];
            for mut fix in fixes {
                let time = fix.time.as_millis() / [1, 1000][number % 2] * [1, 1000][number % 2];
                let time = time + if time > silence_from { silence } else { 0 };
                fix.time = Timestamp::from_millis(time);
                let line = Line { id: format!("t{number}"), owner: owner.map(String::from), fix };
                for _ in 0..if world.random.random_bool(0.05) { 2 } else { 1 } {
                    lines.push((time + world.random.random_range(0..=lateness), line.clone()));
                }
            }
        }
        lines.sort_by_key(|(arrival, _)| *arrival);
        let settings = WatchOptions::new().lateness(Duration::from_millis(lateness as u64));
        Self { world, lines: lines.into_iter().map(|(_, line)| line).collect(), settings }
    }

    fn some_join(&mut self) -> Join {
        let world = &mut self.world;
        let mut join = Join::within(world.pick(&[3.21, 20.37, 61.3, 900.0]))
            .for_at_least(Duration::from_secs(world.pick(&[0, 10, 40, 200])))
            .merge_gap(Duration::from_secs(world.pick(&[0, 0, 8, 200])));
        if world.random.random_bool(0.3) {
            join =
                if world.random.random() { join.slower_than(0.61) } else { join.faster_than(0.3) };
        }
        if world.random.random_bool(0.4) {
            join = join.by_owner();
        }
        if world.random.random_bool(0.4) {
            let (shapes, buffer) = world.zones();
            let zones = stsdb::Zones::new(&shapes, world.options.coordinates, buffer).unwrap();
            join = match world.random.random_range(0..4) {
                0 => join.inside(&zones),
                1 => join.while_slower_than(0.417),
                _ => join.outside(&zones),
            };
        }
        match world.random.random_range(0..5) {
            0 => join.ids(["t0", "t4", "t7"]),
            1 => join.owners(["o0"]).ids(["t1"]),
            _ => join,
        }
    }

    fn database(&self) -> Database {
        create(&SimDisk::new(0), self.world.options)
    }

    /// All events of one run with commits of so many fixes.
    fn replay(&self, db: &Database, join: &Join, lines: &[Line], commit_size: usize) -> Vec<Event> {
        let mut watch = db.watch(join, self.settings).unwrap();
        let mut events = Vec::new();
        for some in lines.chunks(commit_size) {
            events.extend(feed(&mut watch, some).unwrap());
        }
        events.extend(watch.finish().unwrap());
        assert_eq!(watch.counts().late, 0);
        watch.close().unwrap();
        events
    }
}

fn feed(watch: &mut Watch, lines: &[Line]) -> stsdb::Result<Vec<Event>> {
    for line in lines {
        watch.insert(&line.id, line.owner.as_deref(), line.fix)?;
    }
    watch.commit()
}

fn import(db: &Database, lines: &[Line]) {
    let trajectory = |line: &Line| {
        Trajectory::new(&line.id, vec![line.fix]).owned_by(line.owner.as_ref().unwrap_or(&line.id))
    };
    let mut tx = db.write().unwrap();
    tx.insert_all(&lines.iter().map(trajectory).collect::<Vec<_>>()).unwrap();
    tx.commit().unwrap();
}

/// Each episode has a begin, and then an end or a cancel.
#[track_caller]
fn assert_paired(events: &[Event]) {
    let mut open = BTreeMap::new();
    for Event { kind, episode, .. } in events {
        let (a, b, start) = name(episode);
        match kind {
            EventKind::Begin => assert_eq!(open.insert((a, b), start), None),
            _ => assert_eq!(open.remove(&(a, b)), Some(start)),
        }
    }
    assert_eq!(open, BTreeMap::new());
}

#[test]
fn the_ends_are_the_rows_of_the_batch_however_the_commits_fall() {
    let mut rows = 0;
    let mut cancelled = 0;
    for_seeds(24, |seed| {
        let mut scene = Scene::new(seed);
        for _ in 0..2 {
            let join = scene.some_join();
            let db = scene.database();
            let events = scene.replay(&db, &join, &scene.lines, 37);
            assert_eq!(of_kind(&events, EventKind::End), batch(&db, &join), "{join:?}");
            assert_paired(&events);
            assert_eq!(scene.replay(&scene.database(), &join, &scene.lines, 100_000), events);
            assert_sound(&db.read().unwrap());
            rows += of_kind(&events, EventKind::End).len();
            cancelled += of_kind(&events, EventKind::Cancel).len();
        }
    });
    assert!(rows > 1000 && cancelled > 5, "{rows} {cancelled}");
}

#[test]
fn the_ends_add_up_to_the_close_times_of_the_model() {
    for_seeds(6, |seed| {
        let scene = Scene::new(seed);
        let mut model = Model::new(scene.world.options);
        for line in &scene.lines {
            model.insert(&Trajectory::new(&line.id, vec![line.fix]));
        }
        let events = scene.replay(&scene.database(), &Join::within(20.37), &scene.lines, 200);
        let mut totals = BTreeMap::<_, f64>::new();
        for episode in of_kind(&events, EventKind::End) {
            let (a, b, _) = name(&episode);
            *totals.entry((a, b)).or_default() += episode.pair.close_time().as_secs_f64();
        }
        let bounds = model.bounds(&Question::within(20.37));
        assert!(totals.len() > 3 && totals.keys().all(|pair| bounds.contains_key(pair)));
        for (pair, (low, high)) in bounds {
            let total = totals.get(&pair).copied().unwrap_or(0.0);
            assert!((low - 1e-3..=high + 1e-3).contains(&total), "{pair:?}: {low} {total} {high}");
        }
    });
}

#[test]
fn runs_that_are_closed_give_each_event_once() {
    for_seeds(12, |seed| {
        let mut scene = Scene::new(seed);
        let join = scene.some_join();
        let db = scene.database();
        let mut events = Vec::new();
        for some in scene.lines.chunks(173) {
            let mut watch = db.watch(&join, scene.settings).unwrap();
            events.extend(feed(&mut watch, some).unwrap());
            watch.close().unwrap();
            if scene.world.random.random_bool(0.2) {
                assert!(db.try_compact().unwrap().is_finished());
            }
        }
        events.extend(scene.replay(&db, &join, &[], 1));
        assert_eq!(of_kind(&events, EventKind::End), batch(&db, &join), "{join:?}");
        assert_paired(&events);
        assert_eq!(scene.replay(&db, &join, &scene.lines, 500), []);
    });
}

/// A run ends by a kill, a failing disk, a loss of power or a delete, and the next gets some of the
/// input again. The events of a run's last commit are not always seen.
#[test]
fn no_crash_loses_an_event() {
    let mut repeats = 0;
    for_seeds(16, |seed| {
        let mut scene = Scene::new(seed);
        let join = scene.some_join();
        let mut disk = SimDisk::new(seed);
        create(&disk, scene.world.options).close().unwrap();
        let mut seen = Vec::new();
        let mut stored = 0_usize;
        while stored < scene.lines.len() {
            let random = &mut scene.world.random;
            let failing_call = disk.state().operations + random.random_range(1..300);
            disk.state().failure = random.random::<bool>().then_some((failing_call, Failure::Once));
            let mut next = stored.saturating_sub(random.random_range(0..300));
            let mut held = None;
            let mut run = || -> stsdb::Result<()> {
                let db = disk.options().open("t.db")?;
                let watch = held.insert(db.watch(&join, scene.settings)?);
                let mut last = Vec::new();
                for _ in 0..random.random_range(1..30) {
                    seen.append(&mut last);
                    let end = scene.lines.len().min(next + random.random_range(1..60));
                    last = feed(watch, &scene.lines[next..end])?;
                    next = end;
                    stored = stored.max(next);
                }
                seen.extend(last.into_iter().filter(|_| random.random_bool(0.5)));
                Ok(())
            };
            let _ = run();
            disk = disk
                .platter()
                .crash(scene.world.pick(&[Luck::None, Luck::All, Luck::Sectors(0.5)]), seed);
            if scene.world.random.random_bool(0.15) {
                let db = disk.options().open("t.db").unwrap();
                let mut tx = db.write().unwrap();
                tx.insert("stranger", &[scene.lines[0].fix]).unwrap();
                tx.delete("stranger").unwrap();
                tx.commit().unwrap();
            }
        }
        let db = disk.options().open("t.db").unwrap();
        seen.extend(scene.replay(&db, &join, &[], 1));

        let mut ends = of_kind(&seen, EventKind::End);
        repeats += ends.len();
        ends.dedup();
        repeats -= ends.len();
        assert_eq!(ends, batch(&db, &join), "{join:?}");
        let begun: BTreeSet<_> = of_kind(&seen, EventKind::Begin).iter().map(name).collect();
        assert!(ends.iter().all(|episode| begun.contains(&name(episode))));
        assert_sound(&db.read().unwrap());
    });
    assert!(repeats > 50, "{repeats}");
}

#[test]
fn a_first_watch_goes_on_from_the_episodes_that_imported_fixes_have_open() {
    let mut straddling = 0;
    for_seeds(16, |seed| {
        let mut scene = Scene::new(seed);
        let join = scene.some_join();
        let db = scene.database();
        let (past, live) = scene.lines.split_at(scene.lines.len() * 2 / 3);
        import(&db, past);
        let events = scene.replay(&db, &join, live, 50);
        assert_paired(&events);

        let ends = of_kind(&events, EventKind::End);
        let rows = batch(&db, &join);
        let now = live[0].fix.time;
        assert!(ends.iter().all(|end| rows.contains(end)), "{join:?}");
        assert!(rows.iter().all(|row| row.end < now || ends.contains(row)), "{join:?}");
        straddling += ends.iter().filter(|end| end.start < now && now < end.end).count();
    });
    assert!(straddling > 20, "{straddling}");
}

#[test]
fn a_stored_feed_can_be_played_again_afresh_or_with_another_question() {
    for_seeds(6, |seed| {
        let mut scene = Scene::new(seed);
        let db = scene.database();
        let first = Join::within(50.5);
        let wanted = of_kind(&scene.replay(&db, &first, &scene.lines, 500), EventKind::End);
        scene.settings = scene.settings.afresh();
        assert_eq!(of_kind(&scene.replay(&db, &first, &scene.lines, 500), EventKind::End), wanted);

        let mut scene = Scene::new(seed);
        let other = scene.some_join();
        let events = scene.replay(&db, &other, &scene.lines, 500);
        assert_eq!(of_kind(&events, EventKind::End), batch(&db, &other), "{other:?}");
    });
}
