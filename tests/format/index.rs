//! The quadtrees of the index.

use std::collections::BTreeSet;

use crate::bytes::{Bytes, whole};
use crate::pages::{Catalog, Cell, Contents};

const SHIFT: i64 = 0x5555_5555;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub start: i64,
    pub track: i64,
    pub end: i64,
    pub from: [i64; 3],
    pub to: [i64; 3],
    pub radius: i64,
}

/// A leaf, or with no buckets a quadrant that has no node.
pub struct Square {
    lowest: [i64; 2],
    level: u32,
    pub buckets: Vec<Vec<Entry>>,
    pub frames: Vec<Frame>,
}

impl Square {
    /// Whether a line, widened along both axes, meets the square. It counts in half units.
    fn meets(&self, from: [i64; 3], to: [i64; 3], widening: i64) -> bool {
        let reach = i128::from((1 << self.level) + 2 * widening);
        let centre = self.lowest.map(|lowest| 2 * (lowest - SHIFT) + (1 << self.level) - 1);
        let [a, b] = [from, to].map(|end| [0, 1].map(|i| i128::from(2 * end[i] - centre[i])));
        (0..2).all(|i| a[i].min(b[i]) <= reach && a[i].max(b[i]) >= -reach)
            && (a[0] * b[1] - a[1] * b[0]).abs()
                <= reach * ((b[0] - a[0]).abs() + (b[1] - a[1]).abs())
    }
}

fn usual_radius(catalog: &Catalog) -> i64 {
    (catalog.tolerance + 127) / 128 + 1
}

/// How a bucket's numbers become grid points and intervals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    pub bitmap_shift: u64,
    pub guessed_axis: usize,
    pub grid_shift: u64,
    pub slopes: [i32; 2],
}

impl Frame {
    /// That of a bucket which states none.
    pub const PLAIN: Self =
        Self { bitmap_shift: 0, guessed_axis: 2, grid_shift: 0, slopes: [0, 0] };

    fn read(value: &mut Bytes) -> Self {
        let bitmap_shift = value.le(1);
        let frame = value.le(1);
        let slopes = [(); 2].map(|()| i32::try_from(value.signed()).unwrap());
        assert!(bitmap_shift <= 12 && frame % 4 <= 2 && frame / 4 <= 31);
        Self { bitmap_shift, guessed_axis: frame as usize % 4, grid_shift: frame / 4, slopes }
    }

    fn point(self, stored: [i64; 3]) -> [i64; 3] {
        let [u, v, w] = stored.map(|part| part as i32);
        let [a, b] = self.slopes;
        let guess = a.wrapping_mul(u).wrapping_add(b.wrapping_mul(v)).wrapping_add(2048) >> 12;
        let mut point = [w.wrapping_add(guess), u, v];
        point.rotate_right(self.guessed_axis);
        point.map(|part| i64::from(part << self.grid_shift))
    }
}

fn bucket(value: &mut Bytes, catalog: &Catalog, frames: &mut Vec<Frame>) -> Vec<Entry> {
    let head = value.le(1) as usize;
    let count = head % 128;
    assert!(count <= 64 && (head < 128 || catalog.format == 2));
    let frame = if head < 128 { Frame::PLAIN } else { Frame::read(value) };
    frames.push(frame);
    let first = value.varint();
    let intervals = value.varint();
    assert!(count > 0 || (first, intervals) == (0, 0));
    let interval = catalog.bitmap_interval << frame.bitmap_shift;
    let bitmaps = value.bits(intervals as usize, count);
    let [track, start, length, u, v, w, du, dv, dw, radius] =
        [(); 10].map(|()| value.column(count, 64));
    let entry = |i: usize| {
        let from = frame.point([u[i], v[i], w[i]]);
        let way = frame.point([du[i], dv[i], dw[i]]);
        let to = [0, 1, 2].map(|axis| i64::from((from[axis] + way[axis]) as i32));
        assert!(from.iter().chain(&to).all(|part| (-1 << 30..1 << 30).contains(part)));
        assert!((0..1 << 28).contains(&radius[i]));
        let end = start[i] + length[i].max(1);
        Entry { start: start[i], track: track[i], end, from, to, radius: radius[i] }
    };
    let entries: Vec<_> = (0..count).map(entry).collect();
    let mut expected = vec![0; bitmaps.len()];
    for (i, entry) in entries.iter().enumerate() {
        assert!(0 <= entry.start && entry.start < entry.end && entry.end <= catalog.slice_length);
        let [low, high] = [entry.start, entry.end - 1].map(|time| time / interval);
        (low..=high).for_each(|interval| expected[interval as usize - first as usize] |= 1 << i);
    }
    assert_eq!(bitmaps, expected);
    assert!(bitmaps.first() != Some(&0) && bitmaps.last() != Some(&0));
    entries
}

