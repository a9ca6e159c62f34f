//! GPX 1.0 and 1.1.

use stsdb_formats::ErrorKind;

use crate::support::{assert_refused, read};

fn point(tag: &str, minute: u32) -> String {
    format!(
        "<{tag} lat='46.5' lon=' 7.{minute} '><time>2021-08-01T10:0{minute}:00Z</time></{tag}>\n"
    )
}

fn track(name: &str, minute: u32) -> String {
    format!("<trk><name>{name}</name><trkseg>{}</trkseg></trk>", point("trkpt", minute))
}

#[test]
fn one_track_joins_its_segments_under_the_files_name() {
    let text = format!(
        "<gpx version='1.0'><time>1999-01-01T00:00:00Z</time>{}<rte>{}</rte><trk><name>empty</name></trk>\
         <trk><name>Hike</name><trkseg>{}</trkseg><trkseg/><trkseg>{}</trkseg></trk></gpx>",
        point("wpt", 8),
        point("rtept", 9),
        point("trkpt", 1),
        point("trkpt", 2),
    );
    let found = read("alps.gpx", text);
    assert_eq!(
        found.rows(),
        ["alps 2021-08-01T10:01:00Z 7.1 46.5", "alps 2021-08-01T10:02:00Z 7.2 46.5"]
    );
    found.assert_says(&["GPX", "2 rows of waypoints, routes"]);
}

#[test]
fn several_tracks_each_get_an_id_of_their_own() {
    let names = ["Up &amp; &#x44;own", "", "Log", "<![CDATA[Log]]>", "R & R"];
    let tracks = names.map(|name| track(name, 1)).concat();
    let ids = ["a/Up & Down", "a/2", "a/Log", "a/Log/4", "a/R & R"];
    assert_eq!(read("a.gpx", format!("<gpx>{tracks}</gpx>")).ids(), ids);
}

#[test]
fn prefixes_are_ignored_but_a_time_in_an_extension_is_not_the_points() {
    let text = "<?xml version='1.0'?><g:gpx xmlns:g='http://www.topografix.com/GPX/1/1'><g:trk><g:trkseg>\
        <g:trkpt lon='1' lat='2'><g:time>\n 2021-08-01T12:00:00.5+02:00 </g:time>\
        <g:extensions><x:time>5</x:time></g:extensions></g:trkpt></g:trkseg></g:trk></g:gpx>";
    assert_eq!(read("a.gpx", text).rows(), ["a 2021-08-01T10:00:00.500Z 1 2"]);
}

#[test]
fn a_declared_encoding_is_honoured() {
    let text = format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?><gpx>{}{}</gpx>",
        track("Höhe", 1),
        track("Tal", 2)
    );
    assert_eq!(read("a.gpx", encoding_rs::WINDOWS_1252.encode(&text).0).ids(), ["a/Höhe", "a/Tal"]);
}

#[test]
fn timed_waypoints_are_a_track_where_there_is_no_other() {
    let found = read("spot.gpx", format!("<gpx>{}{}</gpx>", point("wpt", 1), point("wpt", 2)));
    assert_eq!((found.ids(), found.xs()), (vec!["spot"], vec![7.1, 7.2]));
}

#[test]
fn a_bad_point_is_shown_with_its_line() {
    let bad = point("trkpt", 2).replace("46.5", "north");
    let text = format!("<gpx>\n<trk><trkseg>\n{}{bad}</trkseg></trk></gpx>", point("trkpt", 1));
    read("a.gpx", text).assert_says(&["a.gpx, line 4: the coordinate \"north\""]);
}

#[test]
fn what_is_not_a_whole_timed_gpx_file_says_so() {
    let untimed = "<gpx><trk><trkseg><trkpt lat='1' lon='2'/></trkseg></trk></gpx>";
    assert_refused("a.gpx", untimed, ErrorKind::Invalid, &["1 row with no time"]);
    assert_refused("a.gpx", format!("<gpx>{}", track("a", 1)), ErrorKind::Invalid, &["cut short"]);
    assert_refused("a.xml", "<rss xmlns='x'><item/></rss>", ErrorKind::Unrecognised, &["not GPX"]);
}

#[test]
fn a_point_whose_receiver_had_no_fix_is_skipped_and_counted() {
    let with_fix = |minute, fix| {
        point("trkpt", minute).replace("</trkpt>", &format!("<fix>{fix}</fix></trkpt>"))
    };
    let found = read(
        "a.gpx",
        format!(
            "<gpx><trk><trkseg>{}{}</trkseg></trk></gpx>",
            with_fix(1, "none"),
            with_fix(2, "3d")
        ),
    );
    assert_eq!(found.xs(), [7.2]);
    found.assert_says(&["skipped 1 row"]);
}
