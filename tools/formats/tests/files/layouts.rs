//! Columns are found by their usual names, or by `--columns`.

use stsdb::Coordinates;
use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::{assert_failed, assert_refused, columns, read, read_with};

#[test]
fn marinecadastre_reads_with_either_header() {
    let old = "MMSI,BaseDateTime,LAT,LON,SOG\n338000123,2021-03-04T05:06:07,29.5,-94.75,3.1\n";
    let new =
        "mmsi,base_date_time,longitude,latitude,sog\n338000123,2021-03-04 05:06:07,-94.75,29.5,\n";
    for text in [old, new] {
        let found = read("ais.csv", text);
        assert_eq!(found.rows(), ["338000123 2021-03-04T05:06:07Z -94.75 29.5"]);
        found.assert_says(&["MarineCadastre"]);
    }
}

#[test]
fn danish_ais_has_the_day_first_and_marks_a_missing_longitude() {
    let text = "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Name\n\
                02/03/2021 04:05:06,Class B,220000777,56.25,11.5,\n\
                02/03/2021 04:05:16,Class B,220000777,56.25,181,\n";
    let found = read("day.csv", text);
    assert_eq!(found.rows(), ["220000777 2021-03-02T04:05:06Z 11.5 56.25"]);
    found.assert_says(&["Danish AIS", "day first", "91/181"]);
}

#[test]
fn movebank_follows_the_animal_across_tags_and_honours_visible() {
    let text = "event-id,visible,timestamp,location-long,location-lat,tag-local-identifier,\
                individual-local-identifier\n\
                1,true,2020-04-01 06:00:00.000,7.5,48.25,T1,stork 9\n\
                2,false,2020-04-01 07:00:00.000,70.5,48.25,T1,stork 9\n\
                3,true,2021-04-01 06:00:00.000,7.75,48.5,T2,stork 9\n\
                4,true,2021-04-01 06:00:00.000,9,47,T1,\n";
    let found = read("study.csv", text);
    let rows = ["stork 9 2020-04-01T06:00:00Z 7.5 48.25", "stork 9 2021-04-01T06:00:00Z 7.75 48.5"];
    assert_eq!(found.rows(), rows);
    found.assert_says(&["1 row marked as not visible", "1 row from a tag that was on no animal"]);
}

#[test]
fn a_porto_polyline_has_a_fix_every_fifteen_seconds() {
    let text = "TRIP_ID,TAXI_ID,TIMESTAMP,POLYLINE\n\
                900,77,1400000000,\"[[-8.5,41.25],[0,0],[-8.75, 41.5]]\"\n901,77,1400000100,[]\n";
    let rows = ["900<77 2014-05-13T16:53:20Z -8.5 41.25", "900<77 2014-05-13T16:53:50Z -8.75 41.5"];
    assert_eq!(read("trips.csv", text).rows(), rows);
}

#[test]
fn opensky_is_keyed_on_the_transponder_and_points_out_stale_positions() {
    let text = "time,icao24,lat,lon,callsign,lastposupdate\n\
                1600000010,4e1e10,47.5,8.25,ABC1    ,1600000008.5\n1600000010,aa0001,,,,\n";
    let found = read("states.csv", text);
    assert_eq!(found.rows(), ["4e1e10 2020-09-13T12:26:50Z 8.25 47.5"]);
    found.assert_says(&["OpenSky", "time=lastposupdate"]);
    let dated = read_with("states.csv", text, columns("time=lastposupdate")).unwrap();
    assert_eq!(dated.times(), ["2020-09-13T12:26:48.500Z"]);
}

#[test]
fn scikit_mobility_keeps_apart_the_same_trip_number_of_two_users() {
    let text =
        "lat,lng,datetime,uid,tid\n1,2,2020-01-01 00:00:00,u,1\n3,4,2020-01-01 00:00:00,v,1\n";
    let rows = ["u/1<u 2020-01-01T00:00:00Z 2 1", "v/1<v 2020-01-01T00:00:00Z 4 3"];
    assert_eq!(read("tdf.csv", text).rows(), rows);
}

#[test]
fn an_id_that_only_numbers_rows_gives_way_to_the_user() {
    let text = "id,user_id,tracked_at,geom\n0,u,2020-01-01 00:00:00+00:00,POINT (8.5 47.25)\n\
                1,u,2020-01-01 00:01:00+00:00,POINT Z (8.75 47.25 400)\n";
    let found = read_with("pfs.csv", text, ReadOptions::new().coords(Coordinates::LonLat)).unwrap();
    assert_eq!((found.ids(), found.xs()), (vec!["u"], vec![8.5, 8.75]));
}

#[test]
fn an_id_with_two_owners_is_refused_until_they_are_joined() {
    let text = "trip_id,user_id,time,lon,lat\n1,u,1600000000,1,2\n1,v,1600000000,3,4\n";
    assert_refused(
        "t.csv",
        text,
        ErrorKind::Ambiguous,
        &["line 3", "two owners", "id=user_id+trip_id"],
    );
    let found = read_with("t.csv", text, columns("id=user_id+trip_id")).unwrap();
    assert_eq!(found.ids(), ["u/1", "v/1"]);
    assert_eq!(found.trajectories[1].owner.as_deref(), Some("v"));
}

