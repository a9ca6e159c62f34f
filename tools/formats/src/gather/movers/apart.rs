//! Whether some labels part one id's fixes into several movers.
//!
//! Any column with many values parts a few rows by chance, and a speed or a heading parts many. So
//! each test asks for what only the labels of movers would show.

use foldhash::HashMap;
use stsdb::{Coordinates, Fix};

use super::signs::{CLASH_METRES, NOISE_METRES, Ruler, Signs};

const WALKING_METRES_A_SECOND: f64 = 1.0;

/// A fix with its label.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) fix: Fix,
    pub(super) label: u64,
    /// Its place in the order of reading.
    pub(super) row: usize,
}

/// What the labels are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Labels {
    Column,
    /// The values of a column, in a table that has no id at all.
    ColumnForNoId,
    /// Files or imports. Two of them may hold one track, rounded or smoothed differently.
    Sources,
}

/// If the labels are those of different movers, returns the evidence, as words that follow the id
/// in a message. `marks` are in time order.
pub(super) fn are_apart(
    marks: &[Mark],
    labels: Labels,
    coordinates: Coordinates,
) -> Option<&'static str> {
    let tracks = Labelled::of(marks, coordinates);
    if tracks.members.len() < 2 || tracks.members.len() == marks.len() {
        return None;
    }
    if labels == Labels::Sources && tracks.are_copies() {
        return None;
    }
    let clash_metres = if labels == Labels::Sources { NOISE_METRES } else { CLASH_METRES };
    if tracks.explain_clashes(clash_metres) {
        Some("is repeatedly in two places at one time")
    } else if tracks.explain_jumps(labels) {
        Some("jumps back and forth too fast for one mover")
    } else if labels == Labels::ColumnForNoId && tracks.follow_each_other_in_the_file() {
        Some("goes through the same times again and again")
    } else {
        None
    }
}

/// What happens in those steps of one label that have other labels' fixes within them.
#[derive(Default)]
struct Tally {
    interruptions: usize,
    /// The other fixes are a leap away.
    leaps: usize,
    /// They are also far off the label's way, for the way's own bends.
    leaps_off_the_way: usize,
    /// They are off the way and abruptly reached, and the label keeps its usual pace of fixes.
    shifts: usize,
    /// Shifts that are too far for noise and too fast for a stroll, but no leaps.
    darts: usize,
}

/// The marks, parted by label.
struct Labelled<'a> {
    marks: &'a [Mark],
    coordinates: Coordinates,
    /// For each label, the indices of its marks.
    members: Vec<Vec<usize>>,
}

impl<'a> Labelled<'a> {
    fn of(marks: &'a [Mark], coordinates: Coordinates) -> Self {
        let mut places = HashMap::default();
        let mut members: Vec<Vec<usize>> = Vec::new();
        for (index, mark) in marks.iter().enumerate() {
            let place = *places.entry(mark.label).or_insert(members.len());
            if place == members.len() {
                members.push(Vec::new());
            }
            members[place].push(index);
        }
        Self { marks, coordinates, members }
    }

    /// Whether fixes of one time at different places have different labels, beyond chance.
    fn explain_clashes(&self, clash_metres: f64) -> bool {
        let mut ruler = Ruler::new(self.coordinates);
        let mut is_clash = |a: &Mark, b: &Mark| {
            a.fix.time == b.fix.time && ruler.step(&a.fix, &b.fix).is_longer_than(clash_metres)
        };
        let mut clashing_times = 0;
        let mut clashes = 0;
        let mut clashing_pairs = 0;
        let mut most_at_once = 0;
        for moment in self.marks.chunk_by(|a, b| a.fix.time == b.fix.time) {
            let elsewhere = moment[1..].iter().filter(|mark| is_clash(&moment[0], mark)).count();
            clashing_times += usize::from(elsewhere > 0);
            clashes += elsewhere;
            clashing_pairs += elsewhere * (elsewhere + 1) / 2;
            most_at_once = most_at_once.max(elsewhere + 1);
        }
        let own_steps = self.members.iter().flat_map(|members| members.windows(2));
        let left =
            own_steps.filter(|step| is_clash(&self.marks[step[0]], &self.marks[step[1]])).count();

        let pairs_among = |count: usize| (count * (count - 1)) as f64;
        let alike_pairs: f64 = self.members.iter().map(|members| pairs_among(members.len())).sum();
        let left_by_chance = clashing_pairs as f64 * alike_pairs / pairs_among(self.marks.len());
        let have_vanished = 10.0 * left as f64 <= left_by_chance.min(clashes as f64);

        let minority = self.minority();
        let are_many =
            left_by_chance >= 10.0 || (left_by_chance >= 5.0 && 20 * clashes >= minority);
        // A few clashes will do if there is a label for each place, and little else to the labels.
        let are_all_there_is = self.members.len() <= most_at_once && 2 * clashes >= minority;
        let is_repeated =
            clashing_times >= 3 || (clashing_times == 2 && self.marks.len() <= 4 * clashes);
        is_repeated && have_vanished && (are_many || are_all_there_is)
    }

