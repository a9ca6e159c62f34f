//! No index: go through the steps in time order, and compare each with those still under way.

use crate::common::steps::{Step, Steps, Totals};

/// Steps sorted by their start, each with its side: 0 for data and 1 for a query.
pub struct Sweep {
    steps: Vec<(Step, usize)>,
    self_join: bool,
    distance: f64,
}

impl Sweep {
    pub fn build(steps: &Steps, self_join: bool) -> Self {
        let queries = steps.queries.iter().filter(|_| !self_join).map(|&step| (step, 1));
        let mut all: Vec<_> = steps.data.iter().map(|&step| (step, 0)).chain(queries).collect();
        all.sort_unstable_by(|a, b| a.0.start.total_cmp(&b.0.start));
        Self { steps: all, self_join, distance: steps.distance }
    }

    pub fn run(&self) -> Totals {
        let mut totals = Totals::default();
        let mut open = [Vec::new(), Vec::new()];
        for (step, side) in &self.steps {
            let low = [0, 1].map(|axis| step.low(axis));
            let high = [0, 1].map(|axis| step.high(axis));
            let others: &mut Vec<([f64; 5], &Step)> =
                &mut open[if self.self_join { 0 } else { 1 - side }];
            let mut index = 0;
            while let Some(&([x0, y0, x1, y1, end], other)) = others.get(index) {
                if end <= step.start {
                    others.swap_remove(index);
                    continue;
                }
                if (x0 <= high[0]) & (low[0] <= x1) & (y0 <= high[1]) & (low[1] <= y1) {
                    let mine_first =
                        if self.self_join { step.track < other.track } else { *side == 1 };
                    let (a, b) = if mine_first { (step, other) } else { (other, step) };
                    totals.add(a, b, self.distance);
                }
                index += 1;
            }
            let reach = self.distance;
            open[*side].push((
                [low[0] - reach, low[1] - reach, high[0] + reach, high[1] + reach, step.end],
                step,
            ));
        }
        totals
    }
}
