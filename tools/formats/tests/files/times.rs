//! Spellings of time, zones, and what is ambiguous.

use stsdb::Timestamp;
use stsdb_formats::{ErrorKind, ReadOptions, format_time, parse_time};

use crate::support::{assert_failed, assert_refused, read, read_with};

fn table(times: &[&str]) -> String {
    let rows: Vec<String> = times.iter().map(|time| format!("k;{time};1;2\n")).collect();
    format!("id;time;lon;lat\n{}", rows.concat())
}

fn times_with(times: &[&str], options: ReadOptions) -> Vec<String> {
    read_with("t.csv", table(times), options.strict(true)).unwrap().times()
}

fn in_format(format: &str) -> ReadOptions {
    ReadOptions::new().time_format(format).unwrap()
}

fn in_berlin() -> ReadOptions {
    ReadOptions::new().timezone("Europe/Berlin").unwrap()
}

#[test]
fn every_spelling_of_one_moment_agrees() {
    let spellings = "2023-11-14T22:13:20Z|2023-11-14 22:13:20|2023-11-14t22:13:20z|\
        2023-11-14 22:13:20.000000 UTC|2023-11-15T03:43:20+05:30|2023-11-14 17:13:20-05|\
        2023-11-14 23:13:20 +0100 CET|2023-11-14T23:13:20+01:00[Europe/Paris]|2023/11/14 22:13:20|\
        2023.11.14 22.13.20|20231114T221320Z|20231114221320|2023-11-14 10:13:20 PM|\
        14/11/2023 22:13:20|11/14/2023, 10:13:20\u{202f}pm|14.11.2023 22:13:20|14-Nov-23 22:13:20|\
        Tue, 14 Nov 2023 22:13:20 GMT|November 14, 2023 22:13:20|2023年11月14日 22:13:20|\
        1700000000|1700000000.0|1700000000,0|1,700,000,000|1700000000000|1700000000000000|\
        1700000000000000000|1.7e9|2023-11-14T22:13:19.9996Z";
    for spelling in spellings.split('|') {
        assert_eq!(
            times_with(&[spelling], ReadOptions::new()),
            ["2023-11-14T22:13:20Z"],
            "{spelling}"
        );
    }
}

#[test]
fn fractions_midnight_and_noon_are_exact() {
    let cases = [
        ("1700000000.25", "2023-11-14T22:13:20.250Z"),
        ("1700000000123456789", "2023-11-14T22:13:20.123Z"),
        ("2023-11-14 22:13:20,5", "2023-11-14T22:13:20.500Z"),
        ("2023-11-14 12:05 AM", "2023-11-14T00:05:00Z"),
        ("2023-11-14 12:05 PM", "2023-11-14T12:05:00Z"),
        ("2023-11-14T24:00:00", "2023-11-15T00:00:00Z"),
        ("2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"),
        ("2024-2-29", "2024-02-29T00:00:00Z"),
        ("20240229", "2024-02-29T00:00:00Z"),
        ("202402291305", "2024-02-29T13:05:00Z"),
        ("20240229130507", "2024-02-29T13:05:07Z"),
        ("20240229T1305", "2024-02-29T13:05:00Z"),
        ("-86400", "1969-12-31T00:00:00Z"),
    ];
    for (text, time) in cases {
        assert_eq!(format_time(parse_time(text).unwrap()), time, "{text}");
    }
}

#[test]
fn what_is_no_time_is_refused() {
    let texts = "|soon|2021|2023-02-29 00:00:00|2023-11-14 25:00:00|2023-11-14 13:00 PM|08:00|inf|1e300|\
                 2023-11-14 22:13:20 EST|2023-11-14T22:13:20+99|03/04/2023|0000-01-01|9999-12-31|1.70001E+09";
    for text in texts.split('|') {
        assert_eq!(parse_time(text).map_err(|e| e.kind()), Err(ErrorKind::Usage), "{text}");
    }
}

#[test]
fn a_typed_number_that_spells_a_date_is_refused_with_a_spelling_for_each_meaning() {
    let cases = [
        ("2024", "2024-01-01T00:00:00", "1970-01-01T00:33:44Z"),
        ("202404", "2024-04-01T00:00:00", "1970-01-03T08:13:24Z"),
        ("25122024", "2024-12-25T00:00:00", "1970-10-18T18:20:24Z"),
        ("12252024", "2024-12-25T00:00:00", "1970-05-22T19:20:24Z"),
        ("2024040100", "2024-04-01T00:00:00", "2034-02-20T09:21:40Z"),
        ("2020120324", "2020-12-04T00:00:00", "2034-01-06T00:32:04Z"),
        ("2404010830", "2024-04-01T08:30:00", "2046-03-07T04:47:10Z"),
        ("20240401083015250", "2024-04-01T08:30:15.25", "1970-08-23T06:20:01.083Z"),
    ];
    for (digits, date, count) in cases {
        let error = parse_time(digits).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Usage);
        assert!(message.contains(&format!("write {date} for the date")), "{message}");
        assert!(message.contains(&format!("{count} for the count")), "{message}");
        assert!(parse_time(date).is_ok(), "{date}");
    }
    assert_eq!(parse_time("2024040100.0").unwrap(), Timestamp::from_seconds(2_024_040_100));
    for seconds in [0, 3600, 86_400, 20_241_301, 1_701_011_200, 2_024_043_100] {
        assert_eq!(parse_time(&seconds.to_string()).unwrap(), Timestamp::from_seconds(seconds));
    }
}

