//! Maximal groups, against their definition and in cases that can be worked out by hand.

use stsdb::{Grouping, Groups, Progress, Zone, Zones};

use super::*;
use crate::common::groups::{ModelGroup, Timelines, maximal_groups, that_count};
use crate::common::model::Step;

/// The same pairs under their owners' names.
fn by_owner(model: &Model, timelines: Timelines) -> Timelines {
    let owner = |id: String| model.tracks[&id].owner.clone().unwrap_or(id);
    let mut merged = Timelines::new();
    for ((a, b), close) in timelines {
        merged.entry((owner(a), owner(b))).or_default().extend(close);
    }
    merged.retain(|(a, b), _| a != b);
    merged
}

#[track_caller]
fn assert_groups(found: &Groups, mut wanted: Vec<ModelGroup>, origin: i64) {
    let order = found.iter().map(|group| (group.start(), std::cmp::Reverse(group.end())));
    assert!(order.is_sorted());
    for group in found.iter() {
        let is_near =
            |time: Timestamp, other: f64| ((time.as_millis() - origin) as f64 - other).abs() < 1.0;
        let place = wanted.iter().position(|other| {
            is_near(group.start(), other.start)
                && is_near(group.end(), other.end)
                && group.members().eq(&other.members)
        });
        let twin = wanted.swap_remove(place.unwrap_or_else(|| panic!("{group:?} is no group")));
        assert_eq!(group.size(), twin.members.len());
        assert!((group.duration().as_secs_f64() * 1e3 - twin.millis()).abs() < 0.5);
    }
    assert!(wanted.is_empty(), "missing: {wanted:?}");
}

/// How many groups some comparisons have seen.
#[derive(Debug, Default)]
struct Seen {
    groups: usize,
    left_out_by_slack: usize,
}

/// Asks for groups at one distance in random ways, and compares each answer with the model's.
fn compare(
    world: &mut World,
    model: &Model,
    snapshot: &ReadTransaction,
    metres: f64,
    seen: &mut Seen,
) {
    let mut question = Question::within(metres);
    let mut join = Join::within(metres);
    if world.random.random_bool(0.3) {
        let from = model.origin() + world.pick(&[50_000, 333_333]);
        question.window = (from, from + 900_000);
        join = join.from(Timestamp::from_millis(from)).to(Timestamp::from_millis(from + 900_000));
    }
    let mut timelines = model.timelines(&question);
    if world.random.random_bool(0.3) {
        timelines = by_owner(model, timelines);
        join = join.by_owner();
    }
    let gap = world.pick(&[0, 0, 10_000, 200_000]);
    let all = maximal_groups(&timelines, gap as f64);
    for round_size in [1, 40, 1_000_000] {
        let size = world.pick(&[2, 2, 3, 4]);
        let duration = world.pick(&[0, 0, 10_000, 60_000]);
        let slack = world.pick(&[0, 0, 5_000, 30_000, 400_000]);
        let join = join
            .clone()
            .merge_gap(Duration::from_millis(gap))
            .for_at_least(Duration::from_millis(duration))
            .round_size(round_size)
            .threads(world.pick(&[1, 3]));
        let grouping = Grouping::of_at_least(size).slack(Duration::from_millis(slack));
        let wanted = that_count(&all, size, duration as f64, slack as f64);
        seen.groups += wanted.len();
        seen.left_out_by_slack += that_count(&all, size, duration as f64, 0.0).len() - wanted.len();
        assert_groups(&snapshot.groups(&join, &grouping).unwrap(), wanted, model.origin());
    }
}

#[test]
fn groups_equal_their_definition() {
    let mut seen = Seen::default();
    for_seeds(32, |seed| {
        let (mut world, model, snapshot) =
            if seed % 4 == 3 { short_scene(seed) } else { long_scene(seed) };
        for _ in 0..3 {
            let metres = some_distance(&mut world);
            compare(&mut world, &model, &snapshot, metres, &mut seen);
        }
    });
    assert!(seen.groups > 2000 && seen.left_out_by_slack > 200, "{seen:?}");
}

