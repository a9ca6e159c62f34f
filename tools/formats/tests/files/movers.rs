//! One id for each mover: merged movers are refused by the column that parts them, split ones are
//! joined, and clean input raises no doubt.

use std::fmt::Write;

use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::*;

const START: i64 = 1_715_594_400;
const METRES_IN_A_DEGREE: f64 = 111_195.0;

/// Seeded numbers from -1 to 1.
struct Noise(u64);

impl Noise {
    fn next(&mut self) -> f64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }
}

/// Movers side by side near the equator, each with a fix every ten minutes.
#[derive(Clone, Copy)]
struct Herd {
    movers: i64,
    fixes: i64,
    metres_apart: f64,
    seconds_apart: i64,
    metres_a_step: f64,
    jitter_metres: f64,
    /// The step at which all but the first begin.
    others_begin: i64,
}

const PAIR: Herd = Herd {
    movers: 2,
    fixes: 50,
    metres_apart: 22.0,
    seconds_apart: 7,
    metres_a_step: 75.0,
    jitter_metres: 0.0,
    others_begin: 0,
};

impl Herd {
    /// `time,lon,lat` and each row's mover, one mover after another.
    fn rows(self) -> Vec<(String, i64)> {
        let mut noise = Noise(1);
        let mut rows = Vec::new();
        for mover in 0..self.movers {
            for step in (if mover == 0 { 0 } else { self.others_begin })..self.fixes {
                let time = START + step * 600 + mover * self.seconds_apart;
                let east = step as f64 * self.metres_a_step + self.jitter_metres * noise.next();
                let north = mover as f64 * self.metres_apart + self.jitter_metres * noise.next();
                let [lon, lat] = [east, north].map(|metres| 1.0 + metres / METRES_IN_A_DEGREE);
                rows.push((format!("{time},{lon:.6},{lat:.6}"), mover));
            }
        }
        rows
    }

    /// The table by mover and by time. `cells` come first, and `#` in them is the mover's number.
    fn tables(self, headings: &str, cells: &str) -> [String; 2] {
        let by_mover = self.rows();
        let mut by_time = by_mover.clone();
        by_time.sort();
        [by_mover, by_time].map(|rows| {
            let mut noise = Noise(2);
            let mut text = format!("{headings},time,lon,lat,course\n");
            for (fix, mover) in rows {
                let course = (180.0 + 179.0 * noise.next()) as u32;
                writeln!(text, "{},{fix},{course}", cells.replace('#', &mover.to_string()))
                    .unwrap();
            }
            text
        })
    }
}

const HERDS: [Herd; 7] = [
    PAIR,
    Herd { fixes: 3, ..PAIR },
    // Penned animals never move fast, but they repeat times.
    Herd {
        movers: 20,
        metres_apart: 0.0,
        seconds_apart: 0,
        metres_a_step: 0.0,
        jitter_metres: 8.0,
        ..PAIR
    },
    Herd { fixes: 2, seconds_apart: 0, ..PAIR },
    // Ships out of phase never repeat times, but they jump.
    Herd {
        movers: 5,
        metres_apart: 40_000.0,
        seconds_apart: 120,
        metres_a_step: 3000.0,
        jitter_metres: 50.0,
        ..PAIR
    },
    Herd {
        metres_apart: 5000.0,
        seconds_apart: 300,
        metres_a_step: 0.0,
        jitter_metres: 5.0,
        ..PAIR
    },
    // The second begins far beyond the first rows.
    Herd { fixes: 40_000, others_begin: 39_990, ..PAIR },
];

#[test]
fn merged_movers_are_refused_by_the_column_that_parts_them() {
    for herd in HERDS {
        for table in herd.tables("Halsband", "K#") {
            assert_refused("t.csv", &table, ErrorKind::Ambiguous, &["--columns id=Halsband,"]);
            let parted = read_with("t.csv", &table, columns("id=Halsband")).unwrap();
            assert_eq!(parted.ids().len() as i64, herd.movers);
            assert!(!parted.report.is_doubtful(), "{}", parted.report);
        }
        for table in herd.tables("estudio,animal_id", "s#,1") {
            assert_refused("t.csv", table, ErrorKind::Ambiguous, &["id=estudio+animal_id"]);
        }
    }
}

#[test]
fn trusted_ids_are_taken_as_they_are() {
    let [table, _] = PAIR.tables("PTT", "70#");
    for options in [ReadOptions::new().trust_ids(true), columns("id=")] {
        let found = read_with("t.csv", &table, options).unwrap();
        assert_eq!((found.ids(), found.report.is_doubtful()), (vec!["t"], false));
    }
}