#[test]
fn a_file_of_dates_without_separators_is_read_as_dates() {
    assert_eq!(times_with(&["20240229"], ReadOptions::new()), ["2024-02-29T00:00:00Z"]);
    assert_eq!(times_with(&["202402291305"], ReadOptions::new()), ["2024-02-29T13:05:00Z"]);
}

#[test]
fn formatting_never_fails() {
    assert_eq!(format_time(Timestamp::from_millis(-1)), "1969-12-31T23:59:59.999Z");
    assert_eq!(format_time(Timestamp::from_millis(i64::MIN)), "0001-01-01T00:00:00Z");
}

#[test]
fn a_date_and_a_clock_in_separate_columns_are_joined() {
    let tables = [
        "Date,Time,lon,lat\n25/12/2021,7:05:09 PM,1,2\n",
        "date,time,lon,lat\n20211225,190509,1,2\n",
        "year,month,day,hour,minute,second,lon,lat\n2021,12,25,19,5,9,1,2\n",
        "date,t,lon,lat\n2021-12-25 19:05:09,11.5,1,2\n",
    ];
    for text in tables {
        assert_eq!(read("t.csv", text).times(), ["2021-12-25T19:05:09Z"], "{text}");
    }
}

#[test]
fn a_late_row_settles_day_and_month_for_those_before_it() {
    let mut times = vec!["03/04/2023 10:00"; 100_000];
    times.push("03/25/2023 10:00");
    let found = read("t.csv", table(&times));
    assert_eq!(found.times()[0], "2023-03-04T10:00:00Z");
    found.assert_says(&["month first"]);
}

#[test]
fn dates_that_could_be_either_way_round_need_the_flag() {
    let phrases = ["--time-format day-first"];
    for times in [&["03/04/2023"][..], &["24/05/01 08:00"], &["13/04/2023", "04/13/2023"]] {
        assert_refused("t.csv", table(times), ErrorKind::Ambiguous, &phrases);
    }
    assert_eq!(times_with(&["03/04/23"], in_format("day-first")), ["2023-04-03T00:00:00Z"]);
    assert_eq!(times_with(&["03/04/2023"], in_format("month-first")), ["2023-03-04T00:00:00Z"]);
}

#[test]
fn a_pattern_or_a_unit_overrides_recognition() {
    assert_eq!(times_with(&["24/05/01 08h"], in_format("%y/%m/%d %Hh")), ["2024-05-01T08:00:00Z"]);
    assert_eq!(
        times_with(&["2024-01-05 +0100"], in_format("%Y-%d-%m %z")),
        ["2024-04-30T23:00:00Z"]
    );
    assert_eq!(times_with(&["1500"], in_format("epoch-ms")), ["1970-01-01T00:00:01.500Z"]);
    assert_eq!(ReadOptions::new().time_format("dd/MM").unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn spreadsheet_day_counts_are_not_taken_for_seconds() {
    assert_refused("t.csv", table(&["45292.75"]), ErrorKind::Ambiguous, &["--time-format excel"]);
    assert_eq!(times_with(&["45292.75"], in_format("excel")), ["2024-01-01T18:00:00Z"]);
    read("t.csv", table(&["0", "40"])).assert_says(&["all times fall in 1970"]);
}

#[test]
fn a_zone_applies_only_to_times_that_name_none() {
    let times = ["2023-07-01 12:00", "2023-01-01 12:00", "2023-07-01 12:00Z", "1700000000"];
    let utc = [
        "2023-07-01T10:00:00Z",
        "2023-01-01T11:00:00Z",
        "2023-07-01T12:00:00Z",
        "2023-11-14T22:13:20Z",
    ];
    assert_eq!(times_with(&times, in_berlin()), utc);
    assert_eq!(
        times_with(&times[..1], ReadOptions::new().timezone("-03:30").unwrap()),
        ["2023-07-01T15:30:00Z"]
    );
    assert_eq!(ReadOptions::new().timezone("Mars/Olympus").unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_time_that_clocks_skipped_is_unreadable() {
    let outcome = read_with("t.csv", table(&["2023-03-26 02:30"]), in_berlin());
    assert_failed(outcome, ErrorKind::Invalid, &["clocks went forward", "--timezone"]);
}

#[test]
fn the_hour_that_comes_twice_follows_the_order_of_the_rows() {
    let check = |local: &str, utc: &str| {
        let on = |day: &str, clocks: &str, end: &str| -> Vec<String> {
            clocks.split(' ').map(|clock| format!("{day}T{clock}{end}")).collect()
        };
        let local = on("2023-10-29", local, "");
        let local: Vec<&str> = local.iter().map(String::as_str).collect();
        for options in [in_berlin(), in_berlin().batch_fixes(2)] {
            assert_eq!(times_with(&local, options), on("2023-10-29", utc, ":00Z"));
        }
    };
    check("02:10 02:50 02:10 02:50 03:10", "00:10 00:50 01:10 01:50 02:10");
    check("03:50 03:10 02:30 02:00 02:30", "02:50 02:10 01:30 01:00 00:30");
    check("02:10 02:20 02:20 02:30", "00:10 00:20 00:20 00:30");
}

#[test]
fn an_hourly_log_has_the_repeated_hour_twice() {
    let times =
        times_with(&["2023-10-29 01:00", "2023-10-29 02:00", "2023-10-29 02:00"], in_berlin());
    assert_eq!(times[1..], ["2023-10-29T00:00:00Z", "2023-10-29T01:00:00Z"]);
}
