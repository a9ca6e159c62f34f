//! FIT, TCX and IGC.

use stsdb_formats::ErrorKind::{Invalid, Limit};

use crate::samples::{IGC, TCX, fit, fit_messages};
use crate::support::{assert_refused, gzip, read, zip};

#[test]
fn fit_records_are_read_in_each_layout() {
    let found = read("ride.fit", fit(&fit_messages()));
    let rows = [
        "ride 2024-05-13T10:00:00Z 45 45",
        "ride 2024-05-13T10:00:20Z -45 45",
        "ride 2024-05-13T10:00:45Z -45 -45",
    ];
    assert_eq!(found.rows(), rows);
    found.assert_says(&["FIT", "1 row with no position"]);
}

#[test]
fn chained_fit_files_are_all_read_but_a_course_is_a_plan() {
    let ride = fit(&fit_messages());
    let course = fit(&[&[0x40, 0, 0, 0, 0, 1, 0, 1, 0, 0, 6][..], &fit_messages()].concat());
    let found = read("ride.fit", [&ride[..], &course, &ride, &[0xff; 40]].concat());
    assert_eq!(found.report.fixes(), 6);
    found.assert_says(&["4 rows of waypoints, routes"]);
}

#[test]
fn a_damaged_fit_file_is_refused() {
    let mut ride = fit(&fit_messages());
    assert_refused("a.fit", &ride[..ride.len() - 9], Invalid, &["cut short", "gpsbabel"]);
    ride[36] ^= 1;
    assert_refused("a.fit", ride, Invalid, &["checksum"]);
}

#[test]
fn a_tcx_activity_is_one_track_across_its_laps() {
    let rows = ["run 2024-05-13T10:00:00.500Z 14.25 47.5", "run 2024-05-13T10:10:00Z -14.5 47.5"];
    assert_eq!(read("run.tcx", TCX).rows(), rows);
    let two = TCX.replace("</Lap><Lap>", "</Lap></Activity><Activity><Lap>");
    assert_eq!(read("run.tcx", two).ids(), ["run/1", "run/2"]);
    let plan = TCX.replace("Activity>", "Course>");
    assert_refused("run.tcx", plan, Invalid, &["3 rows of waypoints, routes"]);
}

#[test]
fn tcx_has_the_limits_of_xml() {
    let deep = format!("<TrainingCenterDatabase>{}", "<a>".repeat(1000));
    assert_refused("t.tcx", deep, Limit, &["128"]);
}

#[test]
fn an_igc_flight_runs_past_midnight_and_leaves_out_stale_positions() {
    let found = read("f.igc", IGC);
    assert_eq!(found.times(), ["2024-05-13T23:59:58Z", "2024-05-14T00:00:02Z"]);
    let last = found.trajectories[0].fixes[1];
    assert!((last.x + 14.25001).abs() < 1e-9 && (last.y + 47.500005).abs() < 1e-9, "{last:?}");
    assert_refused("f.igc", IGC.replace("HFDTE", "HFXXX"), Invalid, &["IGC", "no date"]);
}

#[test]
fn a_sports_export_is_read_from_its_archive() {
    let export = zip(&[
        ("activities.csv", b"Activity ID,Filename\n1,activities/1.fit.gz\n"),
        ("activities/1.fit.gz", &gzip(&fit(&fit_messages()))),
        ("activities/2.tcx.gz", &gzip(TCX.as_bytes())),
        ("activities/3.IGC", IGC.as_bytes()),
    ]);
    assert_eq!(read("export.zip", export).ids(), ["1", "2", "3"]);
}
