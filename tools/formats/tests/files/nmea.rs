//! Raw AIS and GPS logs.

use stsdb_formats::ErrorKind::{Ambiguous, Invalid, Limit};
use stsdb_formats::ReadOptions;

use crate::samples::{START, ais, ais_payload, nmea, sentence, tag_block};
use crate::support::{Outcome, assert_refused, columns, read, read_with, zip};

fn timed(line: &str) -> String {
    tag_block(&format!("c:{START}")) + line
}

fn log(lines: &[String]) -> Outcome {
    read("log.nmea", lines.join("\n"))
}

fn rmc(clock: &str, date: &str) -> String {
    sentence(&format!("$GNRMC,{clock},A,4730.00,S,01415.00,W,0.2,90.0,{date},,,A"))
}

fn gga(clock: &str) -> String {
    sentence(&format!("$GPGGA,{clock},4730.00,S,01415.00,W,1,08,1.0,500,M,,M,,"))
}

#[test]
fn every_type_of_position_report_is_read_from_any_talker() {
    for (kind, talker) in [(1, "AI"), (2, "BS"), (3, "SA"), (18, "AB"), (19, "B1"), (27, "AI")] {
        let payload = ais_payload(kind, 211_000_701, -170.25, -47.5);
        let found = log(&[timed(&sentence(&format!("!{talker}VDM,1,1,,B,{payload},0")))]);
        assert_eq!(found.rows(), ["211000701 2024-05-13T10:00:00Z -170.25 -47.5"], "{kind}");
    }
}

#[test]
fn other_messages_are_neither_fixes_nor_cause_for_a_warning() {
    let other = |kind| sentence(&format!("!AIVDM,1,1,,B,{},0", ais_payload(kind, 2, 1.0, 2.0)));
    let later = tag_block(&format!("c:{}", START + 9)) + &ais(1, 14.5);
    let satellites = sentence("$GPGSV,1,1,00");
    let found = log(&[timed(&other(4)), timed(&ais(1, 14.5)), other(21), satellites, later]);
    assert_eq!(found.ids(), ["1"]);
    assert!(!found.report.is_doubtful(), "{}", found.report);
}

#[test]
fn a_reports_time_is_found_wherever_loggers_put_it() {
    let report = ais(1, 14.5);
    let lines = [
        timed(&report),
        tag_block(&format!("s:r1,c:{START}000,T:2001-01-01 00.00.00")) + &report,
        tag_block("s:r1") + &timed(&report),
        format!("{}\n{report}", sentence("$PGHP,1,2024,5,13,10,0,0,0,219,,2190047,1,00")),
        format!("{}\n{}{report}", tag_block(&format!("1G2:7,c:{START}")), tag_block("2G2:7")),
        format!("{report},{START}"),
        format!("{report} {START}.000"),
        format!("{report},d-106,S1812,t095958.00,T48.3410012,r003669945,{START},1715594460"),
        format!("{report},993669945,{START}"),
        format!("{},{START}", &report[..report.len() - 3]),
        format!("{report},2024-05-13 10:00:00"),
        format!("{START} {report}"),
        format!("mast 2 {START} {report}"),
        format!("{START}000: {report}"),
        format!("[20240513T100000.000Z]{report}"),
        format!("2024-05-13T12:00:00+02:00 - {report}"),
        format!("date,time,message\n13/05/2024,10:00:00,\"{report}\""),
    ];
    for line in lines {
        assert_eq!(read("t", &line).rows(), ["1 2024-05-13T10:00:00Z 14.5 47.5"], "{line}");
    }
}

#[test]
fn a_loggers_own_time_obeys_the_flags() {
    let line = format!("01/06/2024 12:00:00\t{}", ais(1, 14.5));
    assert_refused("t", &line, Ambiguous, &["--time-format day-first"]);
    let options = ReadOptions::new().time_format("day-first").unwrap().timezone("+02:00").unwrap();
    assert_eq!(read_with("t", line, options).unwrap().times(), ["2024-06-01T10:00:00Z"]);
}

#[test]
fn a_tag_blocks_time_is_untouched_by_the_flags() {
    let options = ReadOptions::new().time_format("epoch-ms").unwrap().timezone("+02:00").unwrap();
    let found = read_with("t", timed(&ais(1, 14.5)), options).unwrap();
    assert_eq!(found.times(), ["2024-05-13T10:00:00Z"]);
}

