//! KML and KMZ.

use stsdb_formats::ErrorKind::{Limit, Unrecognised};

use crate::samples::{KML_POINTS, KML_TRACKS};
use crate::support::{assert_refused, columns, read, read_with, zip};

#[test]
fn each_placemark_with_tracks_is_a_trajectory_and_points_beside_them_are_not() {
    let found = read("t.kml", KML_TRACKS);
    let rows = [
        "t/ann 2024-05-13T10:00:00Z 1 2",
        "t/ann 2024-05-13T10:02:00Z 1.001 2",
        "t/bo 2024-05-13T10:00:00Z 3 4",
    ];
    assert_eq!(found.rows(), rows);
    found.assert_says(&["1 row with no position", "1 row of waypoints"]);
    assert_eq!(read_with("t.kml", KML_TRACKS, columns("id=name")).unwrap().ids()[0], "ann");
}

#[test]
fn a_track_whose_lists_differ_or_have_decimal_commas_is_unreadable() {
    let found = read("t.kml", KML_TRACKS.replace("<gx:coord/>", ""));
    found.assert_says(&["line 5: a track has 1 points but 2 times"]);
    let found = read("t.kml", KML_TRACKS.replace("1.001 2", "1,001 2,5 0"));
    found.assert_says(&["\"1,001 2,5 0\" is not a number"]);
}

#[test]
fn a_year_alone_is_not_read_as_seconds() {
    let found = read("t.kml", KML_POINTS.replacen("2024-05-13T10:00:00Z", "2024", 1));
    assert_eq!(found.times(), ["2024-05-13T10:00:00Z"]);
    found.assert_says(&["the year 2024"]);
}

#[test]
fn timed_points_are_grouped_by_their_data_or_else_their_folders() {
    let rows = ["t/ann 2024-05-13T10:00:00Z 1 2", "t/bo 2024-05-13T10:00:00Z 3 4"];
    assert_eq!(read("t.kml", KML_POINTS).rows(), rows);
    assert_eq!(read("t.kml", KML_POINTS.replace("kit", "IMEI")).ids(), ["7", "8"]);
    assert_eq!(read_with("t.kml", KML_POINTS, columns("id=kit")).unwrap().ids(), ["7", "8"]);
}

#[test]
fn timed_points_are_grouped_by_name_only_if_names_repeat() {
    let file = |points: [(&str, u32, f64); 4]| {
        let mark = |(name, minute, lon)| {
            format!(
                "<Placemark><name>{name}</name><Point><coordinates>{lon},2</coordinates></Point>\
                 <TimeStamp><when>2024-05-13T10:0{minute}:00Z</when></TimeStamp></Placemark>"
            )
        };
        read("t.kml", format!("<kml>{}</kml>", points.map(mark).concat()))
    };
    let two = file([("a", 0, 1.0), ("b", 0, 3.0), ("a", 1, 1.0), ("b", 1, 3.0)]);
    assert_eq!(two.ids(), ["t/a", "t/b"]);
    assert_eq!(file([("1", 0, 1.0), ("2", 1, 1.0), ("3", 2, 1.0), ("4", 3, 1.0)]).ids(), ["t"]);
}

#[test]
fn a_kmz_file_takes_its_own_name_and_its_icons_go_unmentioned() {
    let kmz = zip(&[("doc.kml", KML_TRACKS.as_bytes()), ("files/pin.png", b"\x89PNG")]);
    let found = read("both.zip", zip(&[("a.kmz", &kmz), ("b.kmz", &kmz)]));
    assert_eq!(found.ids(), ["a/ann", "a/bo", "b/ann", "b/bo"]);
    assert!(!found.report.to_string().contains("passed over"));
}

#[test]
fn kml_with_no_times_is_refused_by_that_name() {
    let line = "<kml><Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark></kml>";
    assert_refused("t.kml", line, Unrecognised, &["KML has no times"]);
    assert_refused("t.kmz", zip(&[("doc.kml", line.as_bytes())]), Unrecognised, &["no times"]);
    let places = KML_POINTS.replace("TimeStamp>", "A>").replace("TimeSpan>", "B>");
    assert_refused("t.kml", places, Unrecognised, &["KML has no times"]);
    assert_refused("t.kml", "<kml><NetworkLink/></kml>", Unrecognised, &["not followed"]);
}

#[test]
fn kml_past_a_limit_is_refused() {
    assert_refused("t.kml", format!("<kml>{}", "<Folder>".repeat(200)), Limit, &["128"]);
    let track = format!("<kml><Placemark><Track>{}", "<when/>".repeat(6_300_000));
    assert_refused("t.kml", track, Limit, &["384 MiB"]);
}
