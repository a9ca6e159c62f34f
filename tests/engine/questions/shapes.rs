//! Zones at their awkward places: on borders, across the antimeridian, round the poles, and broken.

use stsdb::{Visits, Zone, Zones};

use super::*;

fn polygon(ring: &[[f64; 2]]) -> Zone {
    Zone::new("z").polygon(vec![ring.to_vec()])
}

fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Vec<[f64; 2]> {
    vec![[west, south], [east, south], [east, north], [west, north]]
}

/// The seconds of each stay of a path that has a fix every 100 s.
fn stays(coordinates: Coordinates, zone: &Zone, buffer: f64, path: &[[f64; 2]]) -> Vec<f64> {
    let fixes = path.iter().zip(0..).map(|(&[x, y], step)| fix(100 * step, x, y)).collect();
    let snapshot = stored(Options::new(coordinates), &[Trajectory::new("a", fixes)]);
    let zones = Zones::new(std::slice::from_ref(zone), coordinates, buffer).unwrap();
    let found = snapshot.visits(&Visits::of(&zones)).unwrap().stays;
    found.iter().map(|stay| (stay.time_inside.as_secs_f64() * 100.0).round() / 100.0).collect()
}

fn holds(zone: &Zone, place: [f64; 2]) -> bool {
    !stays(Coordinates::LonLat, zone, 0.0, &[place, place]).is_empty()
}

#[test]
fn a_border_is_inside_but_touching_it_is_no_stay() {
    for (coordinates, unit) in [(Coordinates::Planar, 10.0), (Coordinates::LonLat, 0.001)] {
        let scaled = |points: &[[f64; 2]]| -> Vec<_> {
            points.iter().map(|at| at.map(|value| value * unit)).collect()
        };
        let outer = scaled(&[[0., 0.], [8., 0.], [8., 4.], [4., 8.], [0., 8.]]);
        let zone = Zone::new("z").polygon(vec![outer, scaled(&rectangle(2., 2., 3., 3.))]);
        let stays = |path: &[[f64; 2]]| stays(coordinates, &zone, 0.0, &scaled(path));
        for place in [[0., 0.], [8., 2.], [2., 8.], [6., 6.], [2., 2.5], [3., 3.]] {
            assert_eq!(stays(&[place, place]), [100.0], "{place:?}");
        }
        for place in [[8.0001, 2.], [2., 8.0001], [6.0001, 6.], [2.0001, 2.5]] {
            assert_eq!(stays(&[place, place]), [0.0; 0], "{place:?}");
        }
        assert_eq!(stays(&[[-2., 0.], [14., 0.]]), [50.0]);
        assert_eq!(stays(&[[8., -4.], [8., 12.]]), [25.0]);
        assert_eq!(stays(&[[-1., 1.], [1., -1.]]), [0.0; 0]);
        assert_eq!(stays(&[[9., 2.], [8., 2.], [9., 3.]]), [0.0; 0]);
        assert_eq!(stays(&[[7., 2.], [8., 2.], [7., 3.]]), [200.0]);
        assert_eq!(stays(&[[-1., 2.5], [9., 2.5]]), [20.0, 50.0]);
    }
}

#[test]
fn an_edge_is_straight_in_longitude_and_latitude() {
    // The great circle between the northern corners passes more than 6° north of the edge.
    let wide = polygon(&rectangle(0., 50., 80., 60.));
    assert!(holds(&wide, [40.0, 60.0]) && !holds(&wide, [40.0, 60.000_000_1]));
    assert!(holds(&wide, [40.0, 50.0]) && !holds(&wide, [40.0, 49.999_999_9]));
    // A degree of latitude is 111,413 m long there.
    let northwards = [[40.0, 60.0], [40.0, 60.0 + 20_000.0 / 111_413.8]];
    assert_eq!(stays(Coordinates::LonLat, &wide, 10_000.0, &northwards), [50.0]);
}