#[test]
fn a_time_is_not_carried_over_to_a_report_that_has_none() {
    let gatehouse = sentence("$PGHP,1,2024,5,13,10,0,0,250,219,,2190047,1,00");
    let found = log(&[gatehouse, ais(1, 14.5), ais(2, 14.5)]);
    assert_eq!(found.rows(), ["1 2024-05-13T10:00:00.250Z 14.5 47.5"]);
    found.assert_says(&["1 row with no time"]);
}

#[test]
fn a_log_with_no_times_is_refused_by_that_name() {
    let lines = [ais(1, 14.5), ais(2, 14.5)].join("\n");
    assert_refused("t.txt", lines, Invalid, &["AIS", "no times", "2 position reports"]);
}

#[test]
fn parts_are_joined_though_interleaved_and_a_lost_one_is_reported() {
    let parts = |sequence: u32, kind| {
        let payload = ais_payload(kind, sequence, 14.5, 47.5);
        let part = |n, text: &str| sentence(&format!("!AIVDM,2,{n},{sequence},A,{text},0"));
        [timed(&part(1, &payload[..12])), part(2, &payload[12..])]
    };
    let [one, two, lost] = [1, 2, 3].map(|sequence| parts(sequence, 19));
    let voyage = parts(3, 5);
    let lines = [&one[0], &two[0], &lost[0], &two[1], &one[1], &voyage[0], &voyage[1], &one[1]];
    let found = log(&lines.map(String::clone));
    let rows = ["2 2024-05-13T10:00:00Z 14.5 47.5", "1 2024-05-13T10:00:00Z 14.5 47.5"];
    assert_eq!(found.rows(), rows);
    found.assert_says(&[
        "1 unreadable row",
        "line 3: a part of this AIS position report is missing",
    ]);
}

#[test]
fn only_so_many_messages_wait_for_their_parts() {
    let payload = ais_payload(19, 7, 14.5, 47.5);
    let part =
        |n, sequence, text: &str| timed(&sentence(&format!("!AIVDM,2,{n},{sequence},A,{text},0")));
    let firsts = (0..65).map(|sequence| part(1, sequence, &payload[..12]));
    let seconds = (0..65).map(|sequence| part(2, sequence, &payload[12..]));
    let found = log(&firsts.chain(seconds).collect::<Vec<_>>());
    assert_eq!(found.report.fixes(), 64);
    found.assert_says(&["line 1: a part"]);
}

#[test]
fn damaged_sentences_are_counted_and_shown() {
    let good = timed(&ais(1, 14.5));
    let short = sentence(&format!("!AIVDM,1,1,,A,{},0", &ais_payload(1, 1, 1.0, 2.0)[..18]));
    let found = log(&[
        good.clone(),
        good.replace(",A,", ",B,"),
        good.replace("c:17", "c:16"),
        good[..good.len() - 9].to_owned(),
        timed(&short),
        timed(&ais(1, 181.0)),
    ]);
    assert_eq!(found.report.fixes(), 1);
    found.assert_says(&[
        "line 2: the \"AIVDM\" sentence has a wrong checksum",
        "line 3: the tag block's checksum is wrong",
        "line 4: the \"AIVDM\" sentence is cut short",
        "line 5: the AIS position report is cut short",
        "1 row with the AIS mark for no position",
    ]);
}