#[test]
fn movers_in_different_batches_are_found() {
    let [table, _] = PAIR.tables("PTT", "70#");
    let outcome = read_with("t.csv", table, ReadOptions::new().batch_fixes(50));
    assert_failed(outcome, ErrorKind::Ambiguous, &["id=PTT"]);
}

#[test]
fn penned_animals_out_of_phase_show_by_the_order_of_the_file() {
    let pen = Herd { metres_apart: 0.0, metres_a_step: 0.0, jitter_metres: 4.0, ..PAIR };
    let [by_mover, _] = pen.tables("veau", "#");
    assert_refused("t.csv", by_mover, ErrorKind::Ambiguous, &["id=veau"]);
}

#[test]
fn properties_of_json_part_movers_too() {
    let record = |(fix, mover): &(String, i64)| {
        let [time, lon, lat] = fix.split(',').collect::<Vec<_>>()[..] else { unreachable!() };
        format!(r#"{{"sender":"s{mover}","time":{time},"lon":{lon},"lat":{lat}}}"#) + "\n"
    };
    let text: String = PAIR.rows().iter().map(record).collect();
    assert_refused("t.jsonl", text, ErrorKind::Ambiguous, &["id=sender"]);
}

#[test]
fn one_id_in_two_files_must_be_one_mover() {
    let file = |mover: i64, herd: Herd| {
        let rows = herd.rows().into_iter().filter(|row| row.1 == mover);
        rows.fold("id,time,lon,lat\n".to_owned(), |text, (fix, _)| format!("{text}1,{fix}\n"))
    };
    let read_both = |herd| {
        let folder =
            folder_of(&[("a.csv", file(0, herd).as_bytes()), ("b.csv", file(1, herd).as_bytes())]);
        read_paths(&[folder.path()], ReadOptions::new())
    };
    assert_failed(read_both(PAIR), ErrorKind::Ambiguous, &["a.csv", "b.csv", "--trust-ids"]);
    let two_loggers = Herd { metres_apart: 0.0, jitter_metres: 3.0, ..PAIR };
    assert!(!read_both(two_loggers).unwrap().report.is_doubtful());
}

#[test]
fn a_shared_mmsi_is_imported_and_named() {
    let [_, mut table] = HERDS[4].tables("MMSI,VesselName", "1193046,ship #");
    table += "211000701,fine,1715594400,5,5,0\n";
    let found = read("t.csv", table);
    assert!(found.report.is_doubtful());
    found.assert_says(&["warning: 1 id is repeatedly in two places", "\"1193046\""]);
}

#[test]
fn a_few_dirty_rows_and_noisy_columns_raise_no_doubt() {
    for seed in 0..200 {
        let mut noise = Noise(seed);
        let fixes = [4, 6, 12, 300][seed as usize % 4];
        let stride_metres = [0.0, 5.0, 300.0][seed as usize % 3];
        let mut text = "time,lon,lat,state,hour,burst,course\n".to_owned();
        let mut place = [1.0, 1.0];
        for step in 0..fixes {
            // Bursts of three fixes, with a receiver's noise.
            let time = START + step / 3 * 900 + step % 3 * [1, 300][seed as usize % 5 / 3];
            if step % 3 == 0 {
                place = place
                    .map(|degrees| degrees + stride_metres * noise.next() / METRES_IN_A_DEGREE);
            }
            let [lon, lat] =
                place.map(|degrees| degrees + 15.0 * noise.next() / METRES_IN_A_DEGREE);
            let cells = format!(
                "{},{},{},{:.0}",
                noise.next() > 0.0,
                time / 3600 % 24,
                step % 3,
                99.0 * noise.next()
            );
            writeln!(text, "{time},{lon},{lat},{cells}").unwrap();
            if step % 100 == 50 {
                writeln!(text, "{time},{lon},{},{cells}", lat + 1.0).unwrap();
            }
        }
        let found = read("t.csv", text);
        assert!(!found.report.is_doubtful(), "seed {seed}: {}", found.report);
    }
}

#[test]
fn a_bus_is_not_its_stops() {
    let mut text = "time,lon,lat,halt\n".to_owned();
    for step in 0..200 {
        let (north, east) = (f64::from(step % 20) * std::f64::consts::TAU / 20.0).sin_cos();
        writeln!(
            text,
            "{},{},{},{}",
            START + i64::from(step) * 90,
            1.0 + east / 50.0,
            1.0 + north / 50.0,
            step % 20
        )
        .unwrap();
    }
    assert!(!read("bus.csv", text).report.is_doubtful());
}

#[test]
fn a_duplicate_time_elsewhere_is_counted_apart_from_a_repeat() {
    let found =
        read("t.csv", "id,time,lon,lat\na,1715594400,1,1\na,1715594400,1,1\na,1715594400,1,2\n");
    found.assert_says(&[
        "1 row has a duplicate time at a different place, first \"a\" at 2024-05-13T10:00:00Z",
    ]);
}

#[test]
fn an_id_column_is_passed_over_if_its_values_belie_its_name() {
    for (headings, cells) in
        [("CollarID,AnimalID", "70#,N/A"), ("tag_id,animal_id", "70#,"), ("id,trip_id", "70#,NA")]
    {
        let [table, _] = PAIR.tables(headings, cells);
        assert_eq!(read("t.csv", table).ids(), ["700", "701"], "{headings}");
    }
    let numbered = "uid,time,device_id,lon,lat\nr1,1715594400,7,1,1\nr2,1715594460,7,1,1\n";
    assert_eq!(read("t.csv", numbered).ids(), ["7"]);
}

#[test]
fn na_is_no_id_unless_it_is_quoted() {
    let found = read(
        "t.csv",
        "id,time,lon,lat\nNan,1715594400,1,1\nNA,1715594400,1,2\n\"NA\",1715594400,1,3\n",
    );
    assert_eq!(found.ids(), ["Nan", "NA"]);
    found.assert_says(&["skipped 1 row with no id"]);
}

#[test]
fn a_track_number_that_is_one_owners_name_is_still_shared() {
    let table = "BirdID,TrackID,time,lon,lat\n1,1,1715594400,1,1\n2,1,1715594460,1,1\n";
    assert_refused("t.csv", table, ErrorKind::Ambiguous, &["id=BirdID+TrackID"]);
}

#[test]
fn one_fix_for_each_id_is_a_live_batch_unless_the_ids_number_a_track() {
    let table = |seconds_apart: i64| {
        let row = |id: i64| format!("{id},{},1.00{id},1\n", START + id * seconds_apart);
        (1..9).map(row).fold("id,time,lon,lat\n".to_owned(), |text, row| text + &row)
    };
    assert!(!read("t.csv", table(1)).report.is_doubtful());
    read("t.csv", table(600)).assert_says(&["nothing moves"]);
}

#[test]
fn ids_that_differ_only_in_spaces_are_pointed_out() {
    let found =
        read("t.csv", "id,time,lon,lat\nIda\u{a0}May,1715594400,1,1\nIda May,1715594460,1,1\n");
    found.assert_says(&[r#""Ida\u{a0}May" and "Ida May""#]);
}

#[test]
fn a_track_takes_the_id_that_is_given() {
    let named = || ReadOptions::new().track_id("ann").unwrap();
    let walk = "time,lon,lat\n1715594400,1,1\n";
    assert_eq!(read_with("walk.csv", walk, named()).unwrap().ids(), ["ann"]);
    assert_eq!(
        read_with("all.zip", zip(&[("walk.csv", walk.as_bytes())]), named()).unwrap().ids(),
        ["ann"]
    );
    let has_own = read_with("t.csv", "id,time,lon,lat\na,1715594400,1,1\n", named());
    assert_failed(has_own, ErrorKind::Ambiguous, &["--columns id="]);
}

fn ids_in(files: &[(&str, &str)]) -> stsdb_formats::Result<Vec<String>> {
    let files: Vec<_> = files.iter().map(|(name, text)| (*name, text.as_bytes())).collect();
    let found = read_paths(&[folder_of(&files).path()], ReadOptions::new())?;
    Ok(found.trajectories.iter().map(|one| format!("{}:{}", one.id, one.fixes.len())).collect())
}

const EARLY: &str = "time,lon,lat\n1715594400,1,1\n";
const LATE: &str = "time,lon,lat\n1715594460,1,1\n";

#[test]
fn partition_folders_are_columns() {
    for key in ["mmsi", "sender"] {
        let [one, two] = [0, 1].map(|part| format!("year=2024/{key}=a%2Fb/part-{part}.csv"));
        let other = format!("year=2024/{key}=c/part-0.csv");
        let files = [(&*one, EARLY), (&*two, LATE), (&*other, EARLY), ("_temporary/0.csv", LATE)];
        assert_eq!(ids_in(&files).unwrap(), ["a/b:2", "c:1"]);
    }
    let days = [
        ("me/date=2024-05-13/part-0.csv", "time,lon,lat\n10:00:00,1,1\n"),
        ("me/date=2024-05-14/part-0.csv", "time,lon,lat\n10:00:00,1,1\n"),
    ];
    assert_eq!(ids_in(&days).unwrap(), ["me:2"]);
    assert_eq!(
        ids_in(&[("site=n/ann.csv", EARLY), ("site=n/bo.csv", EARLY)]).unwrap(),
        ["ann:1", "bo:1"]
    );
}

#[test]
fn a_lakes_table_is_read_by_its_log_or_refused_by_name() {
    let first = ("_delta_log/00000000000000000000.json", r#"{"add":{"path":"old.csv"}}"#);
    let second = (
        "_delta_log/00000000000000000001.json",
        "{\"add\":{\"path\":\"new%20one.csv\"}}\n{\"remove\":{\"path\":\"old.csv\"}}",
    );
    let data = [("old.csv", EARLY), ("new one.csv", LATE)];
    assert_eq!(ids_in(&[&data[..], &[first, second]].concat()).unwrap(), ["new one:1"]);
    for (log, name) in [
        (second, "Delta"),
        ((first.0, r#"{"add":{"path":"old.csv","deletionVector":{}}}"#), "Delta"),
        ((first.0, r#"{"add":{"path":"../old.csv"}}"#), "Delta"),
        (("metadata/v1.metadata.json", "{}"), "Iceberg"),
        ((".hoodie/hoodie.properties", ""), "Hudi"),
    ] {
        assert_holds(&ids_in(&[&data[..], &[log]].concat()).unwrap_err().to_string(), &[name]);
    }
    let zipped = zip(&[(first.0, first.1.as_bytes()), ("old.csv", EARLY.as_bytes())]);
    assert_refused("t.zip", zipped, ErrorKind::Invalid, &["Delta"]);
}

#[test]
fn two_peoples_histories_conflict_though_each_records_only_now_and_then() {
    let history = |seed: u64, home_degrees: f64| {
        let mut noise = Noise(seed);
        let mut text = "id,time,lon,lat\n".to_owned();
        let mut time = START;
        for _ in 0..60 {
            time += (10_000.0 + 9000.0 * noise.next()) as i64;
            let bearing = noise.next();
            for minute in 0..20 {
                time += 60;
                let away = 0.003 * f64::from(minute.min(19 - minute));
                writeln!(text, "me,{time},{},{}", home_degrees + away * bearing, 1.0 + away)
                    .unwrap();
            }
        }
        text
    };
    let folder = folder_of(&[
        ("ann.csv", history(1, 1.0).as_bytes()),
        ("bo.csv", history(2, 1.05).as_bytes()),
    ]);
    assert_failed(
        read_paths(&[folder.path()], ReadOptions::new()),
        ErrorKind::Ambiguous,
        &["ann.csv", "bo.csv"],
    );
}

#[test]
fn a_track_and_its_cleaned_copy_are_one_mover() {
    let track = |has_spikes: bool| {
        let mut text = "id,time,lon,lat\n".to_owned();
        for step in (0..300).filter(|step| has_spikes || step % 50 != 25) {
            writeln!(text, "a,{},{},1", START + step, if step % 50 == 25 { 2 } else { 1 }).unwrap();
        }
        text
    };
    let folder =
        folder_of(&[("clean.csv", track(false).as_bytes()), ("raw.csv", track(true).as_bytes())]);
    assert!(!read_paths(&[folder.path()], ReadOptions::new()).unwrap().report.is_doubtful());
}

#[test]
fn an_id_that_numbers_the_rows_is_refused_for_the_column_that_makes_tracks() {
    for heading in ["OBJECTID", "uid", "track_id"] {
        let mut text = format!("{heading},Halsband,time,lon,lat\n");
        for (number, (fix, mover)) in (Herd { fixes: 3, ..PAIR }).rows().into_iter().enumerate() {
            writeln!(text, "r{number},{mover},{fix}").unwrap();
        }
        assert_refused("t.csv", text, ErrorKind::Ambiguous, &["--columns id=Halsband"]);
    }
}

#[test]
fn two_columns_may_only_together_part_the_movers() {
    let mut text = "herd,number,time,lon,lat\n".to_owned();
    for (fix, mover) in (Herd { movers: 4, seconds_apart: 0, ..PAIR }).rows() {
        writeln!(text, "{},{},{fix}", mover / 2, mover % 2).unwrap();
    }
    assert_refused("t.csv", text, ErrorKind::Ambiguous, &["--columns id=herd+number"]);
}

#[test]
fn a_pair_that_only_zigzags_is_found_late_among_many_ids() {
    let mut text = "animal_id,study,time,lon,lat\n".to_owned();
    for step in 0..600 {
        let time = START + step * 600;
        for animal in 0..300 {
            writeln!(text, "{animal},a,{time},{},1", 1.0 + f64::from(animal) / 1000.0).unwrap();
        }
        if step >= 560 {
            writeln!(text, "1,b,{},1.001,1.0002", time + 7).unwrap();
        }
    }
    assert_refused("t.csv", text, ErrorKind::Ambiguous, &["id=study+animal_id"]);
}
