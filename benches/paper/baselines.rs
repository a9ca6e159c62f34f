//! The paper's three baselines, as R-trees of capacity 100 in memory, bulk-loaded.

use std::collections::BTreeMap;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{
    AABB, Envelope, ParentNode, RStarInsertionStrategy, RTree, RTreeNode, RTreeObject, RTreeParams,
};

use crate::common::cpu_timed;
use crate::common::rtree::corners;
use crate::common::steps::{Step, Totals};

const SLICE: f64 = 1800.0;

struct Hundred;

impl RTreeParams for Hundred {
    const MIN_SIZE: usize = 40;
    const MAX_SIZE: usize = 100;
    const REINSERTION_COUNT: usize = 30;
    type DefaultInsertionStrategy = RStarInsertionStrategy;
}

type Item<const N: usize> = GeomWithData<Rectangle<[f32; N]>, u32>;

fn envelope<const N: usize>(step: &Step, margin: f64, speed: f64) -> AABB<[f32; N]> {
    let [low, high] =
        corners(step, margin, speed).map(|corner| std::array::from_fn(|axis| corner[axis]));
    AABB::from_corners(low, high)
}

fn search<const N: usize>(
    node: &ParentNode<Item<N>>,
    wanted: &AABB<[f32; N]>,
    accesses: &mut u64,
    hit: &mut impl FnMut(u32),
) {
    *accesses += 1;
    for child in node.children().iter().filter(|child| child.envelope().intersects(wanted)) {
        match child {
            RTreeNode::Leaf(item) => hit(item.data),
            RTreeNode::Parent(node) => search(node, wanted, accesses, hit),
        }
    }
}

/// What the steps in a tree are.
#[derive(Clone, Copy)]
pub enum Indexed {
    Originals,
    /// The true path is within this many metres of them on each axis.
    Noisy {
        blur: f64,
    },
}

/// R-trees of `N` axes: one for each slice of time, or one for all of it.
pub struct Baseline<const N: usize> {
    trees: BTreeMap<i64, RTree<Item<N>, Hundred>>,
    indexed: Indexed,
    slice: f64,
    speed: f64,
    pub build_seconds: f64,
}

impl<const N: usize> Baseline<N> {
    /// `speed` scales the time, if that is an axis.
    pub fn whole(steps: &[Step], indexed: Indexed, speed: f64) -> Self {
        Self::build(steps, indexed, f64::MAX, speed)
    }

    pub fn sliced(steps: &[Step], indexed: Indexed) -> Self {
        Self::build(steps, indexed, SLICE, 1.0)
    }

    fn build(steps: &[Step], indexed: Indexed, slice: f64, speed: f64) -> Self {
        let (trees, build_seconds) = cpu_timed(|| {
            let mut items = BTreeMap::<_, Vec<_>>::new();
            for (step, number) in steps.iter().zip(0..) {
                let item = Item::new(Rectangle::from_aabb(envelope(step, 0.0, speed)), number);
                for at in (step.start / slice) as i64..=(step.end / slice) as i64 {
                    items.entry(at).or_default().push(item);
                }
            }
            items.into_iter().map(|(at, items)| (at, RTree::bulk_load_with_params(items))).collect()
        });
        Self { trees, indexed, slice, speed, build_seconds }
    }

    /// The entries alone, without their segments or the originals.
    pub fn bytes(&self) -> usize {
        self.trees.values().map(RTree::size).sum::<usize>() * size_of::<RTreeNode<Item<N>>>()
    }

    /// The answer, and the nodes that it took. `steps` are those that it was built of, and `originals`
    /// has each track's.
    pub fn join(
        &self,
        queries: &[Step],
        distance: f64,
        steps: &[Step],
        originals: &[&[Step]],
    ) -> (Totals, u64) {
        let margin = match self.indexed {
            Indexed::Originals => distance,
            Indexed::Noisy { blur } => distance + blur,
        };
        let mut totals = Totals::default();
        let mut accesses = 0;
        let mut tracks = Vec::new();
        for query in queries {
            let wanted = envelope(query, margin, self.speed);
            let slices = (query.start / self.slice) as i64..=(query.end / self.slice) as i64;
            for (_, tree) in self.trees.range(slices) {
                search(tree.root(), &wanted, &mut accesses, &mut |number| {
                    let step = &steps[number as usize];
                    if let Indexed::Originals = self.indexed {
                        totals.add(query, step, distance);
                    } else if step.start < query.end && query.start < step.end {
                        tracks.push(step.track);
                    }
                });
            }
            tracks.sort_unstable();
            tracks.dedup();
            for own in tracks.drain(..).map(|track| originals[track as usize]) {
                let later = own[own.partition_point(|step| step.end <= query.start)..].iter();
                for step in later.take_while(|step| step.start < query.end) {
                    totals.add(query, step, distance);
                }
            }
        }
        (totals, accesses)
    }
}
