//! `stsdb watch`, on files and on a pipe that stays open.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::Folder;

const WATCH: &str = "watch t.db --distance 100m --duration 20m --lateness 2m --max-gap 10m";
const START: i64 = 1_700_000_000;
/// Far longer than anything takes. It only keeps a failing test from hanging.
const PATIENCE: Duration = Duration::from_secs(60);

/// `1` and `2` lie 56 m apart until minute 30, and then `2` is far away.
fn meeting(minutes: std::ops::Range<i64>, line: impl Fn(u32, i64, f64) -> String) -> String {
    let both = |minute: i64| {
        let time = START + minute * 60;
        line(1, time, 55.0) + &line(2, time, if minute <= 30 { 55.0005 } else { 55.1 })
    };
    minutes.map(both).collect()
}

fn csv(minutes: std::ops::Range<i64>) -> String {
    meeting(minutes, |id, time, lat| format!("{id},{time},10.5,{lat}\n"))
}

fn with_header(rows: &str) -> String {
    format!("id,time,lon,lat\n{rows}")
}

fn events(out: &str) -> Vec<Value> {
    out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn kinds(out: &str) -> Vec<String> {
    events(out).iter().map(|event| event["event"].as_str().unwrap().into()).collect()
}

/// The tool, reading a pipe.
struct Running {
    child: Child,
    input: ChildStdin,
    events: Receiver<Value>,
}

impl Running {
    fn start(folder: &Folder, words: &str) -> Self {
        let mut command = folder.command(words);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let out = BufReader::new(child.stdout.take().unwrap());
        let (sender, events) = channel();
        std::thread::spawn(move || {
            out.lines()
                .try_for_each(|line| sender.send(serde_json::from_str(&line.unwrap()).unwrap()))
        });
        Self { input: child.stdin.take().unwrap(), child, events }
    }

    fn send(&mut self, text: &str) {
        self.input.write_all(text.as_bytes()).unwrap();
    }

    fn next(&self) -> Value {
        self.events.recv_timeout(PATIENCE).unwrap()
    }
}

fn wait_for_fixes(folder: &Folder, count: u64) {
    let began = std::time::Instant::now();
    while folder.run("info t.db").0 != 0 || folder.json("info t.db")["fixes"] != count {
        assert!(began.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn an_end_has_the_columns_and_values_of_the_join() {
    let folder = Folder::new();
    folder.write("feed.csv", with_header(&csv(0..40)));
    let found = events(&folder.ok(&format!("{WATCH} feed.csv")));
    let mut row =
        folder.json("join t.db --distance 100m --duration 20m --episodes --continuous")[0].clone();
    row["event"] = json!("end");
    assert_eq!([&found[0]["event"], &found[0]["start"]], [&json!("begin"), &row["start"]]);
    assert_eq!(found[0]["seconds"], 1200.0);
    assert_eq!(found[1..], [row]);
}

#[test]
fn episodes_stay_open_for_the_next_run_unless_it_is_to_finish() {
    let folder = Folder::new();
    folder.write("first.csv", with_header(&csv(0..25)));
    folder.write("second.csv", with_header(&csv(20..29)));
    assert_eq!(kinds(&folder.ok(&format!("{WATCH} first.csv"))), ["begin"]);
    assert_eq!(folder.ok(&format!("{WATCH} second.csv")), "");
    let last = events(&folder.ok(&format!("{WATCH} --finish")));
    assert_eq!((last.len(), &last[0]["seconds"]), (1, &json!(1680.0)));
    assert_eq!(folder.ok(&format!("{WATCH} --finish first.csv")), "");
    assert_eq!(
        kinds(&folder.ok(&format!("{WATCH} --finish --afresh first.csv"))),
        ["begin", "end"]
    );
    assert_eq!(folder.names(), ["first.csv", "second.csv", "t.db"]);
}

#[test]
fn a_quiet_feed_is_committed_and_its_alert_outlives_a_kill() {
    let folder = Folder::new();
    let mut running = Running::start(&folder, WATCH);
    running.send(&with_header(&csv(0..1)));
    wait_for_fixes(&folder, 2);
    running.send(&csv(1..23));
    let begin = running.next();
    assert_eq!(folder.json("info t.db")["fixes"], 46);
    running.child.kill().unwrap();
    running.child.wait().unwrap();

    folder.write("again.csv", with_header(&csv(15..40)));
    let again = events(&folder.ok(&format!("{WATCH} again.csv")));
    assert_eq!((again.len(), &again[0], &again[1]["start"]), (2, &begin, &begin["start"]));
}

#[cfg(unix)]
#[test]
fn a_signal_commits_and_leaves_the_episodes_open() {
    for signal in ["-INT", "-TERM"] {
        let folder = Folder::new();
        let mut running = Running::start(&folder, &format!("{WATCH} --finish"));
        running.send(&with_header(&csv(0..25)));
        running.next();
        running.send(&csv(25..26));
        let kill = format!("kill {signal} {}", running.child.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(running.child.wait().unwrap().code(), Some(0));
        assert!(running.events.recv().is_err());
        assert_eq!(folder.names(), ["t.db"]);
        assert_eq!(folder.json("info t.db")["fixes"], 52);
        assert_eq!(kinds(&folder.ok(&format!("{WATCH} --finish"))), ["end"]);
    }
}

#[test]
fn events_that_nobody_could_read_come_again() {
    let folder = Folder::new();
    folder.write("feed.csv", with_header(&csv(0..40)));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = folder.command(&format!("{WATCH} feed.csv"));
    assert!(command.stdout(writer).stderr(Stdio::null()).status().unwrap().success());
    assert_eq!(kinds(&folder.ok(WATCH)), ["begin", "end"]);
}

/// A position report of type 1, with no time.
fn sentence(mmsi: u32, lat: f64) -> String {
    let degrees = |value: f64| (value * 600_000.0).round() as u64;
    let fields = [
        (1, 6),
        (0, 2),
        (mmsi.into(), 30),
        (0, 23),
        (degrees(10.5), 28),
        (degrees(lat), 27),
        (0, 52),
    ];
    let bits: String =
        fields.map(|(value, width): (u64, usize)| format!("{value:0width$b}")).concat();
    let letter = |six: &[u8]| {
        let value = u8::from_str_radix(str::from_utf8(six).unwrap(), 2).unwrap();
        char::from(value + if value < 40 { 48 } else { 56 })
    };
    let body =
        format!("AIVDM,1,1,,A,{},0", bits.as_bytes().chunks(6).map(letter).collect::<String>());
    format!("!{body}*{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

#[test]
fn every_line_format_gives_the_same_events_whatever_rubbish_lies_between() {
    let plain =
        |id, time, lat| format!("{{\"id\":{id},\"time\":{time},\"lon\":10.5,\"lat\":{lat}}}\n");
    let aisstream = |id, time, lat| {
        let time = stsdb_formats::format_time(stsdb::Timestamp::from_seconds(time));
        let report = json!({"UserID": id, "Longitude": 10.5, "Latitude": lat});
        let message = json!({"MessageType": "PositionReport", "Message": {"PositionReport": report}, "MetaData": {"time_utc": time}});
        format!("{message}\n")
    };
    let feeds = [
        with_header(&csv(0..40)),
        with_header(&csv(0..40)).replace('\n', "\r"),
        with_header(&csv(0..40)).replace(',', ";").replace('.', ",").replace('\n', "\r\n"),
        meeting(0..40, plain),
        meeting(0..40, aisstream),
        meeting(0..40, |id, time, lat| format!("{},{time}\n", sentence(id, lat))),
    ];
    let long = vec![b'x'; 5 << 20];
    let rubbish: [&[u8]; 7] = [
        b"{\"id\":1,\"ti",
        b"\"1,1700000000,10",
        b"\xff\xfe,1700000000,10.5,55",
        b"!AIVDM,1,1,,A,15M67FC000G?ufbE`FepT@3n00Sa,0*00",
        b"{\"type\":\"Feature\",\"geometry\":{\"type\":\"LineString\",\"coordinates\":[]}}",
        b"\0\0\0",
        &long,
    ];
    let mut all = Vec::new();
    for feed in feeds {
        let folder = Folder::new();
        let mut bytes = b"1,55.0*33\n{\"status\":\"connected\"}\n".to_vec();
        for (number, line) in feed.split_inclusive(['\n', '\r']).enumerate() {
            bytes.extend(line.as_bytes());
            if number % 4 == 3 && number > 4 {
                bytes.extend(rubbish.get(number / 4 - 1).copied().unwrap_or_default());
                bytes.push(b'\n');
            }
        }
        folder.write("feed", bytes);
        let (code, out, said) = folder.run(&format!("{WATCH} feed"));
        assert!(code == 0 && said.contains("skipped feed, line "), "{said}");
        assert!(said.contains("unreadable rows") && said.contains("stored 80 fixes"), "{said}");
        all.push(out);
    }
    assert_eq!(kinds(&all[0]), ["begin", "end"]);
    assert!(all.iter().all(|out| *out == all[0]), "{all:#?}");
}

#[test]
fn live_sentences_with_no_time_take_that_of_their_arrival_and_a_file_of_them_is_refused() {
    let folder = Folder::new();
    let both = format!("{}\n{}\n", sentence(1, 55.0), sentence(2, 55.0005));
    folder.write("old.nmea", &both);
    folder.says("watch t.db old.nmea --distance 100m", 1, "with no times");

    let now = || std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64;
    let before = now();
    let mut running = Running::start(&folder, "watch t.db --distance 100m");
    running.send(&both);
    wait_for_fixes(&folder, 2);
    running.send(&both);
    let start = stsdb_formats::parse_time(running.next()["start"].as_str().unwrap()).unwrap();
    assert!((before..=now()).contains(&start.as_millis()));
    drop(running.input);
    assert!(running.child.wait().unwrap().success());
}

#[test]
fn a_first_report_that_has_lost_its_tags_is_not_given_the_time_of_its_arrival() {
    let folder = Folder::new();
    let mut running = Running::start(&folder, WATCH);
    running.send(&format!("700000000*5B\\{}\n{},{START}\n", sentence(7, 55.0), sentence(1, 55.0)));
    drop(running.input);
    assert!(running.child.wait().unwrap().success());
    assert_eq!(folder.json("info t.db")["fixes"], 1);
}

#[test]
fn a_strict_watch_keeps_the_rows_before_the_one_that_stops_it() {
    let folder = Folder::new();
    folder.write("feed.csv", with_header(&(csv(0..5) + "1,noon,10,55\n" + &csv(5..9))));
    folder.says(&format!("{WATCH} feed.csv --strict"), 1, "line 12");
    assert_eq!(folder.json("info t.db")["fixes"], 10);
}

#[test]
fn a_feed_that_cannot_be_read_at_all_is_refused_with_the_remedy_and_creates_nothing() {
    let folder = Folder::new();
    for (text, remedy) in [
        ("boat,time,lon,lat\n1,1700000000,10,55\n", "--columns id=NAME"),
        ("id,time,x,y\n1,1700000000,10,55\n", "--coords"),
        ("id,time,lon,lat\n1,01/02/2024 10:00,10,55\n", "--time-format"),
        ("1,1700000000,10,55\n", "--columns"),
        ("<?xml version=\"1.0\"?>\n<gpx>\n", "stsdb import"),
    ] {
        folder.write("feed", text);
        folder.says(&format!("{WATCH} feed"), 1, remedy);
    }
    folder.says(&format!("{WATCH} --max-speed 9kn"), 2, "leave it out");
    folder.says(WATCH, 0, "no database was created");
    assert_eq!(folder.names(), ["feed"]);
}

#[test]
fn the_live_demo_ends_with_the_rows_of_its_end_events() {
    let out = Folder::new().ok("demo --live --dir live");
    let ends = out.lines().filter(|line| line.starts_with("{\"event\":\"end\"")).count();
    assert!(
        ends > 2 && ends == out.lines().filter(|line| line.starts_with("ship-")).count(),
        "{out}"
    );
}
