//! Columns and headings that change what a value means are used, or named in a refusal.

use stsdb::Coordinates;
use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::*;

/// A table of one row, with these columns for its time.
fn timed(headings: &str, cells: &str) -> String {
    format!("id,lon,lat,{headings}\na,1,1,{cells}\n")
}

/// A table of one row, with these columns for its position.
fn placed(headings: &str, cells: &str) -> String {
    format!("id,time,{headings}\na,1715594400,{cells}\n")
}

fn place_of(found: &Outcome) -> String {
    let fix = found.trajectories[0].fixes[0];
    format!("{:.3} {:.3}", fix.x, fix.y)
}

#[test]
fn all_that_bears_on_a_time_is_used() {
    for (headings, cells) in [
        ("Date,GMT Time", "2024-05-13,10:00:00"),
        ("DateGMT,TimeGMT", "2024-05-13,10:00:00"),
        ("Datum,Klokkeslett,sunrise", "13.05.2024,10:00,04:31"),
        ("Päivä,time", "2024-05-13,10:00:00"),
        ("date,time", "2024-05-13 00:00:00,1899-12-30 10:00:00"),
        ("date,hour,minute", "2024-05-13,10,0"),
        ("date,klok", "20240513,10:00:00"),
        ("time +0200", "2024-05-13 12:00:00"),
        ("timestamp,shift", "2024-05-13 10:00:00,08:00"),
        ("date,hour", "2024-05-13,10"),
        ("year,month,day,time", "2024,5,13,10:00:00"),
        ("date,time,half,x_offset", "2024-05-13,10:00:00,AM,3"),
        ("Time (UTC+02:00)", "2024-05-13 12:00:00"),
        ("timestamp_gmt-5", "2024-05-13 05:00:00"),
        ("Date,Time [Europe/Oslo]", "2024-05-13,12:00:00"),
        ("time,when_utc", "2024-05-13 12:00:00,2024-05-13 10:00:00"),
        ("Time (local),Time (UTC)", "2024-05-13 12:00:00,2024-05-13 10:00:00"),
        ("datetime,stamp", "2024-05-13 15:30:00,1715594400"),
        ("Date,Time,UTC_Date,UTC_Time", "2024-05-12,23:00:00,2024-05-13,10:00:00"),
        ("UTC_Date,Time,GMT Time", "2024-05-13,23:00:00,10:00:00"),
        ("Date,Time,Time_GMT", "2024-05-13,12:00:00,10:00:00"),
        ("local_time,tz", "2024-05-13 12:00:00,Europe/Oslo"),
        ("time,received_utc", "2024-05-13 10:00:00,2024-05-13 12:00:07"),
        ("time,utc_offset", "2024-05-13 10:00:00,+00:00"),
        ("Timestamp,time_utc", "17,2024-05-13 10:00:00"),
        ("time (hours since 2024-05-13)", "10"),
        ("timestamp_ms", "1715594400"),
    ] {
        let found = read("t.csv", timed(headings, cells));
        assert_eq!(found.times(), ["2024-05-13T10:00:00Z"], "{headings}");
        assert!(!found.report.is_doubtful(), "{}", found.report);
    }
    for (headings, cells, time) in [
        ("date,time,ampm", "2024-05-13,10:00:00,PM", "2024-05-13T22:00:00Z"),
        ("time,millis", "2024-05-13 10:00:00,50", "2024-05-13T10:00:00.050Z"),
        ("timestamp,shift", "2024-05-13 00:00:00,08:00", "2024-05-13T00:00:00Z"),
        ("date,travel_time", "2024-05-13,30", "2024-05-13T00:00:00Z"),
        ("timestamp_ms", "100", "1970-01-01T00:00:00.100Z"),
        ("t [us]", "2000000000", "1970-01-01T00:33:20Z"),
        ("Time (min)", "1.5", "1970-01-01T00:01:30Z"),
    ] {
        assert_eq!(read("t.csv", timed(headings, cells)).times(), [time], "{headings}");
    }
}

