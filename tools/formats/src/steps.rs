//! How long the steps between fixes are, to advise on the max gap.

use std::collections::BTreeMap;
use std::time::Duration;

use stsdb::Fix;

const MINUTE: u64 = 60_000;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;
/// The longest max gap that a database takes.
const LONGEST_GAP: u64 = 31 * DAY;

/// A count of steps by their milliseconds, kept to four digits so that it stays small.
#[derive(Clone, Debug, Default)]
pub(crate) struct Steps(BTreeMap<u64, u64>);

impl Steps {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn include(&mut self, fixes: &[Fix]) {
        let mut times: Vec<i64> = fixes.iter().map(|fix| fix.time.as_millis()).collect();
        times.sort_unstable();
        let steps: Vec<u64> = times.windows(2).map(|pair| pair[1].abs_diff(pair[0])).collect();
        for equal in steps.chunk_by(u64::eq).filter(|equal| equal[0] > 0) {
            let unit = 10u64.pow(equal[0].ilog10().saturating_sub(3));
            *self.0.entry(equal[0] / unit * unit).or_default() += equal.len() as u64;
        }
    }

    pub(crate) fn warning(&self, max_gap: Duration) -> Option<String> {
        let max_gap = u64::try_from(max_gap.as_millis()).ok()?;
        let total: u64 = self.0.values().sum();
        let over: u64 = self.0.range(max_gap.checked_add(1)?..).map(|(_, count)| count).sum();
        if over * 2 <= total {
            return None;
        }
        let advice = if self.step_of_rank(total.div_ceil(2)) > LONGEST_GAP {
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

    fn step_of_rank(&self, rank: u64) -> u64 {
        let mut seen = 0;
        let reached = self.0.iter().find(|&(_, count)| {
            seen += count;
            seen >= rank
        });
        reached.map_or(0, |(&step, _)| step)
    }
}

/// A round duration with room for a logger that runs a little late.
fn round_above(step: u64) -> u64 {
    let minutes = [1, 2, 5, 10, 15, 30].map(|n| n * MINUTE);
    let hours = [1, 2, 3, 4, 5, 6, 8, 12, 18].map(|n| n * HOUR);
    let days = [1, 2, 3, 5, 8, 15].map(|n| n * DAY);
    let mut round = minutes.into_iter().chain(hours).chain(days);
    round.find(|&gap| gap >= step + step / 10).unwrap_or(LONGEST_GAP)
}

fn spelled(millis: u64) -> String {
    let units = [(DAY, "d"), (HOUR, "h"), (MINUTE, "m"), (1000, "s")];
    let whole = units.into_iter().find(|&(unit, _)| millis.is_multiple_of(unit));
    whole.map_or_else(|| format!("{millis}ms"), |(unit, name)| format!("{}{name}", millis / unit))
}
