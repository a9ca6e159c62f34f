//! Zones, slow time, visits and association on random scenes, against brute force.

use stsdb::{Visits, Zones};

use super::*;
use crate::common::model::Step;
use crate::common::questions::near_steps;
use crate::common::zones::{Places, Rule, close_times, overlap, times_of};

/// A random rule of presence, added to a join and for the model.
fn some_rule<'a>(world: &mut World, model: &'a Model, mut join: Join) -> (Join, Rule<'a>) {
    let mut rule = Rule::default();
    let kind = world.random.random_range(0..8);
    let mut some_zones = || {
        let (shapes, buffer) = world.zones();
        let zones = Zones::new(&shapes, model.options.coordinates, buffer).unwrap();
        (zones, Places::new(model, &shapes, buffer))
    };
    if matches!(kind, 0..=2) {
        let (zones, places) = some_zones();
        join = join.inside(&zones);
        rule.inside = Some(places);
    }
    if matches!(kind, 2..=6) {
        let (zones, places) = some_zones();
        join = join.outside(&zones);
        rule.outside = Some(places);
    }
    if kind >= 6 {
        join = join.while_slower_than(0.417);
        rule.slower_than = Some(0.417);
    }
    (join, rule)
}

fn kept_paths(model: &Model, rule: &Rule) -> BTreeMap<String, Vec<Step>> {
    model.paths(model.origin()).into_iter().map(|(id, steps)| (id, rule.keep(&steps))).collect()
}

/// The model may miss a graze between two samples, and its borders are right to a millimetre. Each
/// crossing of a slow path can therefore cost some milliseconds.
#[track_caller]
fn assert_same_times(what: &str, found: &[Interval], wanted: &[Interval]) {
    let shared = seconds(&overlap(found, wanted));
    let differing = seconds(found) + seconds(wanted) - 2.0 * shared;
    let allowed = 0.05 + 0.03 * found.len().max(wanted.len()) as f64;
    assert!(differing < allowed, "{what}: {differing} s differ\n{found:?}\n{wanted:?}");
}

fn interval(model: &Model, start: Timestamp, end: Timestamp) -> Interval {
    [start, end].map(|time| (time.as_millis() - model.origin()) as f64).into()
}

#[test]
fn two_are_close_only_while_both_are_somewhere() {
    let mut cut = 0;
    for_seeds(24, |seed| {
        let (mut world, model, snapshot) =
            if seed % 3 == 0 { scene(seed) } else { long_scene(seed) };
        let reach = some_distance(&mut world);
        let (join, rule) = some_rule(&mut world, &model, Join::within(reach));
        let found = snapshot.episodes(&join).unwrap().episodes;
        let whole = model.paths(model.origin());
        let paths = kept_paths(&model, &rule);
        let sums = by_pair(&snapshot.join(&join).unwrap().pairs);
        for (a, b) in paths.keys().flat_map(|a| paths.keys().map(move |b| (a, b))) {
            if a >= b {
                continue;
            }
            let own: Vec<_> =
                found.iter().filter(|one| (one.pair.a(), one.pair.b()) == (a, b)).collect();
            let times: Vec<_> =
                own.iter().map(|one| interval(&model, one.start, one.end)).collect();
            let wanted = close_times(&paths[a], &paths[b], reach);
            assert_same_times(&format!("{a} and {b}"), &times, &wanted);
            cut += usize::from(
                seconds(&wanted) + 1.0 < seconds(&close_times(&whole[a], &whole[b], reach)),
            );

            let total: Duration = own.iter().map(|one| one.pair.close_time()).sum();
            assert_eq!(sums.get(&(a.clone(), b.clone())).unwrap_or(&0.0), &total.as_secs_f64());
            for (episode, (start, end)) in own.iter().zip(times) {
                assert!((episode.start..=episode.end).contains(&episode.closest_at.time));
                let apart = |time: f64| {
                    Some(distance(position(&whole[a], time)?, position(&whole[b], time)?))
                };
                let samples = (1..20)
                    .filter_map(|part| apart(start + (end - start) * f64::from(part) / 20.0));
                assert!(
                    end - start < 50.0
                        || episode.closest_metres <= samples.fold(f64::MAX, f64::min) + 0.005
                );
            }
        }

        let settings = Options::new(world.options.coordinates).max_gap(world.options.max_gap);
        let other =
            stored(settings.slice_length(Duration::from_secs(11)).tolerance(7.0), &model.all());
        let roundabout = join.clone().strategy(Strategy::Sts).round_size(3);
        assert_eq!(found, other.episodes(&roundabout).unwrap().episodes);
        let mut as_queries = snapshot.episodes(&join.queries(model.all())).unwrap().episodes;
        as_queries.retain(|episode| episode.pair.a() < episode.pair.b());
        assert_eq!(found, as_queries);
    });
    assert!(cut > 0);
}

