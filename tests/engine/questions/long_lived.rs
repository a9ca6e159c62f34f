//! Every question on tracks that cross blocks, slices and rounds.

use stsdb::Reached;

use super::*;

/// The same join in rounds and buffers of several sizes, with each strategy.
fn variants(join: &Join) -> [Join; 4] {
    [
        join.clone().round_size(1).threads(3),
        join.clone().round_size(40).threads(1),
        join.clone().round_size(300).strategy(Strategy::StsBt),
        join.clone().strategy(Strategy::Sts),
    ]
}

fn streamed(snapshot: &ReadTransaction, join: &Join) -> Vec<Episode> {
    let mut all = Vec::new();
    let keep = |episode| {
        all.push(episode);
        ControlFlow::Continue(())
    };
    snapshot.episodes_each(join, keep).unwrap();
    all
}

fn sorted(mut episodes: Vec<Episode>) -> Vec<Episode> {
    episodes.sort_by(|p, q| (p.pair.a(), p.pair.b()).cmp(&(q.pair.a(), q.pair.b())));
    episodes
}

fn some_join(world: &mut World, model: &Model) -> Join {
    let mut join = Join::within(some_distance(world))
        .for_at_least(Duration::from_secs(world.pick(&[0, 40, 400])))
        .merge_gap(Duration::from_secs(world.pick(&[0, 0, 8, 200])));
    if world.random.random_bool(0.3) {
        join = join.continuous();
    }
    if world.random.random_bool(0.3) {
        join = join.slower_than(0.31);
    }
    if world.random.random_bool(0.4) {
        join = join.by_owner();
    }
    if world.random.random_bool(0.3) {
        let from = world.time() + 500_000;
        join = join.from(Timestamp::from_millis(from)).to(Timestamp::from_millis(from + 900_001));
    }
    match world.random.random_range(0..5) {
        0 => join.ids(["t0", "t4"]),
        1 => join.owners(["o0"]).queries(model.get("t5")),
        _ => join,
    }
}

#[test]
fn no_answer_depends_on_rounds_buffers_threads_or_streaming() {
    let mut rows = 0;
    for_seeds(12, |seed| {
        let (mut world, model, snapshot) = long_scene(seed);
        for _ in 0..4 {
            let join = some_join(&mut world, &model);
            let episodes = snapshot.episodes(&join).unwrap();
            let pairs = snapshot.join(&join).unwrap();
            let mut totals = BTreeMap::<_, Duration>::new();
            for Episode { pair, .. } in &episodes.episodes {
                *totals.entry((pair.a(), pair.b())).or_default() += pair.close_time();
            }
            assert!(pairs.pairs.iter().map(|p| ((p.a(), p.b()), p.close_time())).eq(totals));

            for variant in variants(&join) {
                assert_eq!(snapshot.episodes(&variant).unwrap().episodes, episodes.episodes);
                assert_eq!(sorted(streamed(&snapshot, &variant)), episodes.episodes);
                assert_eq!(snapshot.join(&variant).unwrap().pairs, pairs.pairs);
            }
            rows += episodes.episodes.len();
            let top = join.round_size(5).top(3);
            assert_eq!(snapshot.episodes(&top).unwrap().episodes, episodes.top(3).episodes);
            assert_eq!(snapshot.join(&top).unwrap().pairs, pairs.top(3).pairs);
        }
    });
    assert!(rows > 1000, "{rows}");
}

#[test]
fn streamed_episodes_come_in_the_order_of_their_ends_and_can_stop() {
    let (_, _, snapshot) = long_scene(1);
    let join = Join::within(20.37).round_size(64).threads(1);
    let all = streamed(&snapshot, &join);
    assert!(all.len() > 10 && all.is_sorted_by_key(|episode| episode.end));

    let everything = snapshot.episodes(&join).unwrap().stats.slices;
    let stopped = snapshot.episodes_each(&join, |_| ControlFlow::Break(())).unwrap().slices;
    assert!(stopped < everything, "{stopped} of {everything}");
}

#[test]
fn a_stored_query_gives_what_its_fixes_give() {
    for_seeds(8, |seed| {
        let (mut world, model, snapshot) = long_scene(seed);
        let lag = Duration::from_secs(world.pick(&[0, 0, 30, 600]));
        let join = Join::within(some_distance(&mut world)).lag(lag);
        let given = join.clone().queries(["t0", "t2"].map(|id| model.get(id).unwrap()));
        let wanted = snapshot.join(&given).unwrap().pairs;
        assert_eq!(snapshot.join(&join.clone().ids(["t0", "t2"])).unwrap().pairs, wanted);
        assert_eq!(snapshot.join(&join.owners(["o0"])).unwrap().pairs, wanted);
    });
    let unknown = long_scene(0).2.join(&Join::within(1.0).owners(["t0"]));
    assert!(matches!(unknown, Err(Error::UnknownOwner { owner, .. }) if owner == "t0"));
}

fn owner_of(model: &Model, id: &str) -> String {
    model.tracks[id].owner.as_deref().unwrap_or(id).into()
}

