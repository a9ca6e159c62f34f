//! A watch that a release left unfinished must go on.

use std::time::Duration;

use stsdb::{EventKind, Fix, Join, PageKind, Timestamp, WatchOptions};

use crate::common::assert_sound;
use crate::common::disk::SimDisk;
use crate::common::forge::{change_cells, leaves, seal_pages};
use crate::recorded::{bytes, open};

/// The question of `format-2/watched`. In that, `ann` and `bo` have met once and are together again.
/// `cy` has just joined them, and some of that time waits for a silent car of `ann`.
fn question() -> Join {
    Join::within(100.0)
        .for_at_least(Duration::from_mins(5))
        .merge_gap(Duration::from_mins(1))
        .by_owner()
        .owners(["ann"])
        .ids(["cy"])
        .slower_than(9.0)
}

#[test]
fn the_open_episodes_end_as_the_join_has_them_and_none_begins_again() {
    let (_folder, db) = open("format-2/watched");
    assert_sound(&db.read().unwrap());
    let events = db.watch(&question(), WatchOptions::new()).unwrap().finish().unwrap();
    let rows = db.read().unwrap().episodes(&question().continuous()).unwrap().episodes;
    assert_eq!(rows.len(), 2);
    let events: Vec<_> = events.iter().map(|event| (event.kind, &event.episode)).collect();
    assert_eq!(events, [(EventKind::End, &rows[1])]);
}

#[test]
fn forged_episodes_are_refused_as_check_says_or_else_do_no_harm() {
    let mut refused = 0;
    for (place, byte) in (0..700).flat_map(|place| [0, 2, 0x7f, 0xff].map(|byte| (place, byte))) {
        let mut file = bytes("format-2/watched.db");
        for page in leaves(&mut file, PageKind::Notes) {
            change_cells(page, |_, value| {
                let length = value.len();
                value[place % length] = byte;
            });
        }
        seal_pages(&mut file);
        let db = SimDisk::with_files([("t.db", file)]).options().open("t.db").unwrap();
        let is_sound = db.read().unwrap().check().unwrap().faults.is_empty();
        let watch = db.watch(&question(), WatchOptions::new());
        assert_eq!(watch.is_ok(), is_sound);
        refused += usize::from(!is_sound);
        if let Ok(mut watch) = watch {
            watch
                .insert("cy", None, Fix::new(Timestamp::from_seconds(1_700_001_900), 0., 0.))
                .unwrap();
            watch.finish().unwrap();
            watch.close().unwrap();
        }
    }
    assert!(refused > 100, "{refused}");
}
