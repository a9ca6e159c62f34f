//! Reference systems. The expected positions are those that PROJ gives.

use stsdb::Coordinates::{LonLat, Planar};
use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::*;

fn point_in(code: u32, x: f64, y: f64) -> String {
    format!(
        r#"{{"crs":{{"type":"name","properties":{{"name":"EPSG:{code}"}}}},"features":[{{"type":"Feature",
        "properties":{{"time":1700000000}},"geometry":{{"type":"Point","coordinates":[{x},{y}]}}}}]}}"#
    )
}

fn places(found: &Outcome) -> Vec<String> {
    let fixes = found.trajectories.iter().flat_map(|trajectory| &trajectory.fixes);
    fixes.map(|fix| format!("{:.4} {:.4}", fix.x, fix.y)).collect()
}

#[test]
fn a_system_that_is_named_or_declared_is_reprojected() {
    for (code, x, y, place) in [
        (3857, 1_113_195.0, 8_399_738.0, "10.0000 60.0000"),
        (27700, 530_000.0, 180_000.0, "-0.1284 51.5040"),
        (2263, 988_000.0, 212_000.0, "-73.9865 40.7486"),
        (4807, 1.0, 50.0, "3.2366 45.0000"),
    ] {
        let options = ReadOptions::new().crs(&format!("EPSG:{code}")).unwrap();
        let named = read_with("t.csv", format!("time,x,y\n1700000000,{x},{y}\n"), options).unwrap();
        for found in [named, read("t.json", point_in(code, x, y))] {
            assert_eq!((found.coordinates, places(&found)), (LonLat, vec![place.to_owned()]));
            found.assert_says(&[&format!("reprojected to lon/lat from EPSG:{code}")]);
        }
    }
}

#[test]
fn one_utm_zone_stays_planar_unless_the_database_or_another_file_needs_the_globe() {
    let west = point_in(32632, 726_781.2, 5_242_868.0);
    let east = point_in(32633, 273_218.8, 5_242_868.0);
    assert_eq!(read("t.json", &west).coordinates, Planar);
    let for_globe = read_with("t.json", &west, ReadOptions::new().coords_hint(LonLat)).unwrap();
    assert_eq!(places(&for_globe), ["11.9999 47.3000"]);

    let both = folder_of(&[("a.json", west.as_bytes()), ("b.json", east.as_bytes())]);
    let found = read_paths(&[both.path()], ReadOptions::new()).unwrap();
    assert_eq!(places(&found), ["11.9999 47.3000", "12.0001 47.3000"]);
    for options in [ReadOptions::new().coords_hint(Planar), ReadOptions::new().batch_fixes(1)] {
        let outcome = read_paths(&[both.path()], options);
        assert_failed(outcome, ErrorKind::Ambiguous, &["EPSG:32632", "EPSG:32633"]);
    }
}

#[test]
fn stretched_metres_do_not_go_into_a_planar_database() {
    let planar = || ReadOptions::new().coords_hint(Planar);
    let far_north = point_in(4087, 1_113_195.0, 6_679_169.0);
    assert_failed(read_with("t.json", far_north, planar()), ErrorKind::Ambiguous, &["not true"]);
    let mercator = point_in(3857, 1_113_195.0, 8_399_738.0);
    assert_failed(read_with("t.json", mercator, planar()), ErrorKind::Ambiguous, &["Mercator"]);
    let london = read_with("t.json", point_in(27700, 530_000.0, 180_000.0), planar()).unwrap();
    assert_eq!(london.xs(), [530_000.0]);
}

#[test]
fn a_code_that_is_not_known_is_a_usage_error() {
    assert_eq!(ReadOptions::new().crs("EPSG:1").unwrap_err().kind(), ErrorKind::Usage);
}