/// Nine pieces that hop along a line of squares on one beat, and now and then miss a beat. So links
/// begin and end at the same instants, at the borders of slices too, and some last for no time.
fn board(world: &mut World) -> Model {
    let options = Options::planar()
        .max_gap(Duration::from_secs(10))
        .slice_length(Duration::from_secs(world.pick(&[20, 35, 600])));
    let mut model = Model::new(options);
    for piece in 0..9 {
        let mut square = piece;
        let mut fixes = Vec::new();
        for beat in 0..140 {
            square = (square + world.pick(&[-3, -1, 0, 0, 0, 0, 0, 0, 1, 3])).clamp(0, 9);
            if world.random.random_bool(0.97) {
                fixes.push(fix(10 * beat, 10.0 * f64::from(square), 0.0));
            }
        }
        let owner = format!("o{}", piece % 6);
        model.insert(&Trajectory::new(format!("p{piece}"), fixes).owned_by(owner));
    }
    model
}

#[test]
fn groups_equal_their_definition_where_many_things_happen_at_once() {
    let mut seen = Seen::default();
    for_seeds(16, |seed| {
        let mut world = World::new(seed);
        let model = board(&mut world);
        let snapshot = stored(model.options, &model.all());
        for metres in [10.0, 15.0, 20.0] {
            compare(&mut world, &model, &snapshot, metres, &mut seen);
        }
    });
    assert!(seen.groups > 2000 && seen.left_out_by_slack > 200, "{seen:?}");
}

/// When a piece on the board is between two values of x, or else when it is not.
fn time_there(steps: &[Step], [west, east]: [f64; 2], rule: Rule) -> Vec<Interval> {
    let mut there = Vec::new();
    for step in steps {
        let [from, to] = [step.start, step.end].map(|time| step.at(time)[0]);
        let crossings = [west, east].map(|x| (x - from) / (to - from));
        let mut shares = vec![0.0, 1.0];
        shares.extend(crossings.into_iter().filter(|&share| 0.0 < share && share < 1.0));
        shares.sort_by(f64::total_cmp);
        for ends in shares.windows(2) {
            let [start, end] = [0, 1].map(|i| step.start + (step.end - step.start) * ends[i]);
            let is_inside = (west..=east).contains(&step.at(start.midpoint(end))[0]);
            if is_inside == (rule == Rule::Inside) {
                there.push((start, end));
            }
        }
    }
    union(there, 0.0)
}

#[derive(Clone, Copy, PartialEq)]
enum Rule {
    Inside,
    Outside,
}

fn overlaps(these: &[Interval], those: &[Interval]) -> Vec<Interval> {
    let pairs = these.iter().flat_map(|p| those.iter().map(|q| (p.0.max(q.0), p.1.min(q.1))));
    pairs.filter(|(from, to)| from < to).collect()
}

#[test]
fn one_who_is_nowhere_by_the_zones_is_neither_a_member_nor_a_link() {
    // One border lies between two squares, and the other on one.
    let [west, east] = [25.0, 60.0];
    let ring = vec![[west, -5.0], [east, -5.0], [east, 5.0], [west, 5.0], [west, -5.0]];
    let zones = Zones::new(&[Zone::new("yard").polygon(vec![ring])], Coordinates::Planar, 0.0);
    let zones = zones.unwrap();
    let mut seen = 0;
    for_seeds(8, |seed| {
        let mut world = World::new(seed);
        let model = board(&mut world);
        let snapshot = stored(model.options, &model.all());
        let paths = model.paths(model.origin());
        for rule in [Rule::Inside, Rule::Outside] {
            let mut timelines = model.timelines(&Question::within(17.0));
            for ((a, b), close) in &mut timelines {
                for id in [a, b] {
                    *close = overlaps(close, &time_there(&paths[id], [west, east], rule));
                }
            }
            let gap = world.pick(&[0, 12_345]);
            let join = Join::within(17.0).merge_gap(Duration::from_millis(gap)).round_size(40);
            let join = match rule {
                Rule::Inside => join.inside(&zones),
                Rule::Outside => join.outside(&zones),
            };
            let wanted = that_count(&maximal_groups(&timelines, gap as f64), 2, 0.0, 0.0);
            seen += wanted.len();
            let found = snapshot.groups(&join, &Grouping::of_at_least(2)).unwrap();
            assert_groups(&found, wanted, model.origin());
        }
    });
    assert!(seen > 500, "{seen}");
}

/// One that stands at `x` metres from one second to another.
fn standing(id: &str, x: f64, from: i64, to: i64) -> Trajectory {
    Trajectory::new(id, vec![fix(from, x, 0.0), fix(to, x, 0.0)])
}

fn on_a_plane(trajectories: &[Trajectory]) -> ReadTransaction {
    stored(Options::planar().max_gap(Duration::from_hours(1)), trajectories)
}

