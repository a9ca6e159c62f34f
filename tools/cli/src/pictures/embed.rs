//! The parts of trajectories that go into a page, within a bound on their size.

use std::collections::HashMap;

use stsdb::{Coordinates, Fix};

use super::clip::{self, Span};
use super::tracks::{Track, Tracks};
use crate::failure::Result;

/// The most fixes on one page. Each takes about 16 bytes.
const MOST_FIXES: usize = 500_000;

/// The spans that are wanted of each trajectory. Rows that share one share its fixes.
#[derive(Default)]
pub struct Wanted {
    numbers: HashMap<Track, usize>,
    spans: Vec<(Track, Vec<Span>)>,
}

/// For each trajectory its runs, as time, x and y in stored units, each less the one before it.
pub type Packed = Vec<Vec<Vec<i64>>>;

impl Wanted {
    /// Gives the trajectory's place in the result of [`Self::pack`].
    pub fn add(&mut self, track: Track, span: Span) -> usize {
        let number = *self.numbers.entry(track).or_insert_with_key(|track| {
            self.spans.push((track.clone(), Vec::new()));
            self.spans.len() - 1
        });
        self.spans[number].1.push(span);
        number
    }

    /// Thins the longest runs if there are too many fixes, and adds a note for what is lost.
    pub fn pack(self, tracks: &mut Tracks, notes: &mut Vec<String>) -> Result<Packed> {
        let (options, wanted) = (tracks.options(), self.spans.len());
        let (mut kept, mut runs_so_far) = (Vec::<Vec<Vec<Fix>>>::new(), 0);
        for (track, spans) in self.spans {
            let fixes = tracks.fixes(&track)?;
            let spans = Span::union(spans).into_iter();
            let runs: Vec<_> = spans.flat_map(|span| clip::runs(&fixes, span, &options)).collect();
            // Thinning keeps both ends of a run, so it cannot make room for any number of them.
            runs_so_far += runs.len();
            if runs_so_far > MOST_FIXES / 2 {
                let left_out = wanted - kept.len();
                notes.push(format!("The tracks of {left_out} trajectories are left out."));
                break;
            }
            kept.push(runs);
        }
        let count =
            |each: usize| kept.iter().flatten().map(|run| run.len().min(each)).sum::<usize>();
        let each = largest(2, MOST_FIXES, |each| count(each) <= MOST_FIXES);
        if count(each) < count(usize::MAX) {
            notes.push(format!(
                "Long tracks are thinned, leaving {} of {} fixes, so the map and the distance \
                 curve are approximate. The table and the episodes are exact.",
                count(each),
                count(usize::MAX)
            ));
        }
        let pack = |run: &Vec<Fix>| packed(run, each, options.coordinates);
        Ok(kept.iter().map(|runs| runs.iter().map(pack).collect()).collect())
    }
}

/// The largest number from `low` to `high` that fits, given that all below one that fits do too.
pub fn largest(mut low: usize, mut high: usize, fits: impl Fn(usize) -> bool) -> usize {
    while low < high {
        let middle = (low + high).div_ceil(2);
        if fits(middle) { low = middle } else { high = middle - 1 }
    }
    low
}

/// At most `most` fixes, evenly spread, with the first and the last among them.
fn packed(run: &[Fix], most: usize, coordinates: Coordinates) -> Vec<i64> {
    let units = if coordinates == Coordinates::LonLat { 1e7 } else { 1e3 };
    let (count, mut before) = (run.len().min(most), [0; 3]);
    let step = |index: usize| {
        let Fix { time, x, y, .. } = run[index * (run.len() - 1) / (count - 1)];
        let now = [time.as_millis(), (x * units).round() as i64, (y * units).round() as i64];
        let before = std::mem::replace(&mut before, now);
        [0, 1, 2].map(|part| now[part] - before[part])
    };
    (0..count).flat_map(step).collect()
}
