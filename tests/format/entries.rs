//! The rules that tie the entries of the index to the blocks.

use crate::grid::on_grid;
use crate::index::{Entry, index};
use crate::pages::{Catalog, Contents};
use crate::tracks::{Track, tracks};

pub fn assert_entries_keep_the_rules(contents: &Contents) {
    let (_, entries) = index(contents);
    let tracks = tracks(contents);
    assert!(entries.iter().all(|entry| tracks.contains_key(&entry.track)));
    for (&number, track) in &tracks {
        let mut own: Vec<_> = entries.iter().filter(|e| e.track == number).copied().collect();
        own.sort();
        assert_covers(&own, track, &contents.catalog);
        assert_near(&own, track, &contents.catalog);
    }
}

/// The start and end of each unbroken part of a block, and of the millisecond at each lone fix.
fn times_to_cover(track: &Track, catalog: &Catalog) -> Vec<[i64; 2]> {
    let mut times = Vec::new();
    let last_time = track.fixes[track.fixes.len() - 1][0];
    for block in &track.blocks {
        for part in block.chunk_by(|a, b| b[0] - a[0] <= catalog.max_gap) {
            let start = part[0][0];
            if part.len() > 1 {
                times.push([start, part[part.len() - 1][0]]);
            } else if start == last_time || start != block[block.len() - 1][0] {
                times.push([start, start + 1]);
            }
        }
    }
    times
}

fn assert_covers(mut entries: &[Entry], track: &Track, catalog: &Catalog) {
    for [mut time, end] in times_to_cover(track, catalog) {
        while time < end {
            let entry = entries.split_off_first().expect("an entry is missing");
            assert!(entry.start == time && entry.end <= end, "{entry:?} in {time} to {end}");
            time = entry.end;
        }
    }
    assert_eq!(entries, []);
}

fn assert_near(entries: &[Entry], track: &Track, catalog: &Catalog) {
    for entry in entries {
        let is_lone = entry.end == entry.start + 1;
        let last = if is_lone { entry.start } else { entry.end };
        for &fix in track.fixes.iter().filter(|fix| (entry.start..=last).contains(&fix[0])) {
            let share = (fix[0] - entry.start) as f64 / (entry.end - entry.start) as f64;
            let line =
                |i: usize| entry.from[i] as f64 + share * (entry.to[i] - entry.from[i]) as f64;
            let point = on_grid(catalog, fix);
            let distance = (0..3).map(|i| point[i] - line(i)).fold(0.0, f64::hypot);
            let reach = distance + track.blur as f64 / 128.0;
            assert!(reach < entry.radius as f64, "{fix:?} is {distance} from {entry:?}");
        }
    }
}
