//! The views of a database that is being fed, with its log and without.

use serde_json::json;
use stsdb::{Database, Fix, Timestamp};

use crate::support::Folder;

/// The walks, with a tail for `a`, and in the log three recent fixes, of which two are a new `e`.
fn fed() -> (Folder, Database) {
    let folder = Folder::with_walks();
    let fix = |seconds: i64, x| Fix::new(Timestamp::from_seconds(1_700_000_000 + seconds), x, 0.0);
    let db = Database::open(folder.path("t.db")).unwrap();
    let mut tx = db.write().unwrap();
    tx.insert("a", &[fix(110, 110.0)]).unwrap();
    tx.commit().unwrap();
    db.close().unwrap();
    let db = Database::open(folder.path("t.db")).unwrap();
    let mut tx = db.write().unwrap();
    tx.insert("a", &[fix(120, 120.0)]).unwrap();
    tx.insert("e", &[fix(9000, 0.0), fix(9010, 600.0)]).unwrap();
    tx.commit().unwrap();
    (folder, db)
}

#[test]
fn every_view_knows_runs_and_tails() {
    let (folder, _db) = fed();
    let info = folder.json("info t.db");
    assert_eq!([&info["trajectories"], &info["fixes"], &info["recent_fixes"]], [5, 14, 3]);
    assert_eq!(info["x_range"], json!([0.0, 600.0]));
    assert!(folder.ok("list t.db").ends_with(",600.0\n"));
    assert_eq!(folder.ok("check t.db"), "ok\n");
    assert_eq!(folder.json("wal t.db")["verdict"], "every synced commit is there");

    let cell =
        |kind| folder.json(&format!("page t.db {}", folder.leaves(kind)[0]))["content"][0].take();
    assert_eq!(cell("tails")["fixes"][2]["x"], 110.0);
    assert_eq!(cell("recent")["items"][1]["id"], "e");
    assert_eq!(folder.json("page t.db 0")["needs_log"], 1);
    assert_eq!(folder.json("page t.db 1")["catalog"]["recent"]["runs"], 1);
    assert_eq!(folder.json("tree t.db")["recent_fixes"], 3);
    folder.says("tree t.db --at 1700009000", 2, "recent fixes are not in it yet");

    let salvaged = folder.json("salvage t.db new.db");
    assert_eq!([&salvaged["fixes_copied"], &salvaged["recent_fixes_lost"]], [14, 0]);
    assert_eq!(folder.ok("export new.db"), folder.ok("export t.db"));
}

#[test]
fn salvage_reports_the_recent_fixes_of_a_lost_page() {
    let (live, db) = fed();
    assert!(db.try_checkpoint().unwrap().is_finished());
    let folder = Folder::new();
    folder.write("t.db", live.read("t.db"));
    folder.damage(folder.leaves("recent")[0]);
    let salvaged = folder.json("salvage t.db new.db");
    assert_eq!([&salvaged["fixes_copied"], &salvaged["recent_fixes_lost"]], [11, 3]);
}

#[test]
fn without_its_log_a_database_answers_nothing_and_every_view_warns() {
    let (live, _db) = fed();
    let folder = Folder::new();
    folder.write("t.db", live.read("t.db"));
    for words in ["join t.db --distance 10m", "export t.db", "checkpoint t.db"] {
        folder.says(words, 3, "commits may be missing");
    }
    for words in ["info t.db", "pages t.db", "page t.db 1", "tree t.db", "wal t.db"] {
        folder.says(words, 0, "commits may be missing");
    }
    assert!(folder.run("list t.db").2.contains("commits may be missing"));
    let (code, faults, _) = folder.run("check t.db");
    assert!(code == 3 && faults.contains("commits may be missing"));
    assert!(folder.names() == ["t.db"] && folder.read("t.db") == live.read("t.db"));
    folder.says("salvage t.db new.db", 0, "the log is damaged or missing");
    assert_eq!(folder.json("info new.db")["fixes"], 11);
}
