//! Lag and tracing.

use super::*;

/// The model looks every 20 ms, so each change between close and apart may cost it that much.
#[test]
fn a_lag_counts_the_time_near_where_the_other_has_been() {
    const TICK: f64 = 20.0;
    let mut pairs = 0;
    for_seeds(16, |seed| {
        let (mut world, model, snapshot) = short_scene(seed);
        let (reach, lag, origin) =
            (some_distance(&mut world), world.pick(&[1, 4000, 45_000]), model.origin());
        let (from, paths) = (
            world.pick(&[0, 0, 1]) * (world.time() - origin + 1_000_000) - 1_000_000,
            model.paths(origin),
        );
        let join = Join::within(reach)
            .lag(Duration::from_millis(lag))
            .from(Timestamp::from_millis(origin + from));
        let found = snapshot.join(&join).unwrap().pairs;
        assert_eq!(
            found,
            snapshot.join(&join.clone().ids(paths.keys()).strategy(Strategy::Sts)).unwrap().pairs
        );
        let long: Vec<_> =
            found.iter().filter(|pair| pair.close_time().as_secs() >= 20).cloned().collect();
        assert_eq!(
            long,
            snapshot.join(&join.for_at_least(Duration::from_secs(20)).round_size(1)).unwrap().pairs
        );

        let found = by_pair(&found);
        for (a, b) in
            paths.keys().flat_map(|a| paths.keys().map(move |b| (a, b))).filter(|(a, b)| a != b)
        {
            let fixes = model.get(a).unwrap().fixes;
            let fixes: Vec<_> = fixes
                .iter()
                .map(|fix| ((fix.time.as_millis() - origin) as f64, model.point(fix)))
                .collect();
            let lone: Vec<_> = fixes
                .into_iter()
                .filter(|&(time, _)| position(&paths[a], time).is_none())
                .collect();
            let (mut millis, mut changes, mut was_close) = (0.0, 1.0, false);
            for step in &paths[b] {
                let (start, ticks) = (
                    step.start.max(from as f64),
                    ((step.end - step.start) / TICK).ceil().min(400.0),
                );
                let tick = (step.end - start) / ticks;
                for time in (0..ticks as usize)
                    .map(|n| start + (n as f64 + 0.5) * tick)
                    .filter(|_| tick > 0.0)
                {
                    let close =
                        trail_distance(&paths[a], &lone, (time - lag as f64, time), step.at(time))
                            <= reach;
                    millis += if close { tick } else { 0.0 };
                    changes += if close == was_close { 0.0 } else { (tick / TICK).max(1.0) };
                    was_close = close;
                }
            }
            let ours = found.get(&(a.clone(), b.clone())).copied().unwrap_or(0.0) * 1000.0;
            assert!(
                (ours - millis).abs() <= (changes + 2.0) * TICK,
                "{a}, {b}: {ours} ms against {millis}"
            );
        }
        pairs += found.len();
    });
    assert!(pairs > 4);
}

#[test]
fn a_lag_is_directed_exact_and_at_zero_the_plain_join() {
    let stay =
        |id: &str, from, to, x| Trajectory::new(id, vec![fix(from, x, 0.0), fix(to, x, 0.0)]);
    let crossing =
        Trajectory::new("crosses", vec![fix(5100, 500.0, -50.0), fix(5200, 500.0, 50.0)]);
    let road = Trajectory::new("drives", vec![fix(5000, 0.0, 0.0), fix(5100, 1000.0, 0.0)]);
    let all = [
        stay("left", 0, 600, 0.0),
        stay("came", 500, 3000, 1.0),
        crossing,
        road,
        Trajectory::new("blip", vec![fix(2500, 0.0, 0.0)]),
    ];
    let snapshot = stored(Options::planar(), &all);
    let rows = |minutes| {
        by_pair(&snapshot.join(&Join::within(3.0).lag(Duration::from_mins(minutes))).unwrap().pairs)
    };
    let row = |a: &str, b: &str, seconds: f64| ((a.to_owned(), b.to_owned()), seconds);
    assert_eq!(rows(0), [row("came", "left", 100.0)].into());
    let wanted = [
        row("blip", "came", 500.0),
        row("came", "left", 100.0),
        row("drives", "crosses", 6.0),
        row("left", "came", 1000.0),
    ];
    assert_eq!(rows(15), wanted.into());
    assert!(matches!(
        snapshot.episodes(&Join::within(3.0).lag(Duration::from_mins(1))),
        Err(Error::Invalid(_))
    ));
}

