//! GeoJSON, Moving Features JSON and Google location history.

use stsdb::Coordinates;
use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::{assert_refused, columns, read, read_with};

const TIMES: &str = r#"["2020-09-13T12:26:40Z","2020-09-13T12:27:40Z"]"#;
const LINE: &str = r#"{"type":"LineString","coordinates":[[1.5,2,30],[3,4.5,30]]}"#;

fn feature(properties: &str, geometry: &str) -> String {
    format!(r#"{{"geometry":{geometry},"properties":{{{properties}}},"type":"Feature"}}"#)
}

fn point(properties: &str, x: f64) -> String {
    feature(properties, &format!(r#"{{"type":"Point","coordinates":[{x},2]}}"#))
}

fn collection(features: &[String]) -> String {
    format!("{{\"features\":[\n{}\n],\"type\":\"FeatureCollection\"}}", features.join(",\n"))
}

fn line_rows(id: &str) -> [String; 2] {
    [format!("{id} 2020-09-13T12:26:40Z 1.5 2"), format!("{id} 2020-09-13T12:27:40Z 3 4.5")]
}

#[test]
fn points_are_grouped_by_their_properties_in_a_collection_or_a_sequence() {
    let points = [
        point(r#""MMSI":18446744073709551615,"timestamp":1600000000,"lon":99"#, 1.0),
        point(r#""timestamp":"2020-09-13 12:27:40","MMSI":"'=x""#, 2.0),
    ];
    let rows = ["18446744073709551615 2020-09-13T12:26:40Z 1 2", "'=x 2020-09-13T12:27:40Z 2 2"];
    for text in [collection(&points), points.join("\n"), format!("\x1e{}\n", points.join("\n\x1e"))]
    {
        assert_eq!(read("p.json", text).rows(), rows);
    }
}

#[test]
fn a_points_own_id_names_a_track_only_if_it_repeats() {
    let with_ids = |ids: [u32; 3]| {
        let numbered =
            |(n, id)| format!(r#"{{"id":{id},{}"#, &point(&format!(r#""t":{n}"#), 1.0)[1..]);
        collection(&ids.into_iter().enumerate().map(numbered).collect::<Vec<_>>())
    };
    assert_eq!(read("p.json", with_ids([1, 2, 3])).ids(), ["p"]);
    assert_eq!(read("p.json", with_ids([1, 2, 1])).ids(), ["1", "2"]);
}

#[test]
fn a_bad_point_far_into_the_file_is_shown_with_its_line() {
    let mut points: Vec<String> =
        (0..5000).map(|n| point(&format!(r#""time":{n}"#), 1.0)).collect();
    points[4500] = point(r#""time":"noon""#, 1.0);
    let found = read("p.json", collection(&points));
    assert_eq!(found.report.fixes(), 4999);
    found.assert_says(&["p.json, line 4502: cannot read the time"]);
}

#[test]
fn plain_records_read_like_a_table() {
    let text = r#"[{"bus":"k","time":1600000000,"lat":2,"lng":"1.5"}]"#;
    assert_eq!(read_with("r.json", text, columns("id=bus")).unwrap().rows(), line_rows("k")[..1]);
}

#[test]
fn a_lines_times_are_found_wherever_tools_put_them() {
    let parts = r#"{"type":"MultiLineString","coordinates":[[[1.5,2]],[[3,4.5]]]}"#;
    let features = [
        feature(&format!(r#""coordTimes":{TIMES},"time":"1999-01-01""#), LINE),
        feature(&format!(r#""coordinateProperties":{{"times":{TIMES}}}"#), LINE),
        feature(&format!(r#""datetimes":{TIMES}"#), LINE),
        feature(r#""times":[[1600000000000],[1600000060000]]"#, parts),
        feature(
            "",
            r#"{"type":"LineString","coordinates":[[1.5,2,0,1600000000],[3,4.5,0,1600000060]]}"#,
        ),
    ];
    for text in features {
        assert_eq!(read("run.geojson", &text).rows(), line_rows("run"), "{text}");
    }
    let named =
        read_with("run.json", feature(&format!(r#""when":{TIMES}"#), LINE), columns("time=when"));
    assert_eq!(named.unwrap().rows(), line_rows("run"));
}

#[test]
fn lines_and_points_with_no_id_are_not_merged() {
    let line = |more: &str| feature(&format!(r#""times":{TIMES}{more}"#), LINE);
    let several = [line(r#","name":"out""#), line(""), line(r#","trip_id":7,"user_id":"u""#)];
    let found = read("d.json", collection(&several));
    assert_eq!(found.ids(), ["d/out", "d/2", "7"]);
    assert_eq!(found.trajectories[2].owner.as_deref(), Some("u"));
    assert_eq!(
        read("d.json", collection(&[line(""), point(r#""time":5"#, 1.0)])).ids(),
        ["d", "d/1"]
    );
}

#[test]
fn features_that_are_no_tracks_are_counted() {
    let features = [
        feature(&format!(r#""times":{TIMES}"#), LINE),
        feature("", LINE),
        feature("", r#"{"type":"Polygon","coordinates":[]}"#),
        point(r#""name":"hut""#, 1.0),
        feature(r#""times":[1,2,3]"#, LINE),
    ];
    let found = read("d.json", collection(&features));
    found.assert_says(&["3 rows of waypoints", "line 6: a line has 2 points but 3 times"]);
    assert_refused("d.json", &features[1], ErrorKind::Unrecognised, &["time for each point"]);
    assert_refused(
        "d.json",
        &features[3],
        ErrorKind::Unrecognised,
        &["no time column", "\"name\""],
    );
}

#[test]
fn a_declared_reference_system_decides_or_is_asked_about() {
    let line = feature(&format!(r#""times":{TIMES}"#), LINE);
    let crs =
        |code: u32| format!(r#""crs":{{"type":"name","properties":{{"name":"EPSG:{code}"}}}}"#);
    let with = |code| format!(r#"{{{},"features":[{line}]}}"#, crs(code));
    assert_eq!(read("d.json", with(4326)).coordinates, Coordinates::LonLat);
    assert_eq!(read("d.json", with(32633)).coordinates, Coordinates::Planar);
    assert_eq!(read("d.json", with(3857)).coordinates, Coordinates::LonLat);
    assert_refused("d.json", with(99), ErrorKind::Ambiguous, &["EPSG:99", "--coords"]);
    let late = format!(r#"{{"features":[{line}],{}}}"#, crs(32633));
    assert_refused("d.json", &late, ErrorKind::Ambiguous, &["--coords"]);
    let forced = read_with("d.json", late, ReadOptions::new().coords(Coordinates::Planar));
    assert_eq!(forced.unwrap().coordinates, Coordinates::Planar);
}

#[test]
fn moving_points_read_alone_or_in_a_collection_of_prisms() {
    let moving = |times: &str, positions: &str| {
        format!(
            r#"{{"type":"MovingPoint","datetimes":{times},"coordinates":{positions},"interpolation":"Step"}}"#
        )
    };
    let whole = moving(TIMES, "[[1.5,2],[3,4.5]]");
    let parts = [moving("[1600000000000]", "[[1.5,2]]"), moving("[1600000060000]", "[[3,4.5]]")];
    let prisms = format!(r#"{{"type":"MovingGeometryCollection","prisms":[{}]}}"#, parts.join(","));
    for geometry in [&whole, &prisms] {
        let found = read(
            "m.json",
            format!(r#"{{"type":"Feature","id":"k","temporalGeometry":{geometry}}}"#),
        );
        assert_eq!(found.rows(), line_rows("k"));
        found.assert_says(&["Moving Features", "\"Step\" is read as linear"]);
    }
    assert_eq!(read("m.json", whole).rows(), line_rows("m"));
}

#[test]
fn every_generation_of_google_history_reads_the_same() {
    let files = [
        r#"{"locations":[{"latitudeE7":20000000,"longitudeE7":15000000,"timestampMs":"1600000000000"},
            {"latitudeE7":45000000,"longitudeE7":30000000,"timestamp":"2020-09-13T12:27:40Z"}]}"#,
        r#"{"timelineObjects":[{"activitySegment":{
            "startLocation":{"latitudeE7":20000000,"longitudeE7":15000000},
            "endLocation":{"latitudeE7":45000000,"longitudeE7":30000000},
            "duration":{"startTimestampMs":"1600000000000","endTimestamp":"2020-09-13T12:27:40Z"}}}]}"#,
        r#"{"semanticSegments":[{"timelinePath":[{"point":"2.0°, 1.5°","time":"2020-09-13T14:26:40+02:00"}]}],
            "rawSignals":[{"wifiScan":{}},{"position":{"LatLng":"4.5°, 3°","timestamp":"2020-09-13T12:27:40Z"}}]}"#,
        r#"[{"startTime":"2020-09-13T12:25:40Z","timelinePath":[
            {"point":"geo:2,1.5","durationMinutesOffsetFromStartTime":"1"},
            {"point":"geo:4.5,3","durationMinutesOffsetFromStartTime":"2"}]}]"#,
    ];
    for text in files {
        assert_eq!(read("me.json", text).rows(), line_rows("me"), "{text}");
    }
}

#[test]
fn a_google_visit_has_a_fix_at_each_end() {
    let text = r#"[{"startTime":"2020-01-01T08:00:00Z","endTime":"2020-01-01T08:40:00Z",
        "visit":{"topCandidate":{"placeLocation":"geo:-33.5,-70.25"}}}]"#;
    let rows = ["me 2020-01-01T08:00:00Z -70.25 -33.5", "me 2020-01-01T08:40:00Z -70.25 -33.5"];
    assert_eq!(read("me.json", text).rows(), rows);
}

#[test]
fn google_records_undo_overflow_and_can_be_parted_by_device() {
    let text = r#"{"locations":[{"latitudeE7":4284967296,"longitudeE7":10000000,"timestampMs":"1600000000000","deviceTag":1},
        {"latitudeE7":10000000,"longitudeE7":10000000,"timestampMs":"1600000000000","deviceTag":-2}]}"#;
    let found = read("me.json", text);
    assert_eq!(found.rows()[0], "me 2020-09-13T12:26:40Z 1 -1");
    found.assert_says(&["id=deviceTag"]);
    assert_eq!(
        read_with("me.json", text, columns("id=deviceTag")).unwrap().ids(),
        ["me/1", "me/-2"]
    );
}

#[test]
fn a_fourth_number_that_may_be_a_distance_is_not_taken_for_a_time() {
    let text = feature("", r#"{"type":"LineString","coordinates":[[1,2,0,0],[1.01,2,0,1112.5]]}"#);
    let refusal = read_with("a.geojson", &text, ReadOptions::new()).err().unwrap().to_string();
    assert!(refusal.contains("--time-format"), "{refusal}");
    let told = read_with("a.geojson", &text, ReadOptions::new().time_format("epoch-s").unwrap());
    assert_eq!(told.unwrap().times(), ["1970-01-01T00:00:00Z", "1970-01-01T00:18:32.500Z"]);
}
