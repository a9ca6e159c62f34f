//! A bulk-loaded 3-D R-tree of steps in memory, by `rstar`. It is also the paper's 3DR.

use std::ops::ControlFlow;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::steps::{Step, Steps, Totals};

type Item = GeomWithData<Rectangle<[f32; 3]>, u32>;

/// A step's box, widened by `margin` in space and with time scaled by `speed`. Single precision,
/// rounded outwards, halves the tree.
pub fn corners(step: &Step, margin: f64, speed: f64) -> [[f32; 3]; 2] {
    let low = [step.low(0) - margin, step.low(1) - margin, step.start * speed];
    let high = [step.high(0) + margin, step.high(1) + margin, step.end * speed];
    [low.map(|value| (value as f32).next_down()), high.map(|value| (value as f32).next_up())]
}

/// Each box is widened by half the distance, so that the tree can be joined with itself.
pub struct StepTree<'a> {
    steps: &'a Steps,
    speed: f64,
    pub tree: RTree<Item>,
}

impl<'a> StepTree<'a> {
    pub fn build(steps: &'a Steps, speed: f64) -> Self {
        let items = steps.data.iter().zip(0..).map(|(step, number)| {
            let [low, high] = corners(step, steps.distance / 2.0, speed);
            Item::new(Rectangle::from_corners(low, high), number)
        });
        Self { steps, speed, tree: RTree::bulk_load(items.collect()) }
    }

    pub fn envelope(&self, step: &Step) -> AABB<[f32; 3]> {
        let [low, high] = corners(step, self.steps.distance / 2.0, self.speed);
        AABB::from_corners(low, high)
    }

    /// One search for each step of the queries, or in a self-join of the data.
    pub fn search(&self, self_join: bool) -> Totals {
        let (mut totals, Steps { data, queries, distance, .. }) = (Totals::default(), self.steps);
        for step in if self_join { data } else { queries } {
            let _ = self.tree.locate_in_envelope_intersecting_int(self.envelope(step), |item| {
                let other = &data[item.data as usize];
                if !self_join || step.track < other.track {
                    totals.add(step, other, *distance);
                }
                ControlFlow::<()>::Continue(())
            });
        }
        totals
    }

    /// The self-join by walking the tree against itself.
    pub fn walk(&self) -> Totals {
        let mut totals = Totals::default();
        let data = &self.steps.data;
        for (a, b) in self
            .tree
            .intersection_candidates_with_other_tree(&self.tree)
            .filter(|(a, b)| a.data < b.data)
        {
            let a = &data[a.data as usize];
            let b = &data[b.data as usize];
            if a.track != b.track {
                totals.add(a, b, self.steps.distance);
            }
        }
        totals
    }
}
