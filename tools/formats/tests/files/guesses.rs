//! Tables that could be read wrongly with no sign of it are read rightly, or refused with a remedy
//! that works. Tables that only resemble them are read in silence.

use stsdb::Coordinates;
use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::*;

const TEN: &str = "2024-05-13T10:00:00Z";

/// One mover's rows at 74°W, with these columns for their times.
fn timed(headings: &str, rows: &[&str]) -> String {
    let row = |(step, cells)| format!("a,-74.0,40.{},{cells}\n", [5, 7, 6][step % 3]);
    format!("id,lon,lat,{headings}\n") + &rows.iter().enumerate().map(row).collect::<String>()
}

fn placed(headings: &str, cells: &str) -> String {
    format!("id,time,{headings}\na,{TEN},{cells}\n")
}

fn place_of(found: &Outcome) -> String {
    let fix = found.trajectories[0].fixes[0];
    format!("{:.3} {:.3}", fix.x, fix.y)
}

fn spelled(format: &str) -> ReadOptions {
    ReadOptions::new().time_format(format).unwrap()
}

fn in_zone(zone: &str) -> ReadOptions {
    ReadOptions::new().timezone(zone).unwrap()
}

#[track_caller]
fn read_quietly(table: &str) -> Outcome {
    let found = read("t.csv", table);
    assert!(!found.report.is_doubtful(), "{}", found.report);
    found
}

#[track_caller]
fn remedied(table: &str, advice: &str, remedy: ReadOptions) -> Outcome {
    assert_refused("t.csv", table, ErrorKind::Ambiguous, &[advice]);
    read_with("t.csv", table, remedy).unwrap()
}

/// Hourly rows that are numbered from 1, and end with `cells`.
fn numbered(rows: usize, lon: f64, cells: &str) -> String {
    (1..=rows)
        .map(|row| format!("{row},2024-05-13T{row:02}:00Z,{lon},50.0{row:02}{cells}\n"))
        .collect()
}

