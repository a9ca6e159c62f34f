//! Nested JSON records, aisstream, and JSON as programs really write it.

use stsdb_formats::{ErrorKind, ReadOptions};

use crate::samples::NESTED_JSON;
use crate::support::{assert_refused, columns, read, read_with};

const ROW: &str = "a 2024-05-13T10:00:00Z 1 2";

fn rows_by(list: &str, text: &str) -> Vec<String> {
    read_with("t.json", text, columns(list)).unwrap().rows()
}

#[test]
fn nested_values_are_named_by_dotted_paths() {
    let record = r#"{"tag":{"serial":"a"},"tag_serial":"z","gps.fix":{"at":[1,2],"t":1715594400}}"#;
    let paths = "id=tag.serial,time=gps.fix.t,lon=gps.fix.at.0,lat=gps.fix.at.1";
    let feed = format!(r#"{{"header":{{"version":2}},"entity":[{{"alert":1}},{record}]}}"#);
    for text in [record, &format!("[{record}]"), &feed] {
        assert_eq!(rows_by(paths, text), [ROW], "{text}");
    }
    assert_eq!(rows_by(&paths.replace('=', "=entity."), &feed), [ROW]);
    assert_refused("t.json", record, ErrorKind::Unrecognised, &["\"gps.fix.at.0\"", "--columns"]);
}

#[test]
fn paths_reach_into_the_properties_of_points_and_lines() {
    let geometries = [r#""Point","coordinates":[1,2]"#, r#""LineString","coordinates":[[1,2]]"#];
    for geometry in geometries {
        let properties = r#"{"tag":{"no":"a"},"time":1715594400,"times":[1715594400]}"#;
        let text = format!(r#"{{"geometry":{{"type":{geometry}}},"properties":{properties}}}"#);
        assert_eq!(rows_by("id=tag.no", &text), [ROW]);
        assert_eq!(rows_by("id=properties.tag.no", &text), [ROW]);
    }
}

#[test]
fn a_nested_position_needs_no_flag_if_it_is_the_only_one() {
    let record = r#"{"id":"a","time":1715594400,"place":{"lat":2,"lng":1}}"#;
    assert_eq!(read("t.json", record).rows(), [ROW]);
    let two = record.replace("\"place\"", r#""goal":{"lat":8,"lng":9},"place""#);
    assert_refused("t.json", two, ErrorKind::Unrecognised, &["goal.lat", "place.lat"]);
}

#[test]
fn a_nested_name_does_not_outrank_a_plain_one() {
    let record = r#"{"id":"a","time":1715594400,"lat":2,"lon":1,"trip":{"id":9}}"#;
    assert_eq!(read("t.json", record).rows(), [ROW]);
}

#[test]
fn the_items_of_a_list_have_the_values_around_it_but_keep_their_own_time() {
    let found = read("t.json", NESTED_JSON);
    assert_eq!(found.rows(), [ROW, "b 2024-05-13T10:00:00Z 3 4"]);
    found.assert_says(&["1 row with no time"]);
    let point = r#"{"id":1,"time":1715594400,"lat":2,"lon":1}"#;
    for list in ["track", "locations"] {
        assert_eq!(rows_by("id=parent.id", &format!(r#"{{"id":"a","{list}":[{point}]}}"#)), [ROW]);
    }
    assert_eq!(rows_by("id=list", &format!(r#"{{"a":[{point}],"b":[{point}]}}"#))[0], ROW);
}

#[test]
fn a_list_beside_a_records_own_position_is_pointed_out() {
    let text =
        r#"{"id":"a","time":5,"lat":8,"lon":9,"past":[{"time":1715594400,"lat":2,"lon":1}]}"#;
    read("t.json", text).assert_says(&["lat=past.NAME"]);
    assert_eq!(rows_by("lon=past.lon,lat=past.lat", text), [ROW]);
}

#[test]
fn a_collection_inside_another_record_keeps_its_reference_system() {
    let point =
        r#"{"geometry":{"type":"Point","coordinates":[111319.4908,0]},"properties":{"time":5}}"#;
    let text = format!(r#"{{"result":[{{"features":[{point}],"crs":"EPSG:3857"}}]}}"#);
    assert!((read("t.json", text).xs()[0] - 1.0).abs() < 1e-7);
    let text = format!(r#"{{"result":{{"features":[{point}],"crs":"EPSG:3857"}}}}"#);
    assert!((read("t.json", text).xs()[0] - 1.0).abs() < 1e-7);
}

#[test]
fn only_aisstreams_position_reports_are_fixes() {
    let message = |kind: &str, minute: u32, lon: f64| {
        format!(
            r#"{{"Message":{{"{kind}":{{"Latitude":2,"Longitude":{lon},"Timestamp":9,"UserID":7}}}},
            "MessageType":"{kind}","MetaData":{{"MMSI":7,"ShipName":"ANNA","latitude":8,"longitude":9,
            "time_utc":"2024-05-13 10:0{minute}:00.123456789 +0000 UTC"}}}}"#
        )
    };
    let text = message("ShipStaticData", 0, 1.0)
        + &message("PositionReport", 1, 1.0)
        + &message("AidsToNavigationReport", 2, 1.0)
        + &message("PositionReport", 3, 181.0)
        + &message("StandardClassBPositionReport", 4, 1.5);
    let rows = ["7 2024-05-13T10:01:00.123Z 1 2", "7 2024-05-13T10:04:00.123Z 1.5 2"];
    assert_eq!(read("t.jsonl", &text).rows(), rows);
    assert!(rows_by("id=MetaData.ShipName", &text)[0].starts_with("ANNA "));
}

#[test]
fn pythons_nan_is_null_but_not_inside_a_string() {
    let record = |lon: &str| {
        format!(r#"{{"id":"\"NaN\\","time":5,"lon":{lon},"lat":-2,"v":[-Infinity,Infinity]}}"#)
    };
    let found = read("t.jsonl", (record("NaN") + "\n" + &record("-1")).repeat(3000));
    assert_eq!(found.rows()[2999], r#""NaN\ 1970-01-01T00:00:05Z -1 -2"#);
    found.assert_says(&["3,000 rows with no position"]);
    assert!(read_with("t.json", record("Nah"), ReadOptions::new()).is_err());
}

#[test]
fn the_numeric_times_of_a_moving_features_trajectory_are_milliseconds() {
    let line = |times: &str| {
        let geometry = r#"{"type":"LineString","coordinates":[[1,2],[1,2.001]]}"#;
        read("t.json", format!(r#"{{"geometry":{geometry},"properties":{{"datetimes":{times}}}}}"#))
    };
    assert_eq!(line("[0,600000]").times(), ["1970-01-01T00:00:00Z", "1970-01-01T00:10:00Z"]);
    let in_seconds = line("[1715594400,1715595000]");
    assert_eq!(in_seconds.times()[0], "2024-05-13T10:00:00Z");
    in_seconds.assert_says(&["--time-format epoch-ms"]);
}

#[test]
fn a_track_id_that_is_always_null_is_no_id() {
    let record = r#"{"track_id":null,"device_id":"a","time":1715594400,"lon":1,"lat":2}"#;
    assert_eq!(read("t.json", record).rows(), [ROW]);
}