#[test]
fn what_may_bear_on_a_time_is_named_with_a_remedy_that_works() {
    let in_zone = |zone| ReadOptions::new().timezone(zone).unwrap();
    for (headings, cells, named, remedy) in [
        ("Time (CST)", "2024-05-13 04:00:00", "Time (CST)", in_zone("-06:00")),
        (
            "time,utc_offset",
            "2024-05-13 12:00:00,2",
            "time=time+utc_offset",
            columns("time=time+utc_offset"),
        ),
        ("time,where", "2024-05-13 10:00:00,Asia/Tokyo", "\"where\"", in_zone("UTC")),
        (
            "date,start,end",
            "2024-05-13,10:00,11:00",
            "\"start\" or \"end\"",
            columns("time=date+start"),
        ),
        ("date,fix_hhmm", "2024-05-13,1000", "time=date+fix_hhmm", columns("time=date+fix_hhmm")),
        ("Date,Time,GMT", "2024-05-13,20:00:00,01:00:00", "time=Date+GMT", in_zone("+10:00")),
    ] {
        assert_refused("t.csv", timed(headings, cells), ErrorKind::Ambiguous, &[named]);
        let found = read_with("t.csv", timed(headings, cells), remedy).unwrap();
        assert_eq!(found.times(), ["2024-05-13T10:00:00Z"], "{headings}");
    }
    assert_refused("t.csv", timed("time", "10:00.0"), ErrorKind::Invalid, &["spreadsheet"]);
    read("t.csv", timed("local_time", "2024-05-13 10:00")).assert_says(&["taken as UTC"]);
}

#[test]
fn a_zone_in_the_heading_outranks_the_flag() {
    let options = ReadOptions::new().timezone("+02:00").unwrap();
    let found = read_with("t.csv", timed("time_utc", "2024-05-13 10:00"), options).unwrap();
    assert_eq!(found.times(), ["2024-05-13T10:00:00Z"]);
}

#[test]
fn all_that_bears_on_a_position_is_used() {
    for (headings, cells, place) in [
        ("x (ft),y (ft)", "1000,10", "304.800 3.048"),
        ("X_km,Y_km", "1.5,2", "1500.000 2000.000"),
        ("easting [US survey feet],northing [US survey feet]", "3937000,0", "1200000.000 0.000"),
        ("longitudeE7,latitudeE7", "142000000,-473000000", "14.200 -47.300"),
        ("lon_e6,lat_e6", "14200000,47300000", "14.200 47.300"),
        ("lon (E7),lat (E7)", "14.2,47.3", "14.200 47.300"),
        ("lon (rad),lat (rad)", "0.5,1", "28.648 57.296"),
        ("x (deg),y (deg)", "14.2,47.3", "14.200 47.300"),
        ("Longitude (°W),Latitude (°N)", "14.2,47.3", "-14.200 47.300"),
        ("Longitude (°W),Latitude (°N)", "-14.2,47.3", "-14.200 47.300"),
        ("lat,N/S,lon,E/W", "47.3,S,14.2,W", "-14.200 -47.300"),
        ("lat,lon,a,b", "47.3,14.2,South,East", "14.200 -47.300"),
        ("lon,lat,hemisphere", "14.2,-47.3,S", "14.200 -47.300"),
        ("lat,N/S,lon,E/W", "4718.0,S,01412.0,W", "-14.200 -47.300"),
        ("lat (ddmm.mm),lon (dddmm.mm)", "0018.0,00112.0", "1.200 0.300"),
        ("lat_deg,lat_min,lon_deg,lon_min", "-47,18,14,12", "14.200 -47.300"),
        ("lon (1e-7 deg),lat (1e-7 deg)", "142000000,473000000", "14.200 47.300"),
        ("lon,lat,wind,swell", "14.2,47.3,S,W", "14.200 47.300"),
        ("lon,lat,speed,size", "14.2,47.3,1,S", "14.200 47.300"),
        ("geom", "0101000020E61000006666666666662C406666666666A64740", "14.200 47.300"),
        ("geom", "SRID=3857;POINT(1113195 8399738)", "10.000 60.000"),
        ("x,y,epsg", "1113195,8399738,3857", "10.000 60.000"),
        ("easting,northing,zone", "726781.2,5242868,32T", "726781.200 5242868.000"),
    ] {
        assert_eq!(place_of(&read("t.csv", placed(headings, cells))), place, "{headings}");
    }
}

