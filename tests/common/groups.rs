//! Maximal groups by their definition: every set of members is tried at every moment.

use std::collections::{BTreeMap, BTreeSet};

use super::questions::{Interval, union};

/// Times that are closer than this, in milliseconds, are one moment.
const TIE: f64 = 1e-3;

/// When each pair is close, as [`Model::timelines`](super::model::Model::timelines) gives it.
pub type Timelines = BTreeMap<(String, String), Vec<Interval>>;

/// A set of names, with a bit for each.
type Set = usize;

/// Its times are in milliseconds from the model's origin.
#[derive(Clone, Debug)]
pub struct ModelGroup {
    pub members: BTreeSet<String>,
    pub start: f64,
    pub end: f64,
}

impl ModelGroup {
    pub fn millis(&self) -> f64 {
        self.end - self.start
    }

    /// Whether a larger group holds all its members for all but `slack` of its time.
    fn is_near_copy_of(&self, other: &Self, slack: f64) -> bool {
        let shared = self.end.min(other.end) - self.start.max(other.start);
        shared > 0.0
            && self.millis() - shared <= slack + TIE
            && other.members.len() > self.members.len()
            && other.members.is_superset(&self.members)
    }
}

/// Every maximal group of two or more, where links last through breaks of `gap` milliseconds.
pub fn maximal_groups(timelines: &Timelines, gap: f64) -> Vec<ModelGroup> {
    let names: BTreeSet<_> = timelines.keys().flat_map(|(a, b)| [a, b]).collect();
    let names = Vec::from_iter(names);
    let bit = |name| 1 << names.binary_search(&name).unwrap();
    let mut links = Vec::<(Set, Interval)>::new();
    for ((a, b), close) in timelines {
        let lasting = close.iter().copied().filter(|(from, to)| to - from > TIE).collect();
        links.extend(union(lasting, gap).into_iter().map(|time| (bit(a) | bit(b), time)));
    }
    let mut moments: Vec<f64> = links.iter().flat_map(|&(_, (from, to))| [from, to]).collect();
    moments.sort_by(f64::total_cmp);
    moments.dedup_by(|later, earlier| *later - *earlier <= TIE);
    let crowds: Vec<_> =
        moments.windows(2).map(|ends| crowds_at(&links, ends[0].midpoint(ends[1]))).collect();

    let mut groups = Vec::new();
    for set in (0..1 << names.len()).filter(|set: &Set| set.count_ones() >= 2) {
        let holding: Vec<Option<Set>> =
            crowds.iter().map(|now| now.iter().copied().find(|crowd| crowd & set == set)).collect();
        let mut first = 0;
        for run in holding.chunk_by(|p, q| p.is_some() == q.is_some()) {
            let there_throughout = run.iter().flatten().copied().reduce(|p, q| p & q);
            if there_throughout == Some(set) {
                let members = names.iter().filter(|&&name| bit(name) & set != 0);
                groups.push(ModelGroup {
                    members: members.map(|&name| name.clone()).collect(),
                    start: moments[first],
                    end: moments[first + run.len()],
                });
            }
            first += run.len();
        }
    }
    groups
}

fn crowds_at(links: &[(Set, Interval)], time: f64) -> Vec<Set> {
    let mut crowds = Vec::<Set>::new();
    for &(pair, _) in links.iter().filter(|(_, (from, to))| (*from..*to).contains(&time)) {
        let touched = crowds.extract_if(.., |crowd| *crowd & pair != 0);
        let merged = touched.fold(pair, |all, crowd| all | crowd);
        crowds.push(merged);
    }
    crowds
}

/// Those that are large and long enough, and no near-copy of another such. Times are milliseconds.
pub fn that_count(all: &[ModelGroup], size: usize, duration: f64, slack: f64) -> Vec<ModelGroup> {
    let is_enough =
        |group: &&ModelGroup| group.members.len() >= size && group.millis() >= duration - TIE;
    let enough: Vec<_> = all.iter().filter(is_enough).collect();
    let is_kept =
        |group: &&ModelGroup| !enough.iter().any(|other| group.is_near_copy_of(other, slack));
    enough.iter().copied().filter(is_kept).cloned().collect()
}