#[test]
fn a_trace_finds_the_earliest_of_all_chains_within_its_depth() {
    let mut deep = 0;
    for_seeds(40, |seed| {
        let (mut world, model, snapshot) = scene(seed);
        let (question, origin) = (Question::within(some_distance(&mut world)), model.origin());
        let (needed, delay, hops) = (
            world.pick(&[0.0, 2100.0, 9100.0]),
            world.pick(&[0.0, 30_000.0]),
            world.pick(&[1, 2, 4]),
        );
        let (timelines, first) = (model.timelines(&question), model.tracks.keys().next().unwrap());
        // Every chain is tried, with none of the engine's shortcuts.
        let (mut best, mut chains) =
            (BTreeMap::<&String, (f64, u32)>::new(), vec![(first, f64::MIN, 0)]);
        while let Some((source, since, depth)) = chains.pop() {
            for ((_, id), close) in
                timelines.iter().filter(|((a, b), _)| a == source && b != first && depth < hops)
            {
                let mut left = needed;
                let mut parts = close
                    .iter()
                    .map(|&(from, to)| (from.max(since), to))
                    .filter(|(from, to)| from < to);
                let reached = parts.find_map(|(from, to)| {
                    left -= to - from;
                    (left <= 1e-3).then_some(to + left)
                });
                let Some(time) = reached else { continue };
                let known = best.entry(id).or_insert((time, depth + 1));
                *known = if (time, depth + 1) < *known { (time, depth + 1) } else { *known };
                chains.push((id, time + delay, depth + 1));
            }
        }
        let join = Join::within(question.distance)
            .for_at_least(Duration::from_millis(needed as u64))
            .ids([first]);
        let found = snapshot.trace(&join, hops, Duration::from_millis(delay as u64)).unwrap();
        assert!(found.is_sorted_by_key(|reached| reached.time) && found.len() == best.len() + 1);
        for reached in found.iter().filter(|reached| reached.id != *first) {
            let (time, depth) = best[&reached.id];
            assert!(
                ((reached.time.as_millis() - origin) as f64 - time).abs() < 20.0,
                "{reached:?} against {time}"
            );
            assert!(reached.depth == depth || needed + delay == 0.0, "{reached:?} against {depth}");
            assert!(timelines.contains_key(&(reached.source.clone().unwrap(), reached.id.clone())));
            deep += u32::from(depth > 1);
        }
    });
    assert!(deep > 0);
}

#[test]
fn a_late_direct_contact_still_passes_on_when_an_earlier_chain_has_used_up_the_hops() {
    let stays = |id: &str, stays: &[(i64, f64)]| {
        Trajectory::new(
            id,
            stays.iter().flat_map(|&(t, x)| [fix(t, x, 0.0), fix(t + 10, x, 0.0)]).collect(),
        )
    };
    let all = [
        stays("a", &[(0, 0.0), (200, 200.0)]),
        stays("b", &[(0, 0.0), (100, 100.0)]),
        stays("c", &[(100, 100.0), (200, 200.0), (300, 300.0)]),
        stays("d", &[(300, 300.0)]),
    ];
    let snapshot = stored(Options::planar().max_gap(Duration::from_secs(10)), &all);
    let found = snapshot
        .trace(
            &Join::within(1.0).for_at_least(Duration::from_secs(4)).ids(["a"]),
            2,
            Duration::ZERO,
        )
        .unwrap();
    let rows: Vec<_> = found
        .iter()
        .map(|r| (&*r.id, r.depth, r.source.as_deref(), r.time.as_millis() / 1000 - EPOCH))
        .collect();
    assert_eq!(
        rows,
        [
            ("a", 0, None, 0),
            ("b", 1, Some("a"), 4),
            ("c", 2, Some("b"), 104),
            ("d", 2, Some("c"), 304)
        ]
    );
}