#[test]
fn a_long_lag_matches_the_model_by_id_and_by_owner() {
    let mut rows = 0;
    for_seeds(16, |seed| {
        let (mut world, model, snapshot) =
            if seed < 8 { long_scene(seed) } else { short_scene(seed) };
        let reach = some_distance(&mut world);
        let lag = world.pick(&[1, 3000, 50_000, 400_000]);
        let mut by_id = BTreeMap::new();
        let mut by_owner = BTreeMap::<_, Vec<Interval>>::new();
        for a in model.tracks.keys() {
            for b in model.tracks.keys().filter(|&b| b != a) {
                let close = model.near_trail([a, b], reach, lag as f64, f64::MIN);
                by_id.insert((a.clone(), b.clone()), close.clone());
                let owners = (owner_of(&model, a), owner_of(&model, b));
                if owners.0 != owners.1 {
                    by_owner.entry(owners).or_default().extend(close);
                }
            }
        }
        let join = Join::within(reach).lag(Duration::from_millis(lag));
        for (join, timelines) in [(join.clone(), by_id), (join.by_owner(), by_owner)] {
            let totals = timelines.into_iter().map(|(pair, all)| (pair, seconds(&union(all, 0.0))));
            let found = snapshot.join(&join).unwrap().pairs;
            assert_seconds(&found, totals.filter(|(_, total)| *total > 0.0).collect());
            for variant in variants(&join) {
                assert_eq!(snapshot.join(&variant).unwrap().pairs, found);
            }
            rows += found.len();
        }
    });
    assert!(rows > 100, "{rows}");
}

#[test]
fn a_trail_along_a_jump_across_an_ocean_is_found_at_its_middle() {
    let flies = Trajectory::new("flies", vec![fix(0, -20.0, 0.0), fix(600, 20.0, 0.0)]);
    let crosses = Trajectory::new("crosses", vec![fix(900, 0.0, -0.001), fix(1100, 0.0, 0.001)]);
    let snapshot = stored(Options::lon_lat(), &[flies, crosses]);
    let found = snapshot.join(&Join::within(11.0574).lag(Duration::from_hours(1))).unwrap().pairs;
    // A degree of latitude is 110,574 m here, so the 22 m take a tenth of the crossing.
    assert_seconds(&found, [(("flies".into(), "crosses".into()), 20.0)].into());
}

struct Chain {
    reach: f64,
    needed: f64,
    lag: f64,
    delay: f64,
    hops: u32,
}

/// For each name, the earliest time that any chain reaches it. Every chain is tried.
fn earliest(
    model: &Model,
    name: impl Fn(&str) -> String,
    (first, from): (&str, f64),
    chain: &Chain,
) -> BTreeMap<String, f64> {
    let tracks =
        |of: &str| -> Vec<&String> { model.tracks.keys().filter(|id| name(id) == of).collect() };
    let names: std::collections::BTreeSet<_> = model.tracks.keys().map(|id| name(id)).collect();
    let plain = model.timelines(&Question::within(chain.reach));
    let mut best = BTreeMap::<String, f64>::new();
    let mut chains = vec![(vec![first.to_owned()], from)];
    while let Some((passed, since)) = chains.pop() {
        for next in names.iter().filter(|next| !passed.contains(next)) {
            let mut close = Vec::new();
            for a in tracks(&passed[passed.len() - 1]) {
                for b in tracks(next) {
                    close.extend(match chain.lag > 0.0 {
                        true => model.near_trail([a, b], chain.reach, chain.lag, since),
                        false => plain.get(&(a.clone(), b.clone())).cloned().unwrap_or_default(),
                    });
                }
            }
            let mut left = chain.needed;
            let parts = union(close, 0.0).into_iter().map(|(from, to)| (from.max(since), to));
            let reached = parts.filter(|(from, to)| from < to).find_map(|(from, to)| {
                left -= to - from;
                (left <= 1e-3).then_some(to + left)
            });
            let Some(time) = reached else { continue };
            let known = best.entry(next.clone()).or_insert(time);
            *known = time.min(*known);
            if passed.len() < chain.hops as usize {
                chains
                    .push(([&passed[..], std::slice::from_ref(next)].concat(), time + chain.delay));
            }
        }
    }
    best
}