#[test]
fn a_log_reads_the_same_however_it_was_saved() {
    let text = String::from_utf8(nmea()).unwrap();
    let rows = read("t.nmea", &text).rows();
    assert_eq!(rows.len(), 7);
    let saved = [
        text.replace("\r\n", "\r").into_bytes(),
        text.replacen("\r\n", "", 5).into_bytes(),
        format!("\u{feff}0.2,90.0*11\n\n{text}").into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"\xb5\x62\x01\x02\0\0\0\0\x03\x04", text.as_bytes()].concat(),
        zip(&[("t.log", text.as_bytes()), ("app.log", br#"{"time":1,"lon":2,"lat":3}"#)]),
    ];
    assert_eq!(read("t.nmea", "booting\n".repeat(600) + &text).rows(), rows);
    for bytes in saved {
        assert_eq!(read("t.zip", bytes).rows(), rows);
    }
    assert_refused("t", format!("{text}\n{}", "x".repeat(5 << 20)), Limit, &["line 11", "4 MiB"]);
}

#[test]
fn a_table_with_a_column_of_sentences_is_a_table() {
    let row = format!("k,5,1,2,\"{}\"\n", ais(1, 14.5));
    assert_eq!(read("t.csv", format!("id,time,lon,lat,raw\n{row}")).ids(), ["k"]);
    let by_position = read_with("t.csv", row, columns("id=1,time=2,lon=3,lat=4"));
    assert_eq!(by_position.unwrap().ids(), ["k"]);
}

#[test]
fn a_receivers_fix_counts_once_and_only_if_it_is_valid() {
    let found = log(&[
        sentence("$GPGGA,235940,,,,,0,00,,,M,,M,,"),
        sentence("$GPRMC,235940,V,4730.00,S,01415.00,W,,,060180,,,N"),
        gga("100000.50"),
        rmc("100000.50", "130524"),
        sentence("$GPGLL,4730.00,S,01415.00,W,100000.50,A,A"),
    ]);
    assert_eq!(found.rows(), ["log 2024-05-13T10:00:00.500Z -14.25 -47.5"]);
    found.assert_says(&["1 row with no position"]);
}

#[test]
fn a_clock_takes_its_date_across_midnight_and_across_a_pause() {
    let found = log(&[
        gga("235800"),
        rmc("000100", "130524"),
        gga("120000"),
        gga("000030"),
        gga("000500"),
        rmc("000501", "200524"),
        gga("000510"),
        rmc("000510", "210524"),
    ]);
    let times = ["12T23:58:00", "13T00:01:00", "13T12:00:00", "14T00:00:30", "20T00:05:00"];
    let times = times.into_iter().chain(["20T00:05:01", "21T00:05:10"]);
    assert_eq!(found.times(), times.map(|time| format!("2024-05-{time}Z")).collect::<Vec<_>>());
}

#[test]
fn clocks_with_no_date_are_refused_until_the_advice_is_followed() {
    let advice = "$GPZDA,100000,13,05,2024";
    assert_refused("t", gga("101500"), Invalid, &["no date", advice]);
    assert_eq!(log(&[advice.into(), gga("101500")]).times(), ["2024-05-13T10:15:00Z"]);
    let logged = format!("2024-05-14 00:00:01 {}", gga("235959"));
    assert_eq!(log(&[logged]).times(), ["2024-05-13T23:59:59Z"]);
}

#[test]
fn a_ships_log_times_what_it_hears_by_its_own_clock_while_that_runs() {
    let mut lines = vec![rmc("100000", "130524"), ais(1, 14.5), gga("100005"), ais(2, 14.5)];
    let rows = ["1 2024-05-13T10:00:00Z 14.5 47.5", "2 2024-05-13T10:00:05Z 14.5 47.5"];
    assert_eq!(log(&lines).rows()[..2], rows);
    assert_eq!(log(&lines).ids(), ["1", "2", "log"]);
    lines.extend(vec![ais(2, 14.5); 510]);
    log(&lines).assert_says(&["11 rows with no time"]);
}

#[test]
fn a_ship_that_logs_its_own_reports_does_not_meet_itself() {
    let own = sentence(&format!("!AIVDO,1,1,,,{},0", ais_payload(18, 7, -14.25, -47.5)));
    let found = log(&[rmc("100000", "130524"), own]);
    assert_eq!(found.ids(), ["7"]);
    found.assert_says(&["GPS sentences were left out"]);
}

#[test]
fn two_receivers_logs_in_which_ships_share_an_mmsi_import_with_a_warning() {
    let heard = |lon: f64| {
        let report = |step: u32| format!("{},{}\n", ais(1_193_046, lon), START + 10 * step);
        (0..50).map(report).collect::<String>()
    };
    let logs = zip(&[("a.nmea", heard(14.5).as_bytes()), ("b.nmea", heard(20.0).as_bytes())]);
    read("t.zip", logs).assert_says(&["1193046"]);
}
