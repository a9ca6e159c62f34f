//! One table, saved and typed in the ways that people and spreadsheets do.

use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::{assert_failed, assert_refused, read, read_with};

const TABLE: &str =
    "id,time,lon,lat\nØ1,2022-07-14 09:30:00,-3.25,40.5\n08,2022-07-14 09:31:00,2.125,-41\n";
const ROWS: [&str; 2] = ["Ø1 2022-07-14T09:30:00Z -3.25 40.5", "08 2022-07-14T09:31:00Z 2.125 -41"];

#[track_caller]
fn assert_same(content: impl AsRef<[u8]>) {
    let found = read_with("t.csv", content, ReadOptions::new().strict(true)).unwrap();
    assert_eq!(found.rows(), ROWS);
}

#[test]
fn unicode_reads_with_or_without_a_byte_order_mark() {
    for text in [TABLE.to_owned(), format!("\u{feff}{TABLE}")] {
        assert_same(&text);
        assert_same(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_same(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
}

#[test]
fn a_code_page_is_asked_for_only_when_a_name_needs_it() {
    let legacy = encoding_rs::WINDOWS_1252.encode(TABLE).0;
    assert_refused("t.csv", &legacy, ErrorKind::Ambiguous, &["line 2", "--encoding"]);
    let options = ReadOptions::new().encoding("cp1252").unwrap();
    assert_eq!(read_with("t.csv", &legacy, options).unwrap().rows(), ROWS);
    assert_eq!(read("t.csv", b"id,time,lon,lat,port\nk,1600000000,1,2,K\xf8ge\n").ids(), ["k"]);
}

#[test]
fn a_wrong_code_page_does_not_mangle_names() {
    let options = ReadOptions::new().encoding("shift-jis").unwrap();
    let outcome = read_with("t.csv", b"id,time,lon,lat\n\xff,1600000000,1,2\n", options);
    assert_failed(outcome, ErrorKind::Ambiguous, &["--encoding"]);
    assert_eq!(ReadOptions::new().encoding("morse").unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn any_delimiter_and_line_end_reads_the_same() {
    for delimiter in [",", ";", "\t", "|", " , "] {
        for end in ["\n", "\r\n", "\r", "\n\n"] {
            let text = TABLE.replace(',', delimiter).replace('\n', end);
            assert_same(&text);
            assert_same(text.trim_end());
        }
    }
    assert_same(TABLE.replace(' ', "T").replace(',', "   "));
}

#[test]
fn decimal_commas_read_as_points() {
    assert_same(TABLE.replace(',', ";").replace('.', ","));
    assert_same(TABLE.replace("-3.25", "\"-3,25\""));
}

#[test]
fn titles_blank_rows_comments_and_repeated_headers_are_not_data() {
    assert_same(format!("sep=,\n[Export] of time lon lat,,,\n,,,\n\n{TABLE},,,\n# end\n\x1a"));
    assert_same(TABLE.replace("\n08", "\nid,time,lon,lat\n08"));
}

#[test]
fn headers_match_in_any_case_and_with_units() {
    assert_same(TABLE.replace("id,time,lon,lat", "\"ID\", Time (UTC) ,Longitude [°],LATITUDE"));
}

#[test]
fn dressed_up_degrees_read_as_numbers() {
    for lon in
        ["−3.25", "3.25 W", "W3.25°", "3°15'W", "-3° 15′ 0″", "(3.25)", "-３.２５", "-325e-2"]
    {
        assert_same(TABLE.replace("-3.25", lon));
    }
}

#[test]
fn a_latitudes_hemisphere_is_not_taken_for_a_longitudes() {
    assert_eq!(read("t.csv", TABLE.replace("-3.25", "3.25 S")).report.unreadable(), 1);
}

#[test]
fn thousands_in_metres_follow_the_files_decimal_mark() {
    let table = |a: &str, b: &str| format!("id;time;x;y\nk;1600000000;{a};{b}\n");
    for (x, y) in [("412.500", "6.100.000,5"), ("412,500", "6,100,000.5"), ("412 500", "6100000,5")]
    {
        assert_eq!(read("t.csv", table(x, y)).rows(), ["k 2020-09-13T12:26:40Z 412500 6100000.5"]);
    }
    let doubtful = table("412,500", "610,000").replace(";x;y", ";x_m;y_m");
    assert_refused("t.csv", doubtful, ErrorKind::Ambiguous, &["412,500", "thousands"]);
}

#[test]
fn spreadsheets_and_other_archives_say_what_to_do() {
    let workbook = crate::support::zip(&[("content.xml", b"<document-content/>")]);
    assert_refused("t.ods", workbook, ErrorKind::Unrecognised, &["save it as .xlsx or CSV"]);
    assert_refused("t.xz", b"\xfd7zXZ\0\0", ErrorKind::Unrecognised, &["unpack"]);
    assert_refused("t.csv", b"\xff\xfe\0\0i\0\0\0", ErrorKind::Unrecognised, &["UTF-32"]);
}