/// Takes the cells of a node and its descendants, and gives the squares that they divide it into.
fn node(cells: &mut &[Cell], mut square: Square, catalog: &Catalog) -> Vec<Square> {
    let Square { lowest: [x, y], level, .. } = square;
    let &(key, value) = cells.split_off_first().unwrap();
    let corner = (0..32).map(|i| (((x >> i & 1) | (y >> i & 1) << 1) as u64) << (2 * i)).sum();
    assert_eq!(whole(&key[5..], |key| (key.be(8), key.be(1))), (corner, 32 - u64::from(level)));
    if let [quadrants @ 1..=15] = *value {
        let child = |q: i64| {
            let lowest = [x + ((q & 1) << (level - 1)), y + ((q >> 1) << (level - 1))];
            let square = Square { lowest, level: level - 1, buckets: vec![], frames: vec![] };
            if quadrants >> q & 1 == 1 { node(cells, square, catalog) } else { vec![square] }
        };
        return (0..4).flat_map(child).collect();
    }
    let (tag, count, endpoints, first) =
        whole(value, |v| (v.le(1), v.varint(), v.varint(), bucket(v, catalog, &mut square.frames)));
    square.buckets.push(first);
    while let Some(more) = cells.first().and_then(|cell| cell.0.strip_prefix(key)) {
        let bucket = whole(cells.split_off_first().unwrap().1, |value| {
            bucket(value, catalog, &mut square.frames)
        });
        assert_eq!(
            whole(more, |key| [key.be(4), key.be(4)]),
            [bucket[0].start, bucket[0].track].map(|n| n as u64)
        );
        square.buckets.push(bucket);
    }
    let entries = square.buckets.concat();
    assert!(tag == 0 && count > 0 && entries.is_sorted_by_key(|entry| (entry.start, entry.track)));
    let inside = entries.iter().flat_map(|e| [e.from, e.to]).filter(|&p| square.meets(p, p, 0));
    assert_eq!((count, endpoints), (entries.len() as u64, inside.count() as u64));
    assert!(
        endpoints as i64 <= catalog.node_capacity || level <= (4 * usual_radius(catalog)).ilog2()
    );
    vec![square]
}

/// The squares of all slices, and each entry once, with its times counted from 1970.
pub fn index(contents: &Contents) -> (Vec<Square>, Vec<Entry>) {
    let (catalog, mut all_squares, mut all_entries) = (&contents.catalog, vec![], vec![]);
    for mut cells in contents.trees[3].chunk_by(|a, b| a.0[..5] == b.0[..5]) {
        let mut key = Bytes(cells[0].0);
        let (slice, corner, level) =
            (key.be(5) as i64 - (1 << 39), key.be(8), 32 - key.be(1) as u32);
        let lowest = [0, 1]
            .map(|axis| (0..32).map(|i| ((corner >> (2 * i + axis) & 1) as i64) << i).sum::<i64>());
        assert!(lowest.iter().all(|lowest| lowest.trailing_zeros() >= level));
        let root = || Square { lowest, level, buckets: vec![], frames: vec![] };
        let squares = node(&mut cells, root(), catalog);
        assert!(cells.is_empty(), "a cell lies outside its slice's tree");
        for &entry in BTreeSet::from_iter(squares.iter().flat_map(|s| s.buckets.iter().flatten())) {
            let widening = (entry.radius - usual_radius(catalog)).max(0);
            assert!([entry.from, entry.to].iter().all(|&end| root().meets(end, end, -widening)));
            for square in &squares {
                let listed = square.buckets.iter().any(|bucket| bucket.contains(&entry));
                assert_eq!(listed, square.meets(entry.from, entry.to, widening), "{entry:?}");
            }
            let [start, end] = [entry.start, entry.end].map(|t| slice * catalog.slice_length + t);
            all_entries.push(Entry { start, end, ..entry });
        }
        all_squares.extend(squares);
    }
    (all_squares, all_entries)
}