#[test]
fn a_trace_with_a_lag_or_by_owner_finds_the_earliest_of_all_chains() {
    let mut deep = 0;
    for_seeds(16, |seed| {
        let (mut world, model, snapshot) = long_scene(seed);
        let chain = Chain {
            reach: world.pick(&[3.21, 3.21, 20.37]),
            needed: world.pick(&[2100.0, 91_000.0]),
            lag: world.pick(&[0.0, 20_000.0, 200_000.0]),
            delay: world.pick(&[0.0, 70_000.0]),
            hops: world.pick(&[2, 3]),
        };
        let from = model.origin() + world.pick(&[-1, 300_000]);
        let join = Join::within(chain.reach)
            .for_at_least(Duration::from_millis(chain.needed as u64))
            .lag(Duration::from_millis(chain.lag as u64))
            .from(Timestamp::from_millis(from));
        let since = (from - model.origin()) as f64;
        let (join, mut wanted) = if seed % 4 < 2 {
            (join.ids(["t0"]), earliest(&model, str::to_owned, ("t0", since), &chain))
        } else {
            let name = |id: &str| owner_of(&model, id);
            (join.by_owner().owners(["o0"]), earliest(&model, name, ("o0", since), &chain))
        };

        let delay = Duration::from_millis(chain.delay as u64);
        let found = snapshot.trace(&join, chain.hops, delay).unwrap();
        for Reached { id, depth, time, .. } in found.iter().filter(|one| one.depth > 0) {
            let time = (time.as_millis() - model.origin()) as f64;
            let wanted = wanted.remove(id).unwrap_or(f64::MAX);
            assert!((time - wanted).abs() < 20.0, "{id} at {time}, against {wanted}");
            deep += u32::from(*depth > 1);
        }
        assert!(wanted.is_empty(), "missing: {wanted:?}");
        for variant in variants(&join) {
            assert_eq!(snapshot.trace(&variant, chain.hops, delay).unwrap(), found);
        }
    });
    assert!(deep > 3, "{deep}");
}

#[test]
fn a_trail_begins_when_its_source_counts() {
    let stays = |id: &str, stays: &[(i64, i64, f64)]| {
        let ends = |&(from, to, x): &(i64, i64, f64)| [fix(from, x, 0.0), fix(to, x, 0.0)];
        Trajectory::new(id, stays.iter().flat_map(ends).collect())
    };
    let all = [
        stays("case", &[(0, 100, 0.0), (600, 720, 1000.0)]),
        stays("after the case", &[(200, 300, 0.0)]),
        stays("carrier", &[(0, 100, 500.0), (540, 700, 1000.0), (900, 1000, 2000.0)]),
        stays("in its old place", &[(660, 760, 500.0)]),
        stays("in its place then", &[(800, 900, 1000.0)]),
        stays("in its next place", &[(1100, 1200, 2000.0)]),
    ];
    let snapshot = stored(Options::planar().max_gap(Duration::from_secs(170)), &all);
    let reached = |from: i64, delay: u64| -> Vec<String> {
        let join = Join::within(2.0).for_at_least(Duration::from_secs(60)).ids(["case"]);
        let join = join.lag(Duration::from_secs(700)).from(fix(from, 0.0, 0.0).time);
        let found = snapshot.trace(&join, 2, Duration::from_secs(delay)).unwrap();
        found.into_iter().skip(1).map(|one| one.id).collect()
    };
    let later = ["carrier", "in its place then", "in its next place"];
    assert_eq!(reached(0, 0), [&["after the case"], &later[..]].concat());
    assert_eq!(reached(101, 0), later);
    assert_eq!(reached(101, 341), later[..2]);
}

#[test]
fn a_namesake_is_named_only_if_the_query_is_another_mover_that_could_meet_it() {
    let (_, model, snapshot) = long_scene(3);
    let named = |id: &str, fixes: Vec<Fix>| {
        snapshot.namesakes(&Join::within(5.0).queries([Trajectory::new(id, fixes)])).unwrap()
    };
    let own = model.get("t0").unwrap().fixes;
    let later = |millis: i64| {
        let moved = |fix: &Fix| {
            Fix::new(Timestamp::from_millis(fix.time.as_millis() + millis), fix.x, fix.y)
        };
        own.iter().map(moved).collect::<Vec<_>>()
    };
    assert_eq!(named("t0", later(7)), ["t0"]);
    assert_eq!(named("t0", [&own[..200], &later(7)[200..201]].concat()), ["t0"]);
    assert!(named("t0", own.clone()).is_empty());
    assert!(named("t0", own.iter().copied().step_by(3).collect()).is_empty());
    assert!(named("t0", later(100_000_000)).is_empty());
    assert!(named("stranger", later(7)).is_empty());
}

#[test]
fn the_fixes_of_a_time_are_those_within_it_and_one_on_either_side() {
    let all: Vec<_> = (0..20_000).map(|n| fix(2 * n, n as f64, 0.0)).collect();
    let snapshot = stored(Options::planar(), &[Trajectory::new("long", all.clone())]);
    let during = |from, to| {
        let times = fix(from, 0.0, 0.0).time..fix(to, 0.0, 0.0).time;
        snapshot.fixes("long", times).collect::<Result<Vec<_>, _>>().unwrap()
    };
    assert_eq!(during(-5, 50_000), all);
    assert_eq!(during(255, 33_001), all[127..=16_501]);
    assert_eq!(during(256, 512), all[128..=256]);
    assert_eq!(during(7, 7), all[3..=4]);
    assert_eq!(during(60_000, 70_000), all[19_999..]);
    let unknown: Vec<_> = snapshot.fixes("short", Timestamp::MIN..Timestamp::MAX).collect();
    assert!(matches!(unknown[..], [Err(Error::UnknownId { .. })]));
}