#[test]
fn a_trail_holds_only_the_places_where_its_source_was_somewhere() {
    let mut pairs = 0;
    for_seeds(14, |seed| {
        let (mut world, model, snapshot) =
            if seed % 3 == 0 { scene(seed) } else { long_scene(seed) };
        let reach = some_distance(&mut world);
        let lag = world.pick(&[4000, 45_000]);
        let join = Join::within(reach).lag(Duration::from_millis(lag));
        let (join, rule) = some_rule(&mut world, &model, join);
        let found = snapshot.join(&join).unwrap().pairs;
        let roundabout = join.ids(model.tracks.keys()).strategy(Strategy::Sts).round_size(2);
        assert_eq!(found, snapshot.join(&roundabout).unwrap().pairs);

        let found = by_pair(&found);
        let whole = model.paths(model.origin());
        let paths = kept_paths(&model, &rule);
        for (a, b) in [("t0", "t1"), ("t1", "t0"), ("t2", "t3"), ("t5", "t4"), ("t3", "t0")] {
            let (Some(steps), Some(path)) = (paths.get(a), paths.get(b)) else { continue };
            let mut trail: Vec<_> =
                steps.iter().map(|step| step.part(step.start, step.end)).collect();
            for fix in model.get(a).unwrap().fixes {
                let time = (fix.time.as_millis() - model.origin()) as f64;
                if position(&whole[a], time).is_none() && rule.counts_lone_fix(model.point(&fix)) {
                    trail.push(Step::instant(time, model.point(&fix)));
                }
            }
            let wanted = near_steps(trail, path, reach, lag as f64, f64::MIN);
            let ours = found.get(&(a.into(), b.into())).copied().unwrap_or(0.0);
            let allowed = 0.05 + 0.03 * wanted.len() as f64;
            assert!(
                (ours - seconds(&wanted)).abs() < allowed,
                "{a}, {b}: {ours} s against {wanted:?}"
            );
            pairs += usize::from(ours > 0.0);
        }
    });
    assert!(pairs > 0);
}

#[test]
fn tracked_time_is_the_time_in_which_both_owners_were_somewhere() {
    let mut rows = 0;
    for_seeds(16, |seed| {
        let (mut world, model, snapshot) = scene(seed + 4);
        let from = world.time();
        let mut join = Join::within(61.3).from(Timestamp::from_millis(from));
        let mut rule = Rule::default();
        if world.random.random() {
            (join, rule) = some_rule(&mut world, &model, join);
        }
        let by_owner = world.random.random();
        if by_owner {
            join = join.by_owner();
        }
        join = match world.random.random_range(0..3) {
            0 => join.queries(model.all()),
            1 => join.ids(model.tracks.keys()).round_size(1),
            _ => join,
        };
        let paths = kept_paths(&model, &rule);
        let somewhere = |name: &str| {
            let is_of = |id: &&String| match &model.tracks[*id].owner {
                Some(owner) if by_owner => owner == name,
                _ => *id == name,
            };
            let all = paths.keys().filter(is_of).flat_map(|id| times_of(&paths[id])).collect();
            overlap(&union(all, 0.0), &[((from - model.origin()) as f64, f64::MAX)])
        };
        let found = snapshot.associations(&join).unwrap().associations;
        assert!(found.iter().map(|one| &one.pair).eq(&snapshot.join(&join).unwrap().pairs));
        for one in &found {
            let wanted = overlap(&somewhere(one.pair.a()), &somewhere(one.pair.b()));
            let error = one.tracked_time.as_secs_f64() - seconds(&wanted);
            assert!(error.abs() < 0.05 + 0.03 * wanted.len() as f64, "{one:?} against {wanted:?}");
            assert!(0.0 < one.ratio() && one.ratio() <= 1.0);
        }
        rows += found.len();
    });
    assert!(rows > 0);
}

#[test]
fn visits_are_the_stretches_in_each_zone() {
    let mut rows = 0;
    for_seeds(24, |seed| {
        let (mut world, model, snapshot) =
            if seed % 3 == 0 { scene(seed) } else { long_scene(seed) };
        let (shapes, buffer) = world.zones();
        let zones = Zones::new(&shapes, model.options.coordinates, buffer).unwrap();
        let until = world.time() + 900_000;
        let visits = Visits::of(&zones).to(Timestamp::from_millis(until));
        let found = snapshot.visits(&visits).unwrap().stays;
        assert!(found.is_sorted_by_key(|stay| (&stay.id, stay.start)));
        let other = stored(
            Options::new(world.options.coordinates).max_gap(world.options.max_gap),
            &model.all(),
        );
        assert_eq!(found, other.visits(&visits.clone().round_size(1)).unwrap().stays);

        let rules = visits
            .by_owner()
            .merge_gap(Duration::from_secs(9))
            .for_at_least(Duration::from_secs(30));
        let merged = snapshot.visits(&rules.round_size(2)).unwrap().stays;
        for name in ["z0", "z1", "z2"] {
            let own: Vec<_> = shapes.iter().filter(|zone| zone.name == name).cloned().collect();
            let rule = Rule { inside: Some(Places::new(&model, &own, buffer)), ..Rule::default() };
            let mut by_owner = BTreeMap::<_, Vec<Interval>>::new();
            for (id, steps) in kept_paths(&model, &rule) {
                let stays = found.iter().filter(|stay| stay.id == id && stay.zone == name);
                let times: Vec<_> =
                    stays.map(|stay| interval(&model, stay.start, stay.end)).collect();
                let wanted =
                    overlap(&times_of(&steps), &[(f64::MIN, (until - model.origin()) as f64)]);
                assert_same_times(&format!("{id} in {name}"), &times, &wanted);
                by_owner
                    .entry(model.tracks[&id].owner.clone().unwrap_or(id))
                    .or_default()
                    .extend(times);
            }
            for (owner, times) in by_owner {
                let inside = union(times, 0.0);
                let with_time = |stay: Interval| (stay, seconds(&overlap(&inside, &[stay])));
                let wanted: Vec<_> = union(inside.clone(), 9000.0)
                    .into_iter()
                    .map(with_time)
                    .filter(|stay| stay.1 >= 30.0)
                    .collect();
                let stays: Vec<_> =
                    merged.iter().filter(|stay| stay.id == owner && stay.zone == name).collect();
                assert_eq!(stays.len(), wanted.len());
                for (stay, (times, seconds)) in stays.iter().zip(wanted) {
                    assert_eq!(interval(&model, stay.start, stay.end), times);
                    assert!((stay.time_inside.as_secs_f64() - seconds).abs() < 0.05);
                }
            }
        }
        rows += found.len();
    });
    assert!(rows > 0);
}
