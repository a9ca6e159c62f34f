//! The runs of recent fixes.

use std::collections::BTreeMap;

use crate::bytes::{Bytes, whole};
use crate::pages::{Contents, Totals};
use crate::tracks::{Fix, Track, tracks};

/// 0001-01-01.
const EARLIEST_TIME: i64 = -62_135_596_800_000;

struct Item {
    id: String,
    /// Empty if it stays as it is.
    owner: String,
    fixes: Vec<Fix>,
}

fn run(value: &mut Bytes) -> Vec<Item> {
    let _optional_data = value.sized();
    let mut before = [0; 3];
    let mut items = Vec::new();
    while !value.0.is_empty() {
        let id = value.name();
        let owner = value.name();
        let fixes = value.list(|value| {
            before = before.map(|part| part + value.signed());
            before
        });
        assert!((1..=1000).contains(&id.len()) && fixes.is_sorted_by(|a, b| a[0] < b[0]));
        items.push(Item { id, owner, fixes });
    }
    items
}

/// The whole database by id: what the other trees hold, with the runs added.
pub fn trajectories(contents: &Contents) -> BTreeMap<String, Track> {
    let catalog = &contents.catalog;
    let mut all: BTreeMap<_, _> =
        tracks(contents).into_values().map(|track| (track.id.clone(), track)).collect();
    let mut totals = Totals::default();
    let mut bearings = Vec::new();
    for &(key, value) in &contents.trees[6] {
        assert_eq!(whole(key, |key| key.be(4)) as i64, totals.runs);
        totals.runs += 1;
        totals.bytes += value.len() as i64;
        for Item { id, owner, fixes } in whole(value, run) {
            let is_new = !all.contains_key(&id);
            totals.new_ids += i64::from(is_new);
            totals.fixes += fixes.len() as i64;
            let blank =
                Track { id: id.clone(), owner: None, blur: 0, fixes: vec![], blocks: vec![] };
            let track = all.entry(id).or_insert(blank);
            let old_owner = track.owner.clone();
            if !owner.is_empty() {
                track.owner = (owner != track.id).then_some(owner);
            }
            let changes_owner = !is_new && track.owner != old_owner;
            assert!(changes_owner || !fixes.is_empty(), "an item does nothing");
            bearings.push(if changes_owner {
                EARLIEST_TIME
            } else {
                fixes[0][0] - catalog.max_gap
            });
            track.fixes.extend(fixes);
            track.fixes.sort();
            assert!(track.fixes.is_sorted_by(|a, b| a[0] < b[0]), "a time is there twice");
        }
    }
    totals.bear_from = bearings.into_iter().min().map_or(0, |least| least.max(EARLIEST_TIME));
    assert_eq!(catalog.recent, totals);
    assert!(totals.runs > 0 || catalog.generation == 0);
    assert!(totals.runs == 0 || catalog.role == 0, "a server has runs");
    all
}