#[test]
fn each_way_to_write_a_zone_across_the_antimeridian_means_the_same() {
    let cut = polygon(&rectangle(170., -20., 180., -10.))
        .polygon(vec![rectangle(-180., -20., -170., -10.)]);
    let with_corners_on_it = [
        [170., -20.],
        [180., -20.],
        [-170., -20.],
        [-170., -10.],
        [-180., -10.],
        [180., -10.],
        [170., -10.],
    ];
    let others = [
        rectangle(170., -20., -170., -10.),
        rectangle(170., -20., 190., -10.),
        rectangle(-190., -20., -170., -10.),
        with_corners_on_it.into(),
    ];
    for zone in others.iter().map(|ring| polygon(ring)).chain([cut]) {
        for (lon, wanted) in [
            (171., true),
            (180., true),
            (-180., true),
            (-171., true),
            (169., false),
            (-169., false),
            (0., false),
        ] {
            assert_eq!(holds(&zone, [lon, -15.]), wanted, "{zone:?} at {lon}");
        }
        assert_eq!(
            stays(Coordinates::LonLat, &zone, 0.0, &[[179.99, -15.], [-179.99, -15.]]),
            [100.0]
        );
    }
    let holed = Zone::new("z")
        .polygon(vec![rectangle(170., -20., -170., -10.), rectangle(-175., -16., -174., -14.)]);
    assert!(!holds(&holed, [-174.5, -15.]) && holds(&holed, [-173., -15.]));

    for as_written in [
        rectangle(-100., 0., 100., 9.),
        rectangle(-180., 0., 150., 9.),
        rectangle(-180., 0., 180., 9.),
        rectangle(0., 0., 360., 9.),
    ] {
        assert!(holds(&polygon(&as_written), [1., 5.]) && !holds(&polygon(&as_written), [1., 10.]));
    }
    assert!(!holds(&polygon(&rectangle(-100., 0., 100., 9.)), [179., 5.]));
}

#[test]
fn a_ring_round_the_globe_holds_the_nearer_pole() {
    let rings = [
        rectangle(-180., 80., 180., 90.),
        vec![[0., 80.], [120., 80.], [-120., 80.]],
        vec![[0., 80.], [-90., 80.], [180., 80.], [90., 80.]],
        (0..=36).map(|step| [f64::from(step * 10 - 180), 80.]).collect(),
    ];
    for (ring, side) in rings.iter().flat_map(|ring| [(ring, 1.0), (ring, -1.0)]) {
        let cap = polygon(&ring.iter().map(|&[lon, lat]| [lon, lat * side]).collect::<Vec<_>>());
        for lon in [-180., -33., 0., 120.] {
            for (lat, wanted) in
                [(90., true), (85., true), (80., true), (79., false), (-85., false)]
            {
                assert_eq!(holds(&cap, [lon, lat * side]), wanted, "{cap:?} at {lon}, {lat}");
            }
        }
        assert_eq!(
            stays(Coordinates::LonLat, &cap, 0.0, &[[0., 89.99 * side], [180., 89.99 * side]]),
            [100.0]
        );
    }
}

