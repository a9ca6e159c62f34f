//! import, export, delete and upkeep.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::{Folder, WALK_PAIRS, WALKS};

#[test]
fn an_export_in_any_format_imports_as_the_same_database() {
    let folder = Folder::with_city();
    let whole = folder.ok("export t.db");
    assert_eq!(whole.as_bytes(), folder.read("city.csv"));
    for format in ["csv", "geojson", "gpx", "parquet"] {
        folder.ok(&format!("export t.db --out all.{format}"));
        folder.ok(&format!("import {format}.db all.{format}"));
        assert!(folder.ok(&format!("export {format}.db")) == whole, "{format}");
    }
    folder.says("export t.db --out all.csv", 1, "--force");
    folder.says("export t.db --out t.db --force", 1, "is a database");
}

#[test]
fn an_export_can_be_narrowed_by_id_owner_and_time() {
    let folder = Folder::with_walks();
    let rows = |flags: &str| {
        folder
            .ok(&format!("export t.db {flags}"))
            .lines()
            .skip(1)
            .map(|row| &row[..1])
            .collect::<String>()
    };
    assert_eq!(
        ["--id d --id a", "--owner bo", "--from 1700000200 --to 1700000300"].map(rows),
        ["aadd", "bbcccc", "ccd"]
    );
    folder.says("export t.db --id z", 1, "no trajectory has the id \"z\"");
}

#[test]
fn importing_twice_changes_nothing_and_says_so() {
    let folder = Folder::with_walks();
    let before = folder.read("t.db");
    folder.says(
        "import t.db walks.csv --max-gap 60m",
        0,
        "dropped 10 duplicate times\nstored 0 fixes",
    );
    assert!(folder.read("t.db") == before && folder.names() == ["t.db", "walks.csv"]);
}

#[test]
fn contradicting_a_setting_or_the_coordinates_is_an_error() {
    let folder = Folder::with_walks();
    folder.says("import t.db walks.csv --max-gap 10m", 2, "has --max-gap 1h, not 10m");
    folder.write("globe.csv", "id,time,lon,lat\nz,1700000000,10,55\n");
    folder.says("import t.db globe.csv", 1, "the input is lon/lat and the database is planar");
    folder.says("join t.db --query globe.csv --distance 1m", 1, "the input is lon/lat");
    folder.says("import new.db walks.csv --max-gap 32d", 2, "31 days");
    folder.says("import walks.csv t.db", 1, "not an stsdb database");
    assert!(
        folder.names() == ["globe.csv", "t.db", "walks.csv"]
            && folder.read("walks.csv") == WALKS.as_bytes()
    );
}

#[test]
fn a_failed_or_dry_import_stores_nothing_and_creates_nothing() {
    let folder = Folder::with_walks();
    folder.write("bad.csv", "id,time,x_m,y_m\nz,1700000000,0,0\nz,yesterday,0,0\n");
    for database in ["t.db", "new.db"] {
        folder.says(&format!("import {database} bad.csv --strict"), 1, "line 3");
        folder.says(&format!("import {database} bad.csv --dry-run"), 0, "nothing was written");
    }
    assert!(
        folder.names() == ["bad.csv", "t.db", "walks.csv"] && !folder.ok("list t.db").contains('z')
    );
}