/// Each group as its members, its first second and its last.
fn told(snapshot: &ReadTransaction, join: &Join, grouping: &Grouping) -> Vec<String> {
    let second = |time: Timestamp| time.as_millis() as f64 / 1e3 - EPOCH as f64;
    let groups = snapshot.groups(join, grouping).unwrap();
    let tell = |group: stsdb::Group| {
        let members: String = group.members().collect();
        format!("{members} {}-{}", second(group.start()), second(group.end()))
    };
    groups.iter().map(tell).collect()
}

#[test]
fn a_chain_may_pass_through_others_who_take_turns() {
    let relay = |second_from| {
        on_a_plane(&[
            standing("a", 0.0, 0, 100),
            standing("b", 16.0, 0, 100),
            standing("x", 8.0, 0, 50),
            standing("y", 8.0, second_from, 100),
        ])
    };
    let join = Join::within(10.0).for_at_least(Duration::from_secs(60));
    let pairs = Grouping::of_at_least(2);
    assert_eq!(told(&relay(50), &join, &pairs), ["ab 0-100"]);
    assert_eq!(told(&relay(51), &join, &pairs), [""; 0]);
    // The two who take turns are never together, not even for an instant.
    let every = told(&relay(50), &Join::within(10.0), &pairs);
    assert_eq!(every, ["ab 0-100", "abx 0-50", "aby 50-100"]);
}

#[test]
fn the_slack_counts_both_ends_and_only_larger_groups_that_last() {
    let snapshot = on_a_plane(&[
        standing("a", 0.0, 0, 100),
        standing("b", 1.0, 0, 100),
        standing("c", 2.0, 4, 94),
        standing("d", 3.0, 8, 88),
    ]);
    let with = |duration, slack| {
        let join = Join::within(10.0).for_at_least(Duration::from_secs(duration));
        told(&snapshot, &join, &Grouping::of_at_least(2).slack(Duration::from_secs(slack)))
    };
    assert_eq!(with(0, 9), ["ab 0-100", "abc 4-94", "abcd 8-88"]);
    assert_eq!(with(0, 10), ["abcd 8-88"]);
    assert_eq!(with(85, 10), ["abc 4-94"]);
}

/// Each comes a second after the last, and they leave in the same order.
fn staircase(count: i64) -> ReadTransaction {
    let step = |n: i64| standing(&format!("t{n}"), 0.0, n, 2000 + n);
    on_a_plane(&(0..count).map(step).collect::<Vec<_>>())
}

#[test]
fn too_many_groups_are_refused_and_those_that_the_slack_leaves_out_do_not_count() {
    // Every run of neighbours is a group, which makes 21 million rows.
    let snapshot = staircase(500);
    let join = Join::within(1.0);
    let refusal = snapshot.groups(&join, &Grouping::of_at_least(2)).unwrap_err();
    assert!(matches!(refusal, Error::TooManyGroups { limit: 20_000_000, .. }), "{refusal}");

    let grouping = Grouping::of_at_least(2).slack(Duration::from_secs(1));
    let groups = snapshot.groups(&join, &grouping).unwrap();
    assert_eq!(groups.iter().map(|group| group.size()).collect::<Vec<_>>(), [500]);
}

#[test]
fn what_makes_no_sense_for_groups_is_refused() {
    let snapshot = staircase(3);
    let join = || Join::within(1.0);
    for (join, size, named) in [
        (join(), 1, "size"),
        (join().ids(["t0"]), 2, "ids"),
        (join().owners(["t0"]), 2, "owners"),
        (join().queries([]), 2, "queries"),
        (join().lag(Duration::from_secs(1)), 2, "lag"),
        (join().slower_than(1.0), 2, "filters"),
        (join().faster_than(1.0), 2, "filters"),
        (join().continuous(), 2, "filters"),
        (join().top(1), 2, "top"),
        (Join::within(-1.0), 2, "distance"),
    ] {
        let refusal = snapshot.groups(&join, &Grouping::of_at_least(size)).unwrap_err();
        assert!(matches!(&refusal, Error::Invalid(why) if why.contains(named)), "{refusal}");
    }
}

#[test]
fn an_empty_database_has_no_groups_and_a_search_can_be_cancelled() {
    let pairs = Grouping::of_at_least(2);
    assert!(on_a_plane(&[]).groups(&Join::within(1.0), &pairs).unwrap().is_empty());

    let progress = Progress::new();
    progress.cancel();
    let outcome = staircase(3).with_progress(progress).groups(&Join::within(1.0), &pairs);
    assert!(matches!(outcome, Err(Error::Cancelled)));
}
