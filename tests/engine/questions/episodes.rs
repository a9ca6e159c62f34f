//! Episodes, their filters, owners and streaming.

use super::*;

#[test]
fn episodes_are_the_unbroken_stretches_with_their_closest_approach_and_speed() {
    let mut count = 0;
    for_seeds(30, |seed| {
        let (mut world, model, snapshot) = scene(seed);
        let (question, gap) =
            (Question::within(some_distance(&mut world)), world.pick(&[0, 0, 7500]));
        let join = Join::within(question.distance).merge_gap(Duration::from_millis(gap));
        let found = snapshot.episodes(&join).unwrap().episodes;
        let other = stored(
            Options::new(world.options.coordinates).max_gap(world.options.max_gap).tolerance(7.0),
            &model.all(),
        );
        assert_eq!(
            found,
            other.episodes(&join.clone().strategy(Strategy::Sts).round_size(3)).unwrap().episodes
        );

        let (origin, paths, mut found) =
            (model.origin(), model.paths(model.origin()), found.iter());
        for ((a, b), close) in model.timelines(&question).into_iter().filter(|((a, b), _)| a < b) {
            for (from, to) in union(close.clone(), gap as f64) {
                let Episode {
                    pair,
                    start,
                    end,
                    closest_metres: closest,
                    closest_at,
                    metres_per_second: mean_speed,
                    ..
                } = found.next().unwrap();
                let parts: Vec<_> =
                    close.iter().copied().filter(|part| from <= part.0 && part.1 <= to).collect();
                let [start, end, nearest] =
                    [start, end, &closest_at.time].map(|time| (time.as_millis() - origin) as f64);
                assert!(
                    (pair.a(), pair.b()) == (&a, &b)
                        && (start - from).abs() < 20.0
                        && (end - to).abs() < 20.0
                );
                assert!((pair.close_time().as_secs_f64() - seconds(&parts)).abs() < 0.02);

                let places = |time: f64| [&a, &b].map(|id| position(&paths[id], time).unwrap());
                let (mut least, mut travelled) = (f64::MAX, 0.0);
                for (from, to) in &parts {
                    let knots = paths[&a]
                        .iter()
                        .chain(&paths[&b])
                        .map(|step| step.end)
                        .filter(|time| from < time && time < to);
                    let mut times: Vec<_> = (0..=50)
                        .map(|n| (from + (to - from) * f64::from(n) / 50.0).min(*to))
                        .chain(knots)
                        .collect();
                    times.sort_by(f64::total_cmp);
                    for [before, after] in
                        times.windows(2).map(|both| [places(both[0]), places(both[1])])
                    {
                        least = least
                            .min(distance(before[0], before[1]))
                            .min(distance(after[0], after[1]));
                        travelled +=
                            (distance(before[0], after[0]) + distance(before[1], after[1])) / 2.0;
                    }
                }
                let [p, q] = places(nearest);
                // The time is rounded to a millisecond, in which the fastest move some way.
                let blur = 0.02
                    + [nearest - 1.0, nearest + 1.0]
                        .iter()
                        .flat_map(|&t| {
                            [(&a, p), (&b, q)].map(|(id, at)| {
                                position(&paths[id], t).map_or(0.0, |near| distance(near, at))
                            })
                        })
                        .sum::<f64>();
                assert!(
                    *closest <= least + 0.005 && (closest - distance(p, q)).abs() < blur,
                    "{closest} against {least}"
                );
                assert!(
                    distance(
                        model.point(closest_at),
                        [0, 1, 2].map(|axis| p[axis].midpoint(q[axis]))
                    ) < blur
                );
                assert!(
                    (mean_speed - travelled / seconds(&parts)).abs() < 0.01 * (1.0 + mean_speed)
                );
                count += 1;
            }
        }
        assert_eq!(found.next(), None);
    });
    assert!(count > 10);
}