#[test]
fn standard_input_is_read_and_ctrl_c_leaves_the_database_as_it_was() {
    let folder = Folder::with_walks();
    let before = folder.ok("export t.db");
    for database in ["t.db", "new.db"] {
        let mut child =
            folder.command(&format!("import {database} -")).stdin(Stdio::piped()).spawn().unwrap();
        let mut input = std::io::BufWriter::new(child.stdin.take().unwrap());
        writeln!(input, "id,time,x_m,y_m").unwrap();
        // Rows go in until the first batch is being stored, which the log's appearing shows.
        for thousand in (0..).take_while(|_| !folder.path(&format!("{database}-wal")).exists()) {
            (0..1000).for_each(|n| {
                writeln!(input, "z,{},{},0", 1_700_000_000 + thousand * 1000 + n, n % 7).unwrap()
            });
        }
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -INT {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        assert!(!child.wait().unwrap().success());
    }
    assert_eq!((folder.ok("export t.db"), folder.ok("check t.db")), (before, "ok\n".into()));
    assert!(!folder.names().iter().any(|name| name.starts_with("new")));

    let piped = folder
        .command("import new.db -")
        .stdin(std::fs::File::open(folder.path("walks.csv")).unwrap())
        .output();
    assert!(
        piped.unwrap().status.success() && folder.ok("join new.db --distance 10") == WALK_PAIRS
    );
}

#[test]
fn deleting_is_by_id_owner_or_age_and_all_or_nothing() {
    let folder = Folder::with_walks();
    folder.says("delete t.db a z", 1, "\"z\"");
    folder.says("delete t.db", 2, "required");
    folder.says("delete t.db a a", 0, "deleted 2 fixes, with 1 whole trajectory");
    folder.says("delete t.db --before 1700000200", 0, "deleted 4 fixes, with 1 whole trajectory");
    assert_eq!(folder.ok("join t.db --distance 10"), "a,b,seconds\nc,d,50.000\n");
    folder.says("delete t.db --owner bo", 0, "deleted 2 fixes");
    assert_eq!(folder.ok("list t.db").lines().count(), 2);
}

#[test]
fn compacting_returns_space_and_erases_what_was_deleted() {
    let folder = Folder::with_city();
    let before = folder.read("t.db").len();
    folder.ok("delete t.db --owner rider-000000");
    folder.ok("delete t.db --before 2024-06-03T00:20Z");
    let kept = folder.ok("export t.db");
    folder.ok("compact t.db");
    let file = folder.read("t.db");
    assert!(file.len() * 2 < before && !String::from_utf8_lossy(&file).contains("rider-000000"));
    assert!(folder.ok("export t.db") == kept && folder.names() == ["city.csv", "t.db"]);
}

#[test]
fn reindexing_changes_only_the_settings_that_are_given() {
    let folder = Folder::with_walks();
    folder.ok("reindex t.db --tolerance 1m --slice-length 1m");
    assert_eq!(folder.ok("join t.db --distance 10"), WALK_PAIRS);
    folder.ok("reindex t.db --max-gap 2m");
    assert_eq!(folder.ok("join t.db --distance 10"), "a,b,seconds\na,b,8.000\na,c,100.000\n");
    let settings = &folder.json("info t.db")["settings"];
    assert!(settings["tolerance_metres"] == 1.0 && settings["max_gap_seconds"] == 120.0);
}

#[test]
fn a_live_database_can_be_read_and_backed_up_but_not_written() {
    let folder = Folder::with_walks();
    let writer = stsdb::Database::open(folder.path("t.db")).unwrap();
    let mut tx = writer.write().unwrap();
    tx.delete("d").unwrap();
    tx.commit().unwrap();
    let mut open = writer.write().unwrap();
    open.delete("a").unwrap();

    folder.ok("backup t.db copy.db");
    for name in ["t.db", "copy.db"] {
        assert_eq!(
            folder.ok(&format!("join {name} --distance 10")),
            "a,b,seconds\na,b,8.000\na,c,100.000\n"
        );
    }
    folder.says("backup t.db copy.db", 1, "already exists");
    folder.says("delete t.db a --lock-wait 10ms", 4, "locked");

    // A copy of both files is what a crash leaves.
    ["", "-wal"]
        .into_iter()
        .for_each(|end| folder.write(&format!("crashed{end}"), folder.read(&format!("t.db{end}"))));
    let log = folder.json("wal crashed");
    assert!(
        log["commits"][0]["commit"] == 3
            && log["end_reason"] == "the file ends"
            && folder.path("crashed-wal").exists()
    );
    folder.ok("checkpoint crashed");
    assert!(
        folder.ok("wal crashed").contains("there is no log")
            && folder.ok("export crashed") == folder.ok("export copy.db")
    );
}

/// Three fixes a minute apart, on the plane.
fn stroll(first_second: u32, x: u32) -> String {
    let row =
        |step: u32| format!("{},{},0\n", 1_700_000_000 + first_second + 60 * step, x + 70 * step);
    format!("time,x_m,y_m\n{}{}{}", row(0), row(1), row(2))
}

#[test]
fn another_movers_fixes_do_not_join_a_stored_track() {
    let folder = Folder::new();
    folder.write("walk.csv", stroll(0, 0));
    folder.ok("import t.db walk.csv");
    let before = folder.ok("export t.db");
    for first_second in [0, 3] {
        folder.write("walk.csv", stroll(first_second, 9000));
        folder.says("import t.db walk.csv", 1, "--track-id");
        folder.says("import t.db walk.csv --dry-run", 1, "--track-id");
    }
    assert_eq!(folder.ok("export t.db"), before);
    folder.says("import t.db walk.csv --track-id bo", 0, "stored 3 fixes, with 1 new");
    folder.says("import t.db walk.csv --trust-ids", 0, "stored 3 fixes, with 0 new");
}

#[test]
fn more_of_the_same_track_is_stored_and_moved_duplicates_are_counted_apart() {
    let folder = Folder::new();
    folder.write("walk.csv", stroll(0, 0));
    folder.ok("import t.db walk.csv");
    folder.write("walk.csv", stroll(30, 35) + "1700000000,0,0\n1700000060,75,0\n");
    let told = "1 was at a different place, beside 1 exact repeat\nstored 3 fixes";
    folder.says("import t.db walk.csv", 0, told);
}

#[test]
fn a_query_that_is_two_movers_is_refused() {
    let folder = Folder::with_walks();
    let rows = "p,1700000000,0,0\nq,1700000000,50,0\np,1700000060,0,0\nq,1700000060,50,0\n";
    folder.write("q.csv", format!("who,time,x_m,y_m\n{rows}"));
    folder.says("join t.db --query q.csv --distance 10m", 1, "--columns id=who");
}
