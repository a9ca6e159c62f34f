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

/// Stored units in a degree.
const DEGREE: i64 = 10_000_000;

fn in_degrees(units: i64) -> f64 {
    units as f64 / DEGREE as f64
}

fn seconds_in_box(snapshot: &ReadTransaction, edges: [f64; 4]) -> BTreeMap<String, f64> {
    let [west, south, east, north] = edges;
    let visits =
        snapshot.within(Area::Box { west, south, east, north }, Timestamp::MIN..Timestamp::MAX);
    visits.unwrap().into_iter().map(|visit| (visit.id, visit.time_inside.as_secs_f64())).collect()
}

#[test]
fn boxes_of_every_extreme_shape_hold_just_what_whole_numbers_say() {
    const HALF_TURN: i64 = 180 * DEGREE;
    const POLE: i64 = 90 * DEGREE;
    let beside = |degrees: i64| [-1, 0, 1].map(|units| degrees * DEGREE + units);
    let lons = [
        &[-HALF_TURN, 1 - HALF_TURN, 0, 100 * DEGREE, HALF_TURN - 1, HALF_TURN][..],
        &beside(10),
        &beside(-170),
    ]
    .concat();
    let lats = [-POLE, 1 - POLE, -50 * DEGREE, 0, 1, 50 * DEGREE, 50 * DEGREE + 1, POLE - 1, POLE];
    let places: Vec<_> = lons.iter().flat_map(|&lon| lats.map(|lat| (lon, lat))).collect();
    let parked = |&(lon, lat): &(i64, i64)| {
        let fixes = [0, 60].map(|time| fix(time, in_degrees(lon), in_degrees(lat)));
        Trajectory::new(format!("{lon} {lat}"), fixes.into())
    };
    let snapshot = stored(Options::lon_lat(), &places.iter().map(parked).collect::<Vec<_>>());

    for &(west, south) in &places {
        for &(east, north) in places.iter().filter(|(_, north)| south <= *north) {
            let found = seconds_in_box(&snapshot, [west, south, east, north].map(in_degrees));
            let width = if west <= east { east - west } else { east - west + 2 * HALF_TURN };
            for &(lon, lat) in &places {
                let is_between = (lon - west).rem_euclid(2 * HALF_TURN) <= width;
                let is_inside = (south..=north).contains(&lat) && (is_between || lat.abs() == POLE);
                // A centimetre from a pole, neighbouring meridians are less than a nanometre apart.
                let touches = |edge: i64| (lon - edge + 2).rem_euclid(2 * HALF_TURN) <= 4;
                if lat.abs() == POLE - 1 && !is_between && (touches(west) || touches(east)) {
                    continue;
                }
                assert_eq!(
                    found.get(&format!("{lon} {lat}")),
                    is_inside.then_some(&60.0),
                    "{lon} {lat} in {west} {south} {east} {north}"
                );
            }
        }
    }
    let nearly_all_round = seconds_in_box(&snapshot, [10.000_000_02, -90.0, 10.000_000_01, 90.0]);
    assert_eq!(nearly_all_round.len(), places.len());
}

#[test]
fn a_box_that_is_a_line_holds_those_who_follow_it_and_not_those_who_cross_it() {
    let moving = |id: &str, from: [f64; 2], to: [f64; 2]| {
        Trajectory::new(id, vec![fix(0, from[0], from[1]), fix(600, to[0], to[1])])
    };
    let mut trips = vec![
        moving("over the pole", [10.0, 89.99], [-170.0, 89.99]),
        moving("along the equator", [179.99, 0.0], [-179.99, 0.0]),
    ];
    trips.extend((1..40).map(|number| {
        let offset = f64::from(number) * 1e-6;
        moving(&format!("across {number}"), [10.0 - offset, 50.0 - offset], [10.000_01, 50.000_02])
    }));
    let snapshot = stored(Options::lon_lat(), &trips);
    for (edges, wanted) in [
        ([10.0, -90.0, 10.0, 90.0], Some(("over the pole", 300.0))),
        ([-170.0, 0.0, -170.0, 90.0], Some(("over the pole", 300.0))),
        ([-180.0, 0.0, 180.0, 0.0], Some(("along the equator", 600.0))),
        ([180.0, 0.0, -90.0, 0.0], Some(("along the equator", 300.0))),
        ([180.0, -10.0, -180.0, 10.0], None),
        ([0.0, 50.0, 20.0, 50.0], None),
    ] {
        let found = seconds_in_box(&snapshot, edges);
        let found: Vec<_> = found.iter().map(|(id, seconds)| (&**id, seconds.round())).collect();
        assert_eq!(found, Vec::from_iter(wanted), "{edges:?}");
    }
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