#[test]
fn a_broken_zone_is_refused_by_name() {
    let square = rectangle(0., 0., 4., 4.);
    let named = || Zone::new("the \"yard\"");
    let cases = [
        (
            named().polygon(vec![vec![[0., 0.], [4., 4.], [4., 0.], [0., 4.]]]),
            "edges cross near (2, 2)",
        ),
        (named().polygon(vec![[&square[..], &square].concat()]), "drawn twice"),
        (
            named().polygon([vec![square.clone()], vec![rectangle(1., 1., 2., 2.); 2]].concat()),
            "drawn twice",
        ),
        (named().polygon(vec![square.clone(), rectangle(3., 1., 5., 2.)]), "edges cross"),
        (named().polygon(vec![square.clone(), rectangle(5., 1., 6., 2.)]), "a hole outside"),
        (named().polygon(vec![vec![[0., 0.], [1., 1.], [2., 2.]]]), "encloses nothing"),
        (named().polygon(vec![vec![[0., 0.]]]), "encloses nothing"),
        (named().polygon(vec![square.clone(), vec![]]), "encloses nothing"),
        (named().polygon(vec![rectangle(0., 0., 4., 91.)]), "latitude within ±90"),
        (named().polygon(vec![rectangle(0., 0., f64::NAN, 1.)]), "(NaN, 0.0)"),
        (named().point([1., 1.]), "give the zones a buffer"),
        (named(), "no shape"),
    ];
    for (zone, why) in cases {
        let error = Zones::new(&[polygon(&square), zone], Coordinates::LonLat, 0.0)
            .unwrap_err()
            .to_string();
        assert!(error.contains(r#""the \"yard\"""#) && error.contains(why), "{error}");
    }
    let touching = named().polygon(vec![square.clone(), vec![[0., 2.], [1., 1.], [1., 3.]]]);
    let planar = Zones::new(&[touching], Coordinates::Planar, 0.0).unwrap();
    let snapshot = stored(Options::lon_lat(), &[]);
    assert!(matches!(snapshot.visits(&Visits::of(&planar)), Err(Error::Invalid(_))));
    assert!(matches!(snapshot.join(&Join::within(1.0).inside(&planar)), Err(Error::Invalid(_))));
    assert!(Zones::new(&[polygon(&square)], Coordinates::Planar, -1.0).is_err());
}

#[test]
fn the_closest_approach_is_one_at_which_both_are_somewhere() {
    let still = Trajectory::new("a", vec![fix(0, 0.0, 0.0), fix(100, 0.0, 0.0)]);
    let passing = Trajectory::new("b", vec![fix(0, -50.0, 3.0), fix(100, 50.0, 3.0)]);
    let snapshot = stored(Options::planar(), &[still, passing]);
    let zones =
        Zones::new(&[polygon(&rectangle(-4., 1., 60., 9.))], Coordinates::Planar, 0.0).unwrap();
    let found = snapshot.episodes(&Join::within(20.0).outside(&zones)).unwrap().episodes;
    let closest: Vec<_> =
        found.iter().map(|one| (one.closest_metres, one.closest_at.time)).collect();
    assert_eq!(closest, [(5.0, Timestamp::from_seconds(EPOCH + 46))]);
}

#[test]
fn slow_time_finds_two_ships_that_lie_still_and_then_leave_together() {
    let hours = |count: i64| count * 3600;
    let ship = |id: &str, y: f64| {
        let places = [0.0, 10.0, 0.0, 10.0, 30_000.0, 60_000.0];
        Trajectory::new(
            id,
            places.iter().zip(0..).map(|(&x, hour)| fix(hours(hour), x, y)).collect(),
        )
    };
    let snapshot = stored(Options::planar(), &[ship("a", 0.0), ship("b", 100.0)]);
    let meeting = Join::within(500.0).for_at_least(Duration::from_hours(2)).continuous();
    assert_eq!(snapshot.join(&meeting.clone().slower_than(1.0)).unwrap().pairs, []);
    let found = snapshot.join(&meeting.while_slower_than(1.0)).unwrap().pairs;
    assert_eq!(by_pair(&found), [(("a".into(), "b".into()), 10_800.0)].into());
}

#[test]
fn a_trace_passes_nothing_on_in_a_zone_that_is_left_out() {
    let stay = |id: &str, x: f64| Trajectory::new(id, vec![fix(0, x, 0.0), fix(600, x, 0.0)]);
    let walk = Trajectory::new(
        "case",
        vec![fix(0, 0.0, 0.0), fix(300, 0.0, 0.0), fix(400, 100.0, 0.0), fix(600, 100.0, 0.0)],
    );
    let snapshot = stored(
        Options::planar(),
        &[walk, stay("home", 1.0), stay("door", 3.0), stay("shop", 101.0)],
    );
    let home =
        Zones::new(&[Zone::new("home").point([0.0, 0.0])], Coordinates::Planar, 2.0).unwrap();
    let join = Join::within(4.0).for_at_least(Duration::from_secs(60)).ids(["case"]);
    let reached = |join: &Join| -> Vec<_> {
        snapshot.trace(join, 1, Duration::ZERO).unwrap().into_iter().map(|one| one.id).collect()
    };
    assert_eq!(reached(&join), ["case", "door", "home", "shop"]);
    let join = join.outside(&home);
    assert_eq!(reached(&join), ["case", "shop"]);
    // The case passes the door on the way out, and that place lingers.
    assert_eq!(reached(&join.lag(Duration::from_secs(70))), ["case", "door", "shop"]);
}

#[test]
fn zones_save_reading_what_they_leave_out() {
    let boat = |number: i32| {
        let at = f64::from(number % 20) + if number < 20 { 0.0 } else { 90_000.0 };
        Trajectory::new(
            format!("b{number}"),
            (0..300).map(|step| fix(step * 60, at, 0.0)).collect(),
        )
    };
    let snapshot =
        stored(Options::planar().node_capacity(16), &(0..22).map(boat).collect::<Vec<_>>());
    let around =
        |x: f64| Zones::new(&[Zone::new("z").point([x, 0.0])], Coordinates::Planar, 300.0).unwrap();
    let all = snapshot.join(&Join::within(50.0)).unwrap();
    let at_sea = snapshot.join(&Join::within(50.0).outside(&around(0.0))).unwrap();
    assert_eq!((all.pairs.len(), at_sea.pairs.len()), (191, 1));
    assert!(at_sea.stats.candidates * 100 < all.stats.candidates);
    let visits = |x: f64| snapshot.visits(&Visits::of(&around(x))).unwrap();
    assert_eq!(visits(90_000.0).stays.len(), 2);
    assert_eq!(visits(90_000.0).stats.candidates * 10, visits(0.0).stats.candidates);
}
