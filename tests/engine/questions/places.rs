//! Circles, boxes and instants.

use super::*;

#[test]
fn visits_to_a_circle_or_a_box_match_a_look_at_every_moment() {
    let mut visits = 0;
    for_seeds(40, |seed| {
        let (mut world, model, snapshot) = scene(seed);
        let (origin, on_globe) = (model.origin(), world.options.coordinates == Coordinates::LonLat);
        let [p, q] = [0; 2]
            .map(|_| [0; 2].map(|_| world.random.random_range(-70.0..70.0)))
            .map(|[east, north]| world.place(0, 0, east, north));
        let [p, q] = [p, q].map(|fix| {
            Fix::new(fix.time, (fix.x * 1e7).round() / 1e7, (fix.y * 1e7).round() / 1e7)
        });
        let (west, east) = if on_globe { (p.x, q.x) } else { (p.x.min(q.x), p.x.max(q.x)) };
        let (south, north, metres) = (
            p.y.min(q.y),
            if p.y > 89.9 && on_globe && seed % 4 == 0 { 90.0 } else { p.y.max(q.y) },
            some_distance(&mut world),
        );
        let (from, to) = (world.time() - 500_000, world.time() + 1_000_000);
        for area in [
            Area::Circle { x: p.x, y: p.y, radius: metres },
            Area::Box { west, south, east, north },
        ] {
            let inside = |at| match (area, model.place(at)) {
                (Area::Circle { .. }, _) => distance(at, model.point(&p)) <= metres,
                (_, (x, y)) => {
                    (south..=north).contains(&y)
                        && if west <= east {
                            (west..=east).contains(&x)
                        } else {
                            x >= west || x <= east
                        }
                }
            };
            let found = snapshot
                .within(area, Timestamp::from_millis(from)..Timestamp::from_millis(to))
                .unwrap();
            for (id, steps) in model.paths(origin) {
                let (mut times, mut slack, mut was_inside) = (Vec::new(), 0.05, false);
                for step in &steps {
                    let (start, end) = (
                        step.start.max((from - origin) as f64),
                        step.end.min((to - origin) as f64),
                    );
                    let tick = (end - start) / 300.0;
                    for time in
                        (0..300).map(|n| start + (f64::from(n) + 0.5) * tick).filter(|_| tick > 0.0)
                    {
                        slack += if std::mem::replace(&mut was_inside, inside(step.at(time)))
                            == was_inside
                        {
                            0.0
                        } else {
                            tick / 500.0
                        };
                        times.extend(was_inside.then_some((time - tick / 2.0, time + tick / 2.0)));
                    }
                }
                let visit = found.iter().find(|visit| visit.id == id);
                let ours = visit.map_or(0.0, |visit| visit.time_inside.as_secs_f64());
                assert!(
                    (ours - seconds(&times)).abs() <= slack,
                    "{id} in {area:?}: {ours} s against {}",
                    seconds(&times)
                );
                for (visit, (from, to)) in
                    visit.iter().flat_map(|visit| times.iter().map(move |part| (visit, part)))
                {
                    assert!(
                        (visit.first.as_millis() - origin) as f64 <= *to + 1.0
                            && *from - 1.0 <= (visit.last.as_millis() - origin) as f64
                    );
                }
            }
            visits += found.len();
        }
    });
    assert!(visits > 4);
}

#[test]
fn a_box_holds_its_edges_and_may_span_the_globe() {
    let parked = |id: &str, x, y| Trajectory::new(id, vec![fix(0, x, y), fix(60, x, y)]);
    let snapshot = stored(
        Options::lon_lat(),
        &[parked("corner", 10.0, 50.0), parked("far", -170.0, -50.0), parked("pole", 0.0, 90.0)],
    );
    let ids = |west, south, east, north| {
        let visits = snapshot
            .within(Area::Box { west, south, east, north }, Timestamp::MIN..Timestamp::MAX)
            .unwrap();
        visits.into_iter().map(|visit| visit.id).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        [
            ids(10.0, 50.0, 11.0, 51.0),
            ids(9.0, 49.0, 10.0, 50.0),
            ids(10.000_001, 50.0, 11.0, 51.0)
        ],
        ["corner", "corner", ""]
    );
    assert_eq!(
        [
            ids(-180.0, -90.0, 180.0, 90.0),
            ids(170.0, -60.0, -160.0, 0.0),
            ids(10.0, -60.0, 10.0, 60.0)
        ],
        ["corner far pole", "far", "corner"]
    );
    assert!(
        snapshot
            .within(
                Area::Box { west: 0.0, south: 1.0, east: 1.0, north: 0.0 },
                Timestamp::MIN..Timestamp::MAX
            )
            .is_err()
    );
}

#[test]
fn positions_and_the_nearest_at_an_instant_include_first_last_and_lone_fixes() {
    for_seeds(30, |seed| {
        let (mut world, model, snapshot) = scene(seed);
        let (all, paths) = (model.all(), model.paths(model.origin()));
        let ends =
            all.iter().flat_map(|one| [one.fixes[0].time, one.fixes[one.fixes.len() - 1].time]);
        for time in
            ends.chain((0..10).map(|_| Timestamp::from_millis(world.time()))).collect::<Vec<_>>()
        {
            let place = |one: &Trajectory| {
                let exact =
                    one.fixes.iter().find(|fix| fix.time == time).map(|fix| model.point(fix));
                Some((
                    one.id.clone(),
                    exact.or(position(
                        &paths[&one.id],
                        (time.as_millis() - model.origin()) as f64,
                    ))?,
                ))
            };
            let (wanted, found) = (
                all.iter().filter_map(place).collect::<BTreeMap<_, _>>(),
                snapshot.at(time).unwrap(),
            );
            assert!(found.iter().map(|at| &at.id).eq(wanted.keys()));
            assert!(found.iter().all(|at| distance(model.point(&at.fix), wanted[&at.id]) < 0.05));

            let from =
                world.place(0, time.as_millis(), 30.0, [-20.0, 3000.0][seed as usize % 3 / 2]);
            let mut distances: Vec<_> =
                wanted.values().map(|&at| distance(at, model.point(&from))).collect();
            distances.sort_by(f64::total_cmp);
            let nearest = snapshot.nearest(from, 2).unwrap();
            assert_eq!(nearest.len(), distances.len().min(2));
            for (stsdb::Neighbour { id, metres, .. }, least) in nearest.iter().zip(distances) {
                assert!(
                    (metres - least).abs() < 0.05
                        && (metres - distance(wanted[id], model.point(&from))).abs() < 0.05
                );
            }
        }
    });
}