    /// Whether the fixes that come between two of one label lie well off its way, time after time.
    /// One mover's other fixes would lie as near to that way as the label's own do.
    fn explain_jumps(&self, labels: Labels) -> bool {
        let tallies: Vec<Tally> = self.members.iter().map(|members| self.tally(members)).collect();
        let sum = |count: fn(&Tally) -> usize| tallies.iter().map(count).sum::<usize>();
        let interruptions = sum(|tally| tally.interruptions);
        let leaps = sum(|tally| tally.leaps_off_the_way);
        let darts = leaps + sum(|tally| tally.darts);
        let is_usual = |count: usize| 10 * count >= 7 * interruptions;
        if leaps >= 2 && is_usual(leaps) {
            return true;
        }
        // People who record only now and then leap only where both are recording.
        let leaping_labels = tallies.iter().filter(|tally| tally.leaps >= 3).count();
        let is_often = labels == Labels::Sources || 4 * leaps >= interruptions;
        if leaping_labels >= 2 && is_often && 5 * self.own_conflicts() <= sum(|tally| tally.leaps) {
            return true;
        }
        // With no id at all, a small offset will do if there are many fixes to show it.
        let shifts = sum(|tally| tally.shifts);
        let is_shifted =
            labels == Labels::ColumnForNoId && shifts >= 20 && 2 * shifts >= interruptions;
        // A bus that passes its stops is off each stop's "way" too, but its own is smooth.
        ((darts >= 3 && is_usual(darts)) || is_shifted)
            && self.signs_of(0..self.marks.len()).is_odd()
    }

    fn tally(&self, members: &[usize]) -> Tally {
        let mut ruler = Ruler::new(self.coordinates);
        let mut step =
            |from: usize, to: usize| ruler.step(&self.marks[from].fix, &self.marks[to].fix);
        let usual_millis = self.usual_millis(members);
        let mut tally = Tally::default();
        for (at, pair) in members.windows(2).enumerate() {
            let &[from, to] = pair else { unreachable!("a window has two members") };
            let time = |index: usize| self.marks[index].fix.time;
            let between = &self.marks[from..to];
            let first = from + between.partition_point(|mark| mark.fix.time <= time(from));
            let end = from + between.partition_point(|mark| mark.fix.time < time(to));
            if first >= end {
                continue;
            }
            tally.interruptions += 1;

            let own = step(from, to);
            let earlier = at.checked_sub(1).map(|at| members[at]);
            let bend_before =
                earlier.map(|earlier| step(earlier, from).metres_off(step(earlier, to)));
            let bend_after = members.get(at + 2).map(|&later| own.metres_off(step(from, later)));
            let bend = bend_before.into_iter().chain(bend_after).reduce(f64::max);
            let switches = [step(from, first), step(end - 1, to)];
            let metres_off = switches[0].metres_off(own);
            let is_off = metres_off > 4.0 * bend.unwrap_or(own.metres());
            let own_speed = own.metres() / own.seconds;
            let abrupt = || switches.iter().filter(|switch| switch.is_faster_than(4.0 * own_speed));
            let is_leap = abrupt().any(|switch| switch.is_leap());
            let is_regular = self.millis(from, to) <= 3 * usual_millis;
            let is_shift = is_off && is_regular && metres_off > 2.0 * CLASH_METRES;
            let is_brisk = abrupt().any(|switch| switch.is_faster_than(WALKING_METRES_A_SECOND));

            tally.leaps += usize::from(is_leap);
            tally.leaps_off_the_way += usize::from(is_leap && is_off);
            tally.darts +=
                usize::from(!is_leap && is_shift && is_brisk && metres_off > NOISE_METRES);
            tally.shifts += usize::from(is_shift && abrupt().next().is_some());
        }
        tally
    }

    /// The conflicts that are left when each label is a track.
    fn own_conflicts(&self) -> usize {
        self.members.iter().map(|members| self.signs_of(members.iter().copied()).conflicts).sum()
    }

    fn signs_of(&self, indices: impl Iterator<Item = usize>) -> Signs {
        let fixes: Vec<Fix> = indices.map(|index| self.marks[index].fix).collect();
        Signs::of(&fixes, self.coordinates)
    }

    /// Whether the labels mostly have the same fixes, as a track and a cleaned copy of it do.
    fn are_copies(&self) -> bool {
        let mut ruler = Ruler::new(self.coordinates);
        let agreements = self.marks.windows(2).filter(|pair| {
            pair[0].label != pair[1].label
                && pair[0].fix.time == pair[1].fix.time
                && !ruler.step(&pair[0].fix, &pair[1].fix).is_longer_than(NOISE_METRES)
        });
        2 * agreements.count() > self.minority()
    }

    /// How many marks do not have the commonest label.
    fn minority(&self) -> usize {
        self.marks.len() - self.members.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// Whether the file has all rows of one label, then all of the next, each in time order and
    /// over the same period.
    fn follow_each_other_in_the_file(&self) -> bool {
        let mut by_row: Vec<&Mark> = self.marks.iter().collect();
        by_row.sort_unstable_by_key(|mark| mark.row);
        let runs: Vec<&[&Mark]> = by_row.chunk_by(|a, b| a.label == b.label).collect();
        let is_track =
            |run: &&[&Mark]| run.len() >= 3 && run.is_sorted_by_key(|mark| mark.fix.time);
        let switches = self
            .marks
            .windows(2)
            .filter(|pair| pair[0].label != pair[1].label && pair[0].fix.time != pair[1].fix.time);
        runs.len() == self.members.len()
            && runs.iter().all(is_track)
            && 3 * switches.count() >= 2 * self.marks.len()
    }

    fn millis(&self, from: usize, to: usize) -> i64 {
        self.marks[to].fix.time.as_millis() - self.marks[from].fix.time.as_millis()
    }

    /// The median time between a label's fixes.
    fn usual_millis(&self, members: &[usize]) -> i64 {
        let mut steps: Vec<i64> =
            members.windows(2).map(|pair| self.millis(pair[0], pair[1])).collect();
        steps.retain(|&millis| millis > 0);
        steps.sort_unstable();
        steps.get(steps.len() / 2).copied().unwrap_or(0)
    }
}