#[test]
fn a_row_number_that_restarts_for_each_mover_is_no_id() {
    let table =
        format!("ID,time,lon,lat,beast\n{}{}", numbered(4, 6.0, ",x"), numbered(4, 6.1, ",y"));
    assert_eq!(remedied(&table, "id=beast", columns("id=beast")).ids(), ["x", "y"]);

    let fixes = |lon| {
        let fix = |n| format!(r#"{{"id":{n},"time":"2024-05-13T0{n}:00Z","lon":{lon},"lat":50}}"#);
        [0, 1, 2].map(fix).join(",")
    };
    let json =
        format!(r#"[{{"id":"x","fixes":[{}]}},{{"id":"y","fixes":[{}]}}]"#, fixes(6), fixes(7));
    assert_refused("t.json", &json, ErrorKind::Ambiguous, &["id=parent.id"]);
    assert_eq!(read_with("t.json", &json, columns("id=parent.id")).unwrap().ids(), ["x", "y"]);
}

#[test]
fn a_row_number_that_restarts_in_each_file_is_no_id() {
    let [x, y] = [6.0, 6.1].map(|lon| format!("ID,time,lon,lat\n{}", numbered(3, lon, "")));
    let folder = folder_of(&[("x.csv", x.as_bytes()), ("y.csv", y.as_bytes())]);
    assert_failed(
        read_paths(&[folder.path()], ReadOptions::new()),
        ErrorKind::Ambiguous,
        &["id= "],
    );
    assert_eq!(read_paths(&[folder.path()], columns("id=")).unwrap().ids(), ["x", "y"]);
}

#[test]
fn movers_that_report_in_turn_keep_their_numbers() {
    let mut table = "id,time,lon,lat,round\n".to_owned();
    for round in 0..5 {
        for id in 1..=4 {
            table +=
                &format!("{id},2024-05-13T10:0{round}:0{id}Z,6.00{id},50.000{round},{round}\n");
        }
    }
    assert_eq!(read_quietly(&table).ids(), ["1", "2", "3", "4"]);
}

#[test]
fn numbered_trips_with_numbered_points_keep_their_ids() {
    let mut table = "id,time,lon,lat,point\n".to_owned();
    for trip in 1..=6 {
        for point in 0..3 {
            table +=
                &format!("{trip},2024-05-13T0{trip}:0{point}Z,6.00{point},50.000{trip},{point}\n");
        }
    }
    assert_eq!(read_quietly(&table).ids().len(), 6);
}

#[test]
fn another_events_time_does_not_replace_the_fixes() {
    for heading in ["next_fix", "received_utc", "abgeholt"] {
        let rows = ["2024-05-13 10:00,2024-05-13T12:00Z", "2024-05-13 12:00,2024-05-13T14:00Z"];
        assert_eq!(read_quietly(&timed(&format!("timestamp,{heading}"), &rows)).times()[0], TEN);
    }
}

#[test]
fn what_may_give_local_times_their_zone_is_named() {
    for (heading, cells, advice, remedy) in [
        ("UTC", ["10:00:00", "10:01:00"], "--timezone=-05:00", in_zone("-05:00")),
        (
            "maailmanaika",
            ["2024-05-13 10:00", "2024-05-13 10:01"],
            "time=maailmanaika",
            columns("time=maailmanaika"),
        ),
        ("gmtoff", ["-18000"; 2], "time=time+gmtoff", columns("time=time+gmtoff")),
        ("Versatz", ["-300"; 2], "time=time+Versatz", columns("time=time+Versatz")),
        ("tz", ["EST"; 2], "say which with --timezone", in_zone("-05:00")),
    ] {
        let rows = [0, 1].map(|row| format!("2024-05-13 05:0{row}:00,{}", cells[row]));
        let table = timed(&format!("time,{heading}"), &[&rows[0], &rows[1]]);
        assert_eq!(remedied(&table, advice, remedy).times()[0], TEN, "{heading}");
    }
}

#[test]
fn a_zone_in_a_heading_or_a_title_is_not_ignored() {
    let local = ["2024-05-13 06:00"];
    assert_eq!(read_quietly(&timed("Time (New York)", &local)).times(), [TEN]);
    for table in
        [timed("time (ET)", &local), format!("# Times are UTC-4\n{}", timed("time", &local))]
    {
        assert_eq!(remedied(&table, "--timezone", in_zone("-04:00")).times(), [TEN]);
    }
    for title in ["All times are UTC", "Dutch gulls, UTC 2024", "Exported 2024-06-01 09:15 CEST"] {
        let table = format!("{title}\n{}", timed("time", &["2024-05-13 10:00"]));
        assert_eq!(read_quietly(&table).times(), [TEN]);
    }
}

#[test]
fn seconds_in_their_own_column_are_used() {
    for (headings, cells) in [
        ("timestamp,sec", "2024-05-13T10:00Z,7"),
        ("date,time,Sekunde", "2024-05-13,10:00,07"),
        ("date,time,second,half", "2024-05-13,10:00,7,AM"),
    ] {
        assert_eq!(read_quietly(&timed(headings, &[cells])).times(), ["2024-05-13T10:00:07Z"]);
    }
    let scheduled =
        timed("time,fix_seconds", &["2024-05-13 10:00:00,31", "2024-05-13 11:00:00,12"]);
    assert_eq!(read_quietly(&scheduled).times()[0], TEN);
    let table =
        timed("time,q", &["2024-05-13 10:00,7", "2024-05-13 10:00,27", "2024-05-13 10:00,47"]);
    assert_eq!(
        remedied(&table, "time=time+q", columns("time=time+q")).times()[2],
        "2024-05-13T10:00:47Z"
    );
}

#[test]
fn other_epochs_are_not_read_from_1970() {
    for (heading, cell) in [
        ("time (JD)", "2460443.916666667"),
        ("time (MJD)", "60443.416666667"),
        ("time (datenum)", "739385.416666667"),
    ] {
        assert_eq!(read_quietly(&timed(heading, &[cell])).times(), [TEN], "{heading}");
    }
    for (heading, cell, format) in [
        ("time (GPS seconds)", "1399629618", "gps"),
        ("time (J2000)", "768866400", "seconds since 2000-01-01 12:00"),
        ("time", "2460443.916666667", "jd"),
        ("time", "2024.364526411658", "decimal-year"),
        ("time", "240513100000", "%y%m%d%H%M%S"),
    ] {
        assert_eq!(remedied(&timed(heading, &[cell]), format, spelled(format)).times(), [TEN]);
    }
}

#[test]
fn a_plain_gps_time_is_unix_time_with_a_note() {
    let found = read("t.csv", timed("gps_time", &["1399629600"]));
    assert_eq!(found.times(), ["2014-05-09T10:00:00Z"]);
    found.assert_says(&["--time-format gps"]);
}

#[test]
fn a_clock_beside_a_date_is_read_however_it_is_written() {
    let table = |heading: &str, clocks: [&str; 3]| {
        let rows = clocks.map(|clock| format!("2024-05-13,{clock}"));
        timed(&format!("date,{heading}"), &[&rows[0], &rows[1], &rows[2]])
    };
    let times = ["2024-05-13T00:15:00Z", "2024-05-13T01:30:00Z", TEN];
    assert_eq!(read_quietly(&table("klo", ["00.15.00", "01.30.00", "10.00.00"])).times(), times);
    assert_eq!(read_quietly(&table("time", ["1500", "13000", "100000"])).times(), times);
    for clocks in [["0.250", "1.500", "10"], ["900", "5400", "36000"], ["15", "130", "1000"]] {
        assert_eq!(
            remedied(&table("q", clocks), "time=date+q", columns("time=date+q")).times(),
            times
        );
    }
}

#[test]
fn a_system_a_unit_or_a_side_is_used() {
    for (headings, cells, place) in [
        ("x (EPSG:3857),y (EPSG:3857)", "1113195,8399738", "10.000 60.000"),
        ("x (Web Mercator),y (Web Mercator)", "1113195,8399738", "10.000 60.000"),
        ("x (EPSG:32632),y (EPSG:32632)", "500000,5000000", "500000.000 5000000.000"),
        ("lon (gon),lat (gon)", "10,50", "9.000 45.000"),
        ("lon (Grad),lat (Grad)", "10,50", "10.000 50.000"),
        ("lon (DD.MMmm),lat (DD.MMmm)", "-74.3000,40.4650", "-74.500 40.775"),
        ("lon (DD.MMSS),lat (DD.MMSS)", "-74.3000,40.4630", "-74.500 40.775"),
        ("lon,lat,hemisphere", "74,40,NW", "-74.000 40.000"),
        ("lon,lat,lon_sign", "74,40,-", "-74.000 40.000"),
        ("lon,lat,quadrant", "-77,38,SE", "-77.000 38.000"),
        ("lon,lat,q", "-74,40,S", "-74.000 40.000"),
        ("lon,lat,fix_type", "74,40,S", "74.000 40.000"),
    ] {
        assert_eq!(place_of(&read_quietly(&placed(headings, cells))), place, "{headings}");
    }
    for (headings, cells) in [("lon (grad),lat (grad)", "10,50"), ("lat,lon,quarter", "40,74,NW")] {
        assert_refused("t.csv", placed(headings, cells), ErrorKind::Ambiguous, &[]);
    }
    read("t.csv", placed("lat,lon,kjønn", "40,74,W")).assert_says(&["may be the hemisphere"]);
}

#[test]
fn a_row_of_units_belongs_to_the_header() {
    let table = "id,time,lon,lat\n,UTC-5,degrees_west,degrees_north\na,2024-05-13 05:00,74,40\n";
    assert_eq!(read_quietly(table).rows(), [format!("a {TEN} -74 40")]);
}

#[test]
fn labels_that_change_while_the_metres_carry_on_are_no_zones() {
    let table = placed("easting,northing,plot", "583435,4513824,12N")
        + "a,2024-05-13T10:01Z,583436,4513825,14N\n";
    assert_eq!(read_quietly(&table).coordinates, Coordinates::Planar);
}

#[test]
fn an_old_datum_is_shifted_though_its_text_has_no_shift() {
    let text = r#"GEOGCS["GCS_Amersfoort",DATUM["D_Amersfoort",SPHEROID["Bessel_1841",6377397.155,299.1528128]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
    let rows = |crs| {
        let options = ReadOptions::new().crs(crs).unwrap();
        read_with("t.csv", placed("lon,lat", "5,52"), options).unwrap().rows()
    };
    assert_eq!(rows(text), rows("EPSG:4289"));
}
