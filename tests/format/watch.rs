//! A watch's episodes.

use crate::bytes::{Bytes, whole};
use crate::pages::Contents;

pub struct Watch {
    /// Each id, with the time of its last fix that was joined.
    pub objects: Vec<(String, i64)>,
    pub pairs: Vec<Pair>,
}

pub struct Pair {
    pub names: [String; 2],
    pub has_begun: bool,
    pub open: Option<Episode>,
    pub waiting: Vec<Episode>,
}

pub struct Episode {
    pub start_millis: i64,
    pub close_nanos: u128,
    pub closest_millimetres: u64,
}

pub fn saved(contents: &Contents) -> Watch {
    let parts = contents.trees[4].iter().filter(|(key, _)| key[0] == b'e');
    let mut all = Vec::new();
    for ((key, value), number) in parts.zip(0..) {
        assert_eq!(whole(&key[1..], |key| key.be(4)), number);
        all.extend(*value);
    }
    whole(&all, |bytes| {
        assert_eq!(bytes.le(8), all.len() as u64);
        Watch {
            objects: bytes.list(|bytes| (bytes.name(), bytes.signed())),
            pairs: bytes.list(pair),
        }
    })
}

fn pair(bytes: &mut Bytes) -> Pair {
    let names = [bytes.name(), bytes.name()];
    let state = bytes.le(1);
    assert!([0, 1, 3].contains(&state));
    let count = bytes.varint();
    let open = (state > 0).then(|| episode(bytes));
    Pair {
        names,
        has_begun: state == 3,
        open,
        waiting: (0..count).map(|_| episode(bytes)).collect(),
    }
}

fn episode(bytes: &mut Bytes) -> Episode {
    let start_millis = bytes.signed();
    assert!(bytes.varint() < 1_000_000);
    let [length, close_nanos, speed_nanos, _] =
        [(); 4].map(|()| u128::from(bytes.varint()) | u128::from(bytes.varint()) << 64);
    assert!(close_nanos <= length && close_nanos <= speed_nanos);
    let closest_millimetres = bytes.varint();
    assert!((0..=(length / 1_000_000) as i64 + 1).contains(&bytes.signed()));
    bytes.take(3 * 8);
    Episode { start_millis, close_nanos, closest_millimetres }
}
