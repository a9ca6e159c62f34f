//! How long the steps between fixes are, to advise on the max gap.

use std::collections::BTreeMap;
use std::time::Duration;

use stsdb::Fix;

const MINUTE_MILLIS: u64 = 60_000;
const HOUR_MILLIS: u64 = 60 * MINUTE_MILLIS;
const DAY_MILLIS: u64 = 24 * HOUR_MILLIS;
/// The longest max gap that a database takes.
const LONGEST_GAP_MILLIS: u64 = 31 * DAY_MILLIS;

/// The places in [`Steps::short`] for each power of ten.
const DECADE: u64 = 10_000;

/// A count of steps by their milliseconds, kept to four digits so that it stays small.
#[derive(Clone, Debug, Default)]
pub(crate) struct Steps {
    /// The counts of steps under 10,000 seconds. A step that loses `n` digits is counted at `n *
    /// DECADE` plus the four digits that it keeps.
    short: Vec<u64>,
    /// The counts of longer steps, by their rounded milliseconds.
    long: BTreeMap<u64, u64>,
}

/// How many steps have one length.
struct Tally {
    millis: u64,
    count: u64,
}

impl Steps {
    /// `fixes` are one id's, in time order.
    pub(crate) fn include(&mut self, fixes: &[Fix]) {
        self.short.resize(4 * DECADE as usize, 0);
        for pair in fixes.windows(2) {
            let place = match pair[1].time.as_millis().abs_diff(pair[0].time.as_millis()) {
                step @ ..10_000 => step,
                step @ ..100_000 => DECADE + step / 10,
                step @ ..1_000_000 => 2 * DECADE + step / 100,
                step @ ..10_000_000 => 3 * DECADE + step / 1000,
                step => {
                    let unit = 10u64.pow(step.ilog10() - 3);
                    *self.long.entry(step / unit * unit).or_default() += 1;
                    continue;
                }
            };
            self.short[place as usize] += 1;
        }
    }

    /// Each length above zero that there is, shortest first.
    fn tallies(&self) -> impl Iterator<Item = Tally> {
        let short = (0_u64..).zip(&self.short).skip(1).filter(|&(_, &count)| count > 0);
        let short = short.map(|(index, &count)| Tally {
            millis: index % DECADE * 10u64.pow((index / DECADE) as u32),
            count,
        });
        short.chain(self.long.iter().map(|(&millis, &count)| Tally { millis, count }))
    }

    pub(crate) fn warning(&self, max_gap: Duration) -> Option<String> {
        let max_gap = u64::try_from(max_gap.as_millis()).ok()?;
        let mut total = 0;
        let mut over = 0;
        for tally in self.tallies() {
            total += tally.count;
            if tally.millis > max_gap {
                over += tally.count;
            }
        }
        if over * 2 <= total {
            return None;
        }
        let advice = if self.step_of_rank(total.div_ceil(2)) > LONGEST_GAP_MILLIS {
            "even --max-gap 31d, the longest, is too short: check the id column and --time-format"
                .to_owned()
        } else {
            let usual = self.step_of_rank((total * 9).div_ceil(10));
            format!("try --max-gap {}", spelled(round_above(usual)))
        };
        Some(format!(
            "{}% of the steps between fixes are longer than the max gap of {}, and inside a gap \
             nothing can match; {advice}",
            over * 100 / total,
            spelled(max_gap)
        ))
    }

    /// The milliseconds of the step that comes at `rank`, from 1, when all are sorted.
    fn step_of_rank(&self, rank: u64) -> u64 {
        let mut seen = 0;
        for tally in self.tallies() {
            seen += tally.count;
            if seen >= rank {
                return tally.millis;
            }
        }
        0
    }
}

/// A round duration with room for a logger that runs a little late.
fn round_above(step: u64) -> u64 {
    let minutes = [1, 2, 5, 10, 15, 30].map(|n| n * MINUTE_MILLIS);
    let hours = [1, 2, 3, 4, 5, 6, 8, 12, 18].map(|n| n * HOUR_MILLIS);
    let days = [1, 2, 3, 5, 8, 15].map(|n| n * DAY_MILLIS);
    let mut round = minutes.into_iter().chain(hours).chain(days);
    round.find(|&gap| gap >= step + step / 10).unwrap_or(LONGEST_GAP_MILLIS)
}

fn spelled(millis: u64) -> String {
    let units = [(DAY_MILLIS, "d"), (HOUR_MILLIS, "h"), (MINUTE_MILLIS, "m"), (1000, "s")];
    let whole = units.into_iter().find(|&(unit, _)| millis.is_multiple_of(unit));
    whole.map_or_else(|| format!("{millis}ms"), |(unit, name)| format!("{}{name}", millis / unit))
}
