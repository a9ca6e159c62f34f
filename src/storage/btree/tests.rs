use std::collections::BTreeMap;
use std::sync::Arc;

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;
use crate::options::OpenOptions;
use crate::storage::os::OsDisk;
use crate::storage::page::BODY_SIZE;
use crate::storage::{self, CATALOG_BYTES, PageKind, PageWriter, Pager};

const TREE: PageKind = PageKind::Ids;

fn writer(folder: &tempfile::TempDir) -> PageWriter {
    let path = folder.path().join("t.db");
    storage::create(&OsDisk, &path, [0; CATALOG_BYTES], None).unwrap();
    let options = OpenOptions::new().write_buffer(100_000).pager;
    PageWriter::begin(&Pager::open(Arc::new(OsDisk), &path, options).unwrap(), None).unwrap()
}

#[derive(Debug, PartialEq)]
struct Space {
    pages: usize,
    used_bytes: usize,
}

/// The room that the tree takes. It asserts that every page is either in the tree or free.
fn space(writer: &PageWriter) -> Space {
    let pages = writer.pages();
    let mut seen = Vec::new();
    let mut used = 0;
    walk(&pages, TREE, &mut |found| match found {
        Found::Page { id, used_bytes, .. } => {
            seen.push(id.0);
            used += used_bytes;
        }
        Found::Cell(_) => {}
        Found::Lost { fault, .. } => panic!("{fault}"),
    });
    let in_tree = seen.len();
    storage::free_pages(&pages, |id| seen.push(id.0)).unwrap();
    seen.sort_unstable();
    assert_eq!(seen, (2..pages.state().page_count).collect::<Vec<_>>());
    Space { pages: in_tree, used_bytes: used }
}

#[test]
fn random_batches_match_an_ordered_map_and_leak_no_page() {
    for seed in 0..6 {
        let folder = tempfile::tempdir().unwrap();
        let mut random = StdRng::seed_from_u64(seed);
        let mut writer = writer(&folder);
        let mut model = BTreeMap::new();
        let key_length = [2, 40, 1024][seed as usize % 3];
        let key = |number: u16| [&number.to_be_bytes()[..], &vec![7; key_length - 2]].concat();
        for round in 0..120 {
            let mut changes = Changes::default();
            let low = random.random_range(0..1500);
            let spread = [3, 50, 1500][round % 3];
            for _ in 0..[1, 4, 300][random.random_range(0..3)] {
                let key = key(low + random.random_range(0..spread));
                if random.random_bool(if round % 40 < 20 { 0.8 } else { 0.05 }) {
                    let longest = [8, 300, MAX_CELL_BYTES - key_length][random.random_range(0..3)];
                    let value = vec![round as u8; random.random_range(0..=longest)];
                    changes.put(&key, &value);
                    model.insert(key, value);
                } else {
                    model.remove(&key);
                    changes.remove(key);
                }
            }
            apply(&mut writer, TREE, changes).unwrap();
            space(&writer);
            let pages = writer.pages();
            let mut cursor = Cursor::new(&pages, TREE);
            let owned = |cell: Option<Cell>| cell.map(|c| (c.key.to_vec(), c.value.to_vec()));
            let cloned = |(key, value): (&Vec<u8>, &Vec<u8>)| (key.clone(), value.clone());
            for probe in (0..20).map(|_| key(random.random_range(0..3100))) {
                let before = model.range(..=probe.clone()).next_back().map(cloned);
                let mut after = model.range(probe.clone()..).filter(|e| *e.0 != probe).map(cloned);
                assert_eq!(owned(cursor.floor(&probe).unwrap()), before);
                for _ in 0..9 {
                    assert_eq!(owned(cursor.next().unwrap()), after.next());
                }
            }
        }
        let mut changes = Changes::default();
        for key in model.into_keys() {
            changes.remove(key);
        }
        apply(&mut writer, TREE, changes).unwrap();
        assert_eq!(space(&writer), Space { pages: 0, used_bytes: 0 });
    }
}

#[test]
fn keys_added_one_at_a_time_leave_pages_well_filled() {
    type Order = fn(u32) -> u32;
    let orders: [(Order, f64); 3] =
        [(|n| n, 0.95), (|n| n.wrapping_mul(2_654_435_761), 0.7), (|n| !n, 0.6)];
    for (order, least_fill) in orders {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = writer(&folder);
        for number in 0..4000 {
            let mut changes = Changes::default();
            changes.put(order(number).to_be_bytes(), [0; 60]);
            apply(&mut writer, TREE, changes).unwrap();
        }
        let space = space(&writer);
        let fill = space.used_bytes as f64 / (space.pages * BODY_SIZE) as f64;
        assert!(fill > least_fill, "{space:?}");
    }
}
