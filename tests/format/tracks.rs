//! The trees of ids, tracks, fixes and tails.

use std::collections::BTreeMap;

use crate::bytes::{Bytes, text, whole};
use crate::pages::Contents;

/// Time, x and y.
pub type Fix = [i64; 3];

pub struct Track {
    pub id: String,
    pub owner: Option<String>,
    pub blur: u64,
    pub fixes: Vec<Fix>,
    pub blocks: Vec<Vec<Fix>>,
}

pub fn block(first_time: i64, value: &mut Bytes) -> Vec<Fix> {
    let mut steps = value.le(1) as usize;
    if steps == 255 {
        let _optional_data = value.sized();
        steps = value.le(1) as usize;
    }
    let mut fixes = vec![[first_time, value.signed(), value.signed()]];
    let changes = [(); 3].map(|()| value.column(steps, 16));
    assert!(steps <= 128 && changes[0].iter().all(|&time| time > 0));
    (0..steps).for_each(|i| fixes.push([0, 1, 2].map(|part| fixes[i][part] + changes[part][i])));
    fixes
}

/// Every trajectory that has a record, by its track, without what the runs add.
pub fn tracks(contents: &Contents) -> BTreeMap<i64, Track> {
    let [ids, records, sealed, _, _, tails, _] = &contents.trees;
    let catalog = &contents.catalog;
    assert!(tails.is_sorted_by(|a, b| a.0[..4] < b.0[..4]), "a trajectory has two tails");
    let mut chains = BTreeMap::<u64, Vec<Vec<Fix>>>::new();
    for (key, value) in sealed.iter().chain(tails) {
        let (track, time) = whole(key, |key| (key.be(4), (key.be(8) ^ 1 << 63) as i64));
        chains.entry(track).or_default().push(whole(value, |value| block(time, value)));
    }
    let mut tracks = BTreeMap::new();
    for &(key, value) in records {
        let (track, mut record) = (whole(key, |key| key.be(4)), Bytes(value));
        let blocks = chains.remove(&track).unwrap();
        let fixes = joined(&blocks);
        let (first, last) = (fixes[0][0], fixes[fixes.len() - 1][0]);
        let summary = (record.varint() as usize, record.signed(), record.varint() as i64);
        assert_eq!(summary, (fixes.len(), first, last - first));
        let (blur, id) = (record.varint(), record.name());
        assert!(ids.contains(&(id.as_bytes(), key)) && (track as i64) < catalog.next_track);
        let owner = (!record.0.is_empty()).then(|| text(record.0));
        tracks.insert(track as i64, Track { id, owner, blur, fixes, blocks });
    }
    assert!(chains.is_empty() && ids.len() == tracks.len());
    assert_eq!(catalog.trajectories, tracks.len() as i64);
    assert_eq!(catalog.fixes, tracks.values().map(|track| track.fixes.len() as i64).sum::<i64>());
    tracks
}

/// The fixes of a chain of blocks.
fn joined(blocks: &[Vec<Fix>]) -> Vec<Fix> {
    let mut fixes = vec![blocks[0][0]];
    for block in blocks {
        assert!(fixes.last() == block.first() && (block.len() > 1 || blocks.len() == 1));
        fixes.extend(&block[1..]);
    }
    fixes
}