#[test]
fn letters_that_may_be_a_hemisphere_are_named_unless_the_tracks_say_otherwise() {
    let table = placed("lon,lat,q", "14.2,47.3,S");
    assert_refused("t.csv", &table, ErrorKind::Ambiguous, &["\"q\"", "--columns lat=lat"]);
    assert_eq!(place_of(&read_with("t.csv", &table, columns("lat=lat")).unwrap()), "14.200 47.300");
    let turns_round = table + "a,1715594460,14.2,47.3,N\n";
    assert_eq!(place_of(&read("t.csv", turns_round)), "14.200 47.300");
}

#[test]
fn rows_in_several_utm_zones_meet_on_the_globe() {
    for (heading, west, east, latitude) in [
        ("utm-zone", "32T", "33T", "47.300"),
        ("Streifen", "32N", "33N", "47.300"),
        ("huso", "32", "33", "47.300"),
        ("zone", "32S", "33S", "-42.933"),
    ] {
        // The second zone begins long after the first rows.
        let mut text = format!("id,time,easting,northing,{heading}\n");
        text += &format!("west,1715594400,726781.2,5242868,{west}\n").repeat(3000);
        text += &format!("east,1715594400,273218.8,5242868,{east}\n");
        let found = read("t.csv", text);
        assert_eq!(found.coordinates, Coordinates::LonLat);
        assert!(place_of(&found).ends_with(latitude), "{heading}: {}", place_of(&found));
        assert_eq!(found.report.is_doubtful(), heading == "huso", "{}", found.report);
    }
    let plots = placed("x,y,zone", "726781,5242868,1") + "b,1715594400,726781,5242868,2\n";
    assert_eq!(read("t.csv", plots).coordinates, Coordinates::Planar);
}

#[test]
fn a_projected_system_is_for_the_projected_columns() {
    let utm = || ReadOptions::new().crs("EPSG:32632").unwrap();
    let both = placed("lon,lat,easting,northing", "1,1,726781.2,5242868");
    assert_eq!(place_of(&read_with("t.csv", both, utm()).unwrap()), "12.000 47.300");
    assert_failed(
        read_with("t.csv", placed("lon,lat", "1,1"), utm()),
        ErrorKind::Ambiguous,
        &["hold degrees"],
    );
}

#[test]
fn rows_line_up_with_their_headings() {
    let row = ["a 2024-05-13T10:00:00Z 1 2"];
    assert_eq!(
        read("t.txt", "\"id\" \"time\" \"lon\" \"lat\"\n\"1\" \"a\" 1715594400 1 2\n").rows(),
        row
    );
    assert_eq!(read("t.csv", "id,time,lon,lat\na\0\0,1715594400\0,1\0,2\0\n").rows(), row);
    let by_position =
        read_with("t.csv", "id,when,e,n\na,1715594400,1,2\n", columns("time=2,lon=3,lat=4"));
    assert_eq!(by_position.unwrap().rows(), row);
}

#[test]
fn a_number_that_rises_through_each_day_is_named_beside_a_date() {
    let rows = "a,1,1,2024-05-13,9\na,1,2,2024-05-13,10\na,1,3,2024-05-13,11\n";
    assert_refused(
        "t.csv",
        format!("id,lon,lat,date,godzina\n{rows}"),
        ErrorKind::Ambiguous,
        &["\"godzina\""],
    );
}

#[test]
fn a_column_of_units_is_named() {
    assert_refused(
        "t.csv",
        placed("x,y,units", "1000,10,ft"),
        ErrorKind::Ambiguous,
        &["\"units\""],
    );
}

#[test]
fn one_dirty_cell_does_not_hide_a_column() {
    let rows = |good: &str, bad: &str| {
        format!("a,1715594400,{good}\n").repeat(5) + &format!("b,1715594400,{bad}\n")
    };
    let south =
        read("t.csv", format!("id,time,lon,lat,N/S\n{}", rows("14.2,47.3,S", "14.2,47.3,?")));
    assert_eq!((place_of(&south), south.report.unreadable()), ("14.200 -47.300".to_owned(), 1));
    let zoned = rows("726781.2,5242868,32T", "726781.2,5242868,#REF!")
        + "c,1715594400,273218.8,5242868,33T\n";
    let zoned = read("t.csv", format!("id,time,easting,northing,zone\n{zoned}"));
    assert_eq!((place_of(&zoned), zoned.report.unreadable()), ("12.000 47.300".to_owned(), 1));
}