#[test]
fn continuous_and_the_speed_limits_choose_among_episodes() {
    let mut dropped = 0;
    for_seeds(20, |seed| {
        let (mut world, _, snapshot) = scene(seed);
        let join = Join::within(some_distance(&mut world)).merge_gap(Duration::from_secs(2));
        let (all, least) = (snapshot.episodes(&join).unwrap().episodes, Duration::from_secs(12));
        type Keeps<'a> = &'a dyn Fn(&Episode) -> bool;
        let filters: [(Join, Keeps); 3] = [
            (join.clone().continuous(), &|episode| episode.pair.close_time() >= least),
            (join.clone().slower_than(0.7), &|episode| episode.metres_per_second < 0.7),
            (join.faster_than(0.7), &|episode| episode.metres_per_second > 0.7),
        ];
        for (join, keeps) in filters {
            let mut totals = BTreeMap::<_, Duration>::new();
            all.iter().filter(|e| keeps(e)).for_each(|e| {
                *totals.entry((e.pair.a(), e.pair.b())).or_default() += e.pair.close_time()
            });
            totals.retain(|_, total| *total >= least);
            let wanted: Vec<_> = all
                .iter()
                .filter(|e| keeps(e) && totals.contains_key(&(e.pair.a(), e.pair.b())))
                .cloned()
                .collect();
            let join = join.for_at_least(least);
            assert_eq!(snapshot.episodes(&join).unwrap().episodes, wanted);
            assert!(
                snapshot
                    .join(&join)
                    .unwrap()
                    .pairs
                    .iter()
                    .map(|p| ((p.a(), p.b()), p.close_time()))
                    .eq(totals)
            );
            dropped += usize::from(!wanted.is_empty() && wanted.len() < all.len());
        }
    });
    assert!(dropped > 2);
}

#[test]
fn by_owner_counts_overlapping_time_once_and_no_owner_with_itself() {
    for_seeds(30, |seed| {
        let (mut world, model, snapshot) = scene(seed);
        let (question, least) =
            (Question::within(some_distance(&mut world)), world.pick(&[0.0, 30.3]));
        let owner = |id: &String| model.tracks[id].owner.clone().unwrap_or(id.clone());
        let join =
            Join::within(question.distance).for_at_least(Duration::from_secs_f64(least)).by_owner();
        let queries: Vec<_> =
            ["t1", "t2", "t5"].into_iter().filter(|&id| model.tracks.contains_key(id)).collect();
        for (join, is_self_join) in [(join.clone(), true), (join.ids(queries.clone()), false)] {
            let mut owners = BTreeMap::<_, Vec<Interval>>::new();
            for ((a, b), close) in model.timelines(&question) {
                if if is_self_join {
                    owner(&a) < owner(&b)
                } else {
                    owner(&a) != owner(&b) && queries.contains(&&*a)
                } {
                    owners.entry((owner(&a), owner(&b))).or_default().extend(close);
                }
            }
            let totals =
                owners.into_iter().map(|(pair, close)| (pair, seconds(&union(close, 0.0))));
            assert_seconds(
                &snapshot.join(&join).unwrap().pairs,
                totals.filter(|(_, total)| *total >= least).collect(),
            );
        }
    });
}

#[test]
fn a_streamed_join_gives_the_same_pairs_early_and_can_stop() {
    let trips: Vec<_> =
        stsdb_generate::City::new(1).period(Duration::from_hours(6)).trips(0..1500).collect();
    let (snapshot, join) = (
        stored(Options::lon_lat(), &trips),
        Join::within(60.0).for_at_least(Duration::from_secs(9)).round_size(64),
    );
    let (all, mut streamed) = (snapshot.join(&join).unwrap(), Vec::new());
    let each = |pair| {
        streamed.push(pair);
        ControlFlow::Continue(())
    };
    snapshot.join_each(&join, each).unwrap();
    streamed.sort_by(|p, q| (p.a(), p.b()).cmp(&(q.a(), q.b())));
    assert!(streamed == all.pairs && all.pairs.len() > 20);
    assert!(
        snapshot.join_each(&join, |_| ControlFlow::Break(())).unwrap().slices * 2
            < all.stats.slices
    );

    let mut times: Vec<_> = all.pairs.iter().map(Pair::close_time).collect();
    times.sort_by(|a, b| b.cmp(a));
    assert!(all.top(5).pairs.iter().map(Pair::close_time).eq(times.into_iter().take(5)));
}
