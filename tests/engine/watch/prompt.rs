//! When each event comes, and what bad fixes and retention do.

use super::*;

const MINUTE: Duration = Duration::from_mins(1);

/// A watch within 100 m for 20 minutes, with a max gap of 10 minutes and a lateness of 2.
struct Port {
    db: Database,
    watch: Watch,
}

fn question() -> Join {
    Join::within(100.0).for_at_least(20 * MINUTE)
}

fn settings() -> WatchOptions {
    WatchOptions::new().lateness(2 * MINUTE)
}

fn planar() -> Database {
    create(&SimDisk::new(0), Options::planar().max_gap(10 * MINUTE))
}

impl Port {
    fn new(join: &Join, settings: WatchOptions) -> Self {
        let db = planar();
        Self { watch: db.watch(join, settings).unwrap(), db }
    }

    /// Commits each minute's fixes, which are ids with their x. Returns each event with its minute.
    fn run<'a>(
        &mut self,
        minutes: std::ops::Range<i64>,
        mut fixes: impl FnMut(i64) -> Vec<(&'a str, f64)>,
    ) -> Vec<(i64, EventKind)> {
        let mut events = Vec::new();
        for minute in minutes {
            for (id, x) in fixes(minute) {
                let owner = id.split_once('/').map(|(owner, _)| owner);
                self.watch.insert(id, owner, fix(minute * 60, x, 0.0)).unwrap();
            }
            events.extend(self.watch.commit().unwrap().iter().map(|event| (minute, event.kind)));
        }
        events
    }
}

/// `b` lies beside `a` until minute 30, and is gone by the next.
fn meeting(minute: i64) -> Vec<(&'static str, f64)> {
    vec![("a", 0.0), ("b", if minute <= 30 { 50.0 } else { 5000.0 })]
}

#[test]
fn an_alert_waits_for_the_lateness_and_not_for_silent_objects() {
    let mut port = Port::new(&question(), settings());
    let with_a_silent_neighbour = |minute| {
        let mut fixes = meeting(minute);
        fixes.extend([15, 28].contains(&minute).then_some(("silent", 10.0)));
        fixes
    };
    let events = port.run(0..60, with_a_silent_neighbour);
    assert_eq!(events, [(22, EventKind::Begin), (33, EventKind::End)]);
}

#[test]
fn an_episode_of_one_who_falls_silent_ends_after_the_max_gap_or_the_merge_gap() {
    for (merge_gap, minute) in [(0, 43), (25, 58)] {
        let mut port = Port::new(&question().merge_gap(merge_gap * MINUTE), settings());
        let both_then_others = |minute| match minute {
            ..=30 => meeting(minute),
            _ => vec![("c", 9000.0), ("d", -9000.0)],
        };
        let events = port.run(0..70, both_then_others);
        assert_eq!(events, [(22, EventKind::Begin), (minute, EventKind::End)]);
    }
}

#[test]
fn an_owners_silent_object_holds_back_the_end_but_not_the_begin() {
    let mut port = Port::new(&question().by_owner(), settings());
    let fixes = |minute| {
        let mut fixes = vec![("ann/phone", 0.0), ("bo/phone", meeting(minute)[1].1)];
        fixes.extend([14, 28].contains(&minute).then_some(("ann/car", 9000.0)));
        fixes
    };
    assert_eq!(port.run(0..60, fixes), [(22, EventKind::Begin), (41, EventKind::End)]);
}

#[test]
fn an_episode_that_speeds_up_past_the_limit_is_cancelled() {
    let mut port = Port::new(&question().slower_than(1.0), settings());
    let lie_then_sail = |minute: i64| {
        let x = (minute - 25).max(0) as f64 * 600.0;
        vec![("a", x), ("b", if minute <= 40 { x } else { -9000.0 })]
    };
    assert_eq!(port.run(0..50, lie_then_sail), [(22, EventKind::Begin), (43, EventKind::Cancel)]);
}

#[test]
fn a_late_fix_is_stored_and_counted_and_changes_no_event() {
    let mut port = Port::new(&question(), settings());
    port.run(0..25, meeting);
    port.watch.insert("b", None, fix(630, 7000.0, 0.0)).unwrap();
    port.watch.insert("b", None, fix(600, 7000.0, 0.0)).unwrap();
    port.watch.insert("b", None, fix(22 * 60, 7000.0, 0.0)).unwrap();
    assert_eq!(port.watch.commit().unwrap(), []);
    let counts = port.watch.counts();
    assert_eq!([counts.fixes, counts.late, counts.duplicates], [51, 1, 2]);
    port.watch.close().unwrap();

    let ends =
        of_kind(&port.db.watch(&question(), settings()).unwrap().finish().unwrap(), EventKind::End);
    assert_eq!(ends.iter().map(|end| end.pair.close_time()).collect::<Vec<_>>(), [24 * MINUTE]);
    assert_eq!(port.db.read().unwrap().get("b").unwrap().unwrap().fixes.len(), 26);
}

