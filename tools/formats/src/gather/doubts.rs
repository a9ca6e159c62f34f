//! Signs that one mover has several ids. They are notes, since such ids can be right.

use foldhash::HashMap;
use stsdb::{Coordinates, Fix, Trajectory};

use crate::position::{TOP_SURFACE_METRES_A_SECOND, metres_between};
use crate::time::DAY_MILLIS;

/// A live feed's batch seldom spans this long, and never spans more than a day.
pub(crate) const LONG_BATCH_MILLIS: i64 = 600_000;

/// Two ids that differ only in spaces, which no one can see.
pub(super) fn look_alikes(
    batch: &[Trajectory],
    slots: &HashMap<String, usize>,
) -> Option<[String; 2]> {
    let mut seen: HashMap<String, &str> = HashMap::default();
    for Trajectory { id, .. } in batch {
        if id.bytes().all(|byte| byte.is_ascii_graphic()) {
            continue;
        }
        let visible = id.replace(['\u{ad}', '\u{200b}', '\u{2060}', '\u{feff}'], "");
        let plain = visible.split_whitespace().collect::<Vec<_>>().join(" ");
        if plain == *id {
            continue;
        }
        let twin =
            if slots.contains_key(&plain) { Some(&*plain) } else { seen.get(&plain).copied() };
        if let Some(twin) = twin {
            return Some([spelled_out(id), spelled_out(twin)]);
        }
        seen.insert(plain, id);
    }
    None
}

fn spelled_out(id: &str) -> String {
    let spell =
        |c: char| if c == '"' || c == '\'' { c.to_string() } else { c.escape_debug().to_string() };
    id.chars().map(spell).collect()
}

/// Whether ids of one fix each look like the numbers of a track's rows, and not like a live feed's
/// batch, where one fix for each id is normal.
pub(super) fn only_numbers_rows(batch: &[Trajectory], coordinates: Coordinates) -> bool {
    let fixes: Vec<&Fix> = batch.iter().filter_map(|trajectory| trajectory.fixes.first()).collect();
    let millis = || fixes.iter().map(|fix| fix.time.as_millis());
    let span = millis().max().zip(millis().min()).map_or(0, |(last, first)| last - first);
    let carries_on = |pair: &[&Fix]| {
        let seconds = (pair[1].time.as_millis() - pair[0].time.as_millis()) as f64 / 1000.0;
        seconds > 0.0
            && metres_between(pair[0], pair[1], coordinates) < TOP_SURFACE_METRES_A_SECOND * seconds
    };
    let counts_up = |pair: &[Trajectory]| {
        let number =
            |at: usize| pair[at].id.trim_start_matches(char::is_alphabetic).parse::<u64>().ok();
        number(0).zip(number(1)).is_some_and(|(one, next)| next.checked_sub(one) == Some(1))
    };
    let is_track = fixes.len() >= 10 && fixes.windows(2).all(carries_on);
    let is_numbered = batch.windows(2).all(counts_up);
    let is_long = span >= LONG_BATCH_MILLIS;
    span > DAY_MILLIS
        || (is_long && (is_track || is_numbered))
        || (is_track && is_numbered && fixes.len() >= 100)
}