#[test]
fn positions_read_a_file_with_or_without_a_header() {
    let rows = "d7,o1,1500000000,104.25,30.5\nd7,o1,1500000003,104.5,30.5\n";
    let semicolons = rows.replace(',', ";").replace('.', ",");
    for text in [rows.to_owned(), format!("driver,order,when,east,north\n{rows}"), semicolons] {
        let found = read_with("gps", text, columns("owner=1,id=2,time=3,lon=4,lat=5")).unwrap();
        assert_eq!(found.rows()[0], "o1<d7 2017-07-14T02:40:00Z 104.25 30.5");
        assert_eq!(found.report.fixes(), 2);
    }
    assert_refused("gps", rows, ErrorKind::Unrecognised, &["--columns"]);
}

#[test]
fn columns_that_do_not_exist_are_named_with_those_that_do() {
    let outcome = read_with("t.csv", "bird,time,lon,lat\nk,0,1,2\n", columns("id=brid"));
    assert_failed(outcome, ErrorKind::Unrecognised, &["\"brid\"", "\"bird\""]);
    for list in ["id", "height=3", "lon=0", "time=", "id=a,id=b"] {
        assert_eq!(
            ReadOptions::new().columns(list).unwrap_err().kind(),
            ErrorKind::Usage,
            "{list}"
        );
    }
}

#[test]
fn a_missing_time_column_lists_what_was_seen() {
    let text = "Survey 3\nid,salinity,lon,lat\nk,35,1,2\n";
    assert_refused(
        "t.csv",
        text,
        ErrorKind::Invalid,
        &["line 2", "no time column", "\"salinity\""],
    );
}

#[test]
fn one_track_with_no_id_takes_the_name_of_its_file() {
    assert_eq!(read("day 1.2.csv", "time,lon,lat\n1600000000,1,2\n").ids(), ["day 1.2"]);
}

#[test]
fn several_tracks_under_an_unknown_id_column_are_not_merged() {
    let apart = "seal,time,lon,lat\nk,1600000000,1,2\nm,1600000000,5,6\nk,1600000060,1,2\nm,1600000060,5,6\n";
    assert_refused("t.csv", apart, ErrorKind::Ambiguous, &["no id column", "--columns id="]);
    let named = "seal_id,time,lon,lat\nk,1600000000,1,2\nk,1600000001,1,2\nm,1600000002,5,6\nm,1600000003,5,6\n";
    assert_refused("t.csv", named, ErrorKind::Ambiguous, &["\"seal_id\" may be one"]);
    assert_eq!(read_with("t.csv", named, columns("id=")).unwrap().ids(), ["t"]);
}

#[test]
fn small_x_and_y_need_a_flag_or_a_hint() {
    let text = "id,time,x,y\nk,1600000000,12.5,40\n";
    assert_refused("t.csv", text, ErrorKind::Ambiguous, &["--coords"]);
    for kind in [Coordinates::LonLat, Coordinates::Planar] {
        for options in [ReadOptions::new().coords(kind), ReadOptions::new().coords_hint(kind)] {
            assert_eq!(read_with("t.csv", text, options).unwrap().coordinates, kind);
        }
    }
}

#[test]
fn a_hint_does_not_turn_plain_metres_into_degrees() {
    let options = ReadOptions::new().coords_hint(Coordinates::LonLat);
    let found = read_with("t.csv", "id,time,x,y\nk,1600000000,412000,6100000\n", options);
    assert_eq!(found.unwrap().coordinates, Coordinates::Planar);
}

#[test]
fn one_wild_row_does_not_turn_degrees_into_metres() {
    let text =
        format!("id,time,x,y\nk,1600000000,5000,40\n{}", "k,1600000001,12.5,40\n".repeat(20));
    assert_refused("t.csv", text, ErrorKind::Ambiguous, &["--coords"]);
}

#[test]
fn longitudes_to_360_come_back_within_180() {
    let text = "id,time,lon,lat\nk,1600000000,350.5,1\nk,1600000001,181,1\nk,1600000002,180,1\n";
    assert_eq!(read("t.csv", text).xs(), [-9.5, -179.0, 180.0]);
}

#[test]
fn a_row_that_comes_twice_does_not_make_row_numbers_the_id() {
    let rows =
        (0..30).chain([0]).map(|n| format!("{n},{},{},10,55\n", 7 + n % 2, 1_700_000_000 + n));
    let found = read("t.csv", "id,mmsi,time,lon,lat\n".to_owned() + &rows.collect::<String>());
    assert_eq!(found.ids(), ["7", "8"]);
}

#[test]
fn of_columns_that_match_the_plainest_wins_and_twins_must_agree() {
    let table = |header: &str, cells: &str| format!("{header},time,lat\n{cells},1700000000,55\n");
    let found = read("t.csv", table("_id,id,Lon,lon", "5f3a,tug,9,10"));
    assert_eq!((found.ids(), found.xs()), (vec!["tug"], vec![10.0]));
    assert_eq!(read("t.csv", table("id,lon,lon", "tug,10,10")).xs(), [10.0]);

    let twins = table("id,lon,lon", "tug,9,10");
    assert_refused(
        "t.csv",
        &twins,
        ErrorKind::Ambiguous,
        &["columns 2 and 3 are both named \"lon\""],
    );
    assert_eq!(read_with("t.csv", &twins, columns("lon=3")).unwrap().xs(), [10.0]);
}
