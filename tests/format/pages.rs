//! The state, the catalog, the free list and the B-trees.

use crate::bytes::{Bytes, at, is_zero, whole};

/// A key and its value.
pub type Cell<'a> = (&'a [u8], &'a [u8]);

/// The kind of each tree, and the offset of its root in the state.
const TREES: [(u8, usize); 7] = [(1, 40), (2, 44), (3, 48), (4, 52), (5, 56), (8, 320), (9, 324)];

/// All that the pages hold. The trees are in the order of their kinds.
pub struct Contents<'a> {
    pub commit: u64,
    pub stamp: u64,
    pub catalog: Catalog,
    pub trees: [Vec<Cell<'a>>; 7],
    pub root_levels: [u8; 7],
    pub free: u64,
}

pub struct Catalog {
    pub coordinates: i64,
    pub role: i64,
    pub format: i64,
    pub max_gap: i64,
    pub slice_length: i64,
    pub bitmap_interval: i64,
    pub node_capacity: i64,
    pub tolerance: i64,
    pub plane: [i64; 2],
    pub fixes: i64,
    pub trajectories: i64,
    pub next_track: i64,
    pub data_version: i64,
    pub pinned: i64,
    pub generation: u64,
    pub recent: Totals,
    pub feed_clock: i64,
    pub delivered: i64,
    pub journal: i64,
}

/// What the catalog says of the runs.
#[derive(Debug, Default, PartialEq)]
pub struct Totals {
    pub bear_from: i64,
    pub runs: i64,
    pub bytes: i64,
    pub fixes: i64,
    pub new_ids: i64,
}

fn catalog(bytes: &[u8]) -> Catalog {
    assert!(is_zero(&bytes[60..64]), "no extension is defined");
    assert!(bytes[120] <= 1 && is_zero(&bytes[121..]));
    assert!(bytes[96] & 1 == 1 || is_zero(&bytes[96..120]));
    assert!(bytes[3] == 2 || (bytes[3] == 0 && is_zero(&bytes[56..])));
    let field = |offset, size| at(bytes, offset, size) as i64;
    Catalog {
        coordinates: field(0, 2),
        role: field(2, 1),
        format: field(3, 1),
        journal: field(120, 8),
        max_gap: field(4, 4),
        slice_length: field(8, 4),
        bitmap_interval: field(12, 4),
        node_capacity: field(16, 4),
        tolerance: field(20, 4),
        plane: [24, 28].map(|offset| (field(offset, 4) as i32).into()),
        fixes: field(32, 8),
        trajectories: field(40, 4),
        next_track: field(44, 4),
        data_version: field(48, 8),
        pinned: field(56, 4),
        generation: at(bytes, 64, 8),
        recent: Totals {
            bear_from: field(72, 8),
            runs: field(80, 4),
            bytes: field(84, 4),
            fixes: field(88, 4),
            new_ids: field(92, 4),
        },
        feed_clock: field(104, 8),
        delivered: field(112, 8),
    }
}

/// The pages that nothing has claimed yet.
struct Unused<'a>(Vec<Option<&'a [u8]>>);

impl<'a> Unused<'a> {
    fn claim(&mut self, number: u64, kind: u8) -> &'a [u8] {
        let page = self.0[number as usize].take().expect("a page is used twice");
        assert_eq!(page[4], kind);
        page
    }

    fn subtree(&mut self, page: &'a [u8]) -> Vec<Cell<'a>> {
        let (count, body, mut cells) = (at(page, 6, 2) as usize, &page[16..], Vec::new());
        let mut start = 2 * count;
        for end in (0..count).map(|i| at(body, 2 * i, 2) as usize) {
            let mut cell = Bytes(&body[start..end]);
            let length = cell.le(2) as usize;
            let key = cell.take(length);
            if page[5] == 0 {
                cells.push((key, cell.0));
            } else {
                let child = self.claim(whole(cell.0, |value| value.le(4)), page[4]);
                let below = self.subtree(child);
                assert_eq!((child[5], below[0].0), (page[5] - 1, key));
                cells.extend(below);
            }
            start = end;
        }
        assert!(count > 0 && is_zero(&body[start..]) && cells.is_sorted_by(|a, b| a.0 < b.0));
        cells
    }
}

pub fn contents<'a>(pages: &[&'a [u8]]) -> Contents<'a> {
    let mut unused = Unused(pages.iter().copied().map(Some).collect());
    let state = &unused.claim(1, 7)[16..];
    let (commit, free, mut next_free) = (at(state, 0, 8), at(state, 32, 4), at(state, 36, 4));
    assert!(pages[1..].iter().all(|page| (1..=commit).contains(&at(page, 8, 8))));
    assert_eq!(state[16..24], pages[0][24..32]);
    assert!(at(state, 28, 4) >= at(state, 24, 4), "the fence is below the page count");
    assert!(is_zero(&state[60..64]) && is_zero(&state[328..]));

    let roots = TREES.map(|(kind, offset)| {
        let root = at(state, offset, 4);
        (root != 0).then(|| unused.claim(root, kind))
    });
    let trees = roots.map(|root| root.map_or(vec![], |root| unused.subtree(root)));
    let root_levels = roots.map(|root| root.map_or(0, |root| root[5]));
    for _ in 0..free {
        let page = unused.claim(next_free, 6);
        assert!(is_zero(&page[5..8]) && is_zero(&page[20..]));
        next_free = at(page, 16, 4);
    }
    assert_eq!(next_free, 0);
    assert!(unused.0[1..].iter().all(Option::is_none), "a page is neither used nor free");
    let catalog = catalog(&state[64..320]);
    assert!(catalog.format == 2 || is_zero(&state[320..]));
    assert!(catalog.format <= at(pages[0], 16, 4) as i64, "the header is older than the commit");
    Contents { commit, stamp: at(state, 8, 8), catalog, trees, root_levels, free }
}
