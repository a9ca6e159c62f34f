//! The parts of trajectories that go into a page, within a bound on their size.

use std::collections::HashMap;

use stsdb::{Coordinates, Fix};

use super::clip::Span;
use super::tracks::{Track, Tracks};
use crate::failure::Result;

/// The most positions on one page, with those of its backdrop and zones. A fix takes about 16 bytes.
pub const MOST_POSITIONS: usize = 500_000;

/// The spans that are wanted of each trajectory. Rows that share one share its fixes.
#[derive(Default)]
pub struct Wanted {
    numbers: HashMap<Track, usize>,
    /// The trajectories, each at its number.
    parts: Vec<Parts>,
}

struct Parts {
    track: Track,
    spans: Vec<Span>,
}

/// For each trajectory its runs, as time, x and y in stored units, each as the difference from
/// the one before it.
pub type Packed = Vec<Vec<Vec<i64>>>;

impl Wanted {
    /// Gives the trajectory's place in the result of [`Self::pack`].
    pub fn add(&mut self, track: Track, span: Span) -> usize {
        let number = *self.numbers.entry(track).or_insert_with_key(|track| {
            self.parts.push(Parts { track: track.clone(), spans: Vec::new() });
            self.parts.len() - 1
        });
        self.parts[number].spans.push(span);
        number
    }

    /// Thins the longest runs if there are too many fixes, and adds a note for what is lost. It reads
    /// the trajectories twice, first to count and then to pick, so that it holds only what it keeps.
    pub fn pack(
        mut self,
        tracks: &Tracks,
        most_fixes: usize,
        notes: &mut Vec<String>,
    ) -> Result<Packed> {
        for Parts { spans, .. } in &mut self.parts {
            *spans = Span::union(std::mem::take(spans));
        }
        let lengths = self.run_lengths(tracks, most_fixes)?;
        let left_out = self.parts.len() - lengths.len();
        if left_out > 0 {
            notes.push(format!("The tracks of {left_out} trajectories are left out."));
        }
        let count = |each: usize| lengths.iter().flatten().map(|&run| each.min(run)).sum::<usize>();
        let each = largest(2, most_fixes, |each| count(each) <= most_fixes);
        if count(each) < count(usize::MAX) {
            notes.push(format!(
                "Long tracks are thinned, leaving {} of {} fixes, so the map and the \
                 distances are approximate. The table and the timeline are exact.",
                count(each),
                count(usize::MAX)
            ));
        }

        let coordinates = tracks.options().coordinates;
        let mut packed = Packed::new();
        for (Parts { track, spans }, lengths) in self.parts.iter().zip(lengths) {
            let mut runs = Vec::<ThinnedRun>::new();
            for &span in spans {
                tracks.each_point(track, span, |point| {
                    if point.starts_run {
                        runs.push(ThinnedRun::new(lengths[runs.len()], each));
                    }
                    runs.last_mut()
                        .expect("the first point starts a run")
                        .offer(point.fix, coordinates);
                })?;
            }
            packed.push(runs.into_iter().map(|run| run.packed).collect());
        }
        Ok(packed)
    }

    /// The number of fixes in each run of each trajectory, for as many as there is room for.
    fn run_lengths(&self, tracks: &Tracks, most_fixes: usize) -> Result<Vec<Vec<usize>>> {
        let mut all = Vec::new();
        let mut runs_so_far = 0;
        for Parts { track, spans } in &self.parts {
            let mut lengths = Vec::new();
            for &span in spans {
                tracks.each_point(track, span, |point| match lengths.last_mut() {
                    Some(length) if !point.starts_run => *length += 1,
                    _ => lengths.push(1),
                })?;
            }
            // Thinning keeps both ends of a run, so it cannot make room for any number of them.
            runs_so_far += lengths.len();
            if runs_so_far > most_fixes / 2 {
                break;
            }
            all.push(lengths);
        }
        Ok(all)
    }
}

/// A position in stored units.
pub fn stored(position: [f64; 2], coordinates: Coordinates) -> [i64; 2] {
    let units = if coordinates == Coordinates::LonLat { 1e7 } else { 1e3 };
    position.map(|number| (number * units).round() as i64)
}

/// The largest number from `low` to `high` that fits, given that all below one that fits do too.
pub fn largest(mut low: usize, mut high: usize, fits: impl Fn(usize) -> bool) -> usize {
    while low < high {
        let middle = (low + high).div_ceil(2);
        if fits(middle) { low = middle } else { high = middle - 1 }
    }
    low
}

/// Some fixes of a run, evenly spread, with the first and the last among them.
struct ThinnedRun {
    /// How many fixes the whole run has.
    length: usize,
    /// How many of them are to be kept.
    kept: usize,
    /// How many have come so far.
    offered: usize,
    /// The last fix that was kept, in stored units.
    previous: [i64; 3],
    packed: Vec<i64>,
}

impl ThinnedRun {
    fn new(length: usize, most: usize) -> Self {
        let kept = length.min(most);
        assert!(kept >= 2, "a run has two ends, and both are kept");
        Self { length, kept, offered: 0, previous: [0; 3], packed: Vec::with_capacity(3 * kept) }
    }

    fn offer(&mut self, Fix { time, x, y, .. }: Fix, coordinates: Coordinates) {
        let kept_so_far = self.packed.len() / 3;
        let wanted = kept_so_far * (self.length - 1) / (self.kept - 1);
        if self.offered == wanted {
            let [x, y] = stored([x, y], coordinates);
            let now = [time.as_millis(), x, y];
            self.packed.extend([0, 1, 2].map(|part| now[part] - self.previous[part]));
            self.previous = now;
        }
        self.offered += 1;
    }
}