#[test]
fn a_device_whose_clock_says_2099_makes_nobody_late() {
    let mut port = Port::new(&question(), settings());
    let mut events = Vec::new();
    for minute in 0..40 {
        let wrong = Fix::new(Timestamp::from_seconds(4_070_908_800 + minute * 60), 0.0, 0.0);
        port.watch.insert(if minute == 9 { "a" } else { "wrong" }, None, wrong).unwrap();
        events.extend(port.run(minute..minute + 1, meeting));
    }
    assert_eq!(events, [(22, EventKind::Begin), (33, EventKind::End)]);
    assert_eq!([port.watch.counts().late, port.watch.counts().early], [0, 39]);
    assert_eq!(port.watch.finish().unwrap(), []);
    assert_eq!(port.run(40..70, |_| meeting(0)), [(62, EventKind::Begin)]);
}

#[test]
fn retention_keeps_the_file_steady_and_an_old_episode_whole() {
    let start = -EPOCH / 60;
    let settings = settings().retain(600 * MINUTE);
    let mut port = Port::new(&question(), settings);
    let mut pages = Vec::new();
    for day in 0..12 {
        let sway = |minute: i64| (minute * minute % 37) as f64;
        let fixes = |minute| vec![("a", sway(minute)), ("b", 50.0 - sway(minute)), ("c", 9000.0)];
        port.run(start + day * 1440..start + (day + 1) * 1440, fixes);
        let info = port.db.read().unwrap().info().unwrap();
        assert!((1800..1950).contains(&info.fixes), "{}", info.fixes);
        assert_eq!(port.watch.counts().deleted + info.fixes, port.watch.counts().fixes);
        pages.push(info.pages);
    }
    assert!(pages[11] <= pages[2] + 2, "{pages:?}");
    drop(port.watch);

    let ends =
        of_kind(&port.db.watch(&question(), settings).unwrap().finish().unwrap(), EventKind::End);
    let lengths: Vec<_> = ends.iter().map(|end| end.pair.close_time()).collect();
    assert_eq!(lengths, [(12 * 1440 - 1) * MINUTE]);
    assert_sound(&port.db.read().unwrap());
}

#[test]
fn a_first_watch_finds_the_start_of_an_episode_of_many_days() {
    let db = planar();
    let path = |x| (0..6000).map(|minute| fix(minute * 60, x + (minute % 7) as f64, 0.0)).collect();
    let mut tx = db.write().unwrap();
    tx.insert_all(&[Trajectory::new("a", path(0.0)), Trajectory::new("b", path(50.0))]).unwrap();
    tx.commit().unwrap();
    let mut port = Port { watch: db.watch(&question(), settings()).unwrap(), db };
    assert_eq!(port.run(6000..6003, |_| meeting(0)), [(6000, EventKind::Begin)]);
    let ends = of_kind(&port.watch.finish().unwrap(), EventKind::End);
    assert_eq!(ends, batch(&port.db, &question()));
}

#[test]
fn a_deleted_id_leaves_no_trace_in_the_saved_episodes() {
    let disk = SimDisk::new(0);
    let db = create(&disk, Options::planar());
    let mut port = Port { watch: db.watch(&question(), settings()).unwrap(), db };
    port.run(0..30, |_| vec![("a", 0.0), ("secret-name", 5.0)]);
    port.watch.close().unwrap();
    let mut tx = port.db.write().unwrap();
    tx.delete("secret-name").unwrap();
    tx.commit().unwrap();
    assert!(port.db.try_compact().unwrap().is_finished());
    assert!(!disk.file("t.db").unwrap().windows(11).any(|bytes| bytes == b"secret-name"));
    assert_eq!(port.db.watch(&question(), settings()).unwrap().finish().unwrap(), []);
}

#[test]
fn what_cannot_be_watched_is_refused_and_a_bad_fix_does_no_harm() {
    let db = planar();
    let from = question().from(Timestamp::from_seconds(0));
    for join in [question().lag(MINUTE), question().top(1), question().queries([]), from] {
        assert!(matches!(db.watch(&join, settings()), Err(Error::Invalid(_))));
    }
    for settings in [settings().lateness(Duration::MAX), settings().retain(Duration::ZERO)] {
        assert!(matches!(db.watch(&question(), settings), Err(Error::Invalid(_))));
    }
    let mut port =
        Port::new(&question().merge_gap(Duration::MAX), settings().retain(Duration::MAX));
    assert!(matches!(port.watch.insert("a", None, fix(0, f64::NAN, 0.0)), Err(Error::Invalid(_))));
    assert!(matches!(port.watch.insert("", None, fix(0, 0.0, 0.0)), Err(Error::Invalid(_))));
    assert_eq!(port.run(0..40, meeting), [(22, EventKind::Begin)]);
    assert_eq!(of_kind(&port.watch.finish().unwrap(), EventKind::End).len(), 1);
}
