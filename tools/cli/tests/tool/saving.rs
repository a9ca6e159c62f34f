//! `--out` for rows.

use std::fs::File;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use serde_json::{Value, json};
use stsdb::Timestamp;
use stsdb_formats::format_time;

use crate::support::{Folder, WALK_PAIRS, WALKS};

fn parquet(folder: &Folder, name: &str) -> SerializedFileReader<File> {
    SerializedFileReader::new(File::open(folder.path(name)).unwrap()).unwrap()
}

/// The rows as `--format json` has them. A column of the wrong type gives another value.
fn parquet_as_json(folder: &Folder, name: &str) -> Value {
    let cell = |(name, field): (&String, &Field)| {
        let is_time = ["time", "start", "end", "first", "last", "closest_time"].contains(&&**name);
        let value = match field {
            Field::Null => Value::Null,
            Field::Str(text) if !is_time => json!(text),
            Field::Long(count) => json!(count),
            Field::Double(number) => json!(number),
            Field::TimestampMillis(millis) => json!(format_time(Timestamp::from_millis(*millis))),
            other => panic!("{name} is {other:?}"),
        };
        (name.clone(), value)
    };
    let rows = parquet(folder, name).into_iter();
    rows.map(|row| row.unwrap().get_column_iter().map(cell).collect::<Value>()).collect()
}

#[test]
fn every_command_writes_the_same_rows_in_the_format_of_the_ending() {
    let folder = Folder::with_walks();
    folder.write("q.csv", "time,x_m,y_m\n1700000000,0,1\n1700000100,100,1\n");
    folder.ok("private publish t.db --client c --out up");
    folder.ok("private accept s.db up");
    folder.ok("private ask s.db --query q.csv --distance 10m --out asked");
    folder.ok("private answer t.db asked/c.request --out reply");
    for words in [
        "join t.db --distance 10m",
        "join t.db --distance 10m --stream --threads 1",
        "join t.db --distance 10m --episodes",
        "groups t.db --distance 10m --size 2",
        "trace t.db --id a --depth 2 --distance 10m",
        "within t.db --box 0,-10,50,10",
        "at t.db 1700000033",
        "nearest t.db --to 3,4 --at 1700000033",
        "list t.db",
        "private collect asked reply",
    ] {
        for name in ["r.csv", "r.json", "r.jsonl", "r.PARQUET"] {
            assert_eq!(folder.ok(&format!("{words} --out {name} --force")), "");
        }
        let text = |name| String::from_utf8(folder.read(name)).unwrap();
        let rows = folder.json(words);
        assert!(rows.as_array().unwrap().len() > 1, "{words}");
        assert_eq!(text("r.csv"), folder.ok(words));
        assert_eq!(serde_json::from_str::<Value>(&text("r.json")).unwrap(), rows);
        let lines: Value =
            text("r.jsonl").lines().map(|line| line.parse::<Value>().unwrap()).collect();
        assert_eq!(lines, rows);
        assert_eq!(parquet_as_json(&folder, "r.PARQUET"), rows);
    }
}

#[test]
fn a_format_that_is_given_wins_and_an_unknown_ending_needs_one() {
    let folder = Folder::with_walks();
    folder.ok("join t.db --distance 10m --out pairs.json --format csv");
    assert_eq!(folder.read("pairs.json"), WALK_PAIRS.as_bytes());
    folder.ok("join t.db --distance 10m --out page.html");
    assert!(folder.read("page.html").to_ascii_lowercase().starts_with(b"<!doctype html"));
    for name in ["pairs.xlsx", "pairs.csv.gz", "pairs", "rows.html"] {
        folder.says(&format!("list t.db --out {name}"), 2, ".csv, .json, .jsonl, .parquet, or add");
    }
}

#[test]
fn parquet_has_its_columns_with_no_rows_and_is_written_in_groups_with_many() {
    let folder = Folder::new();
    let name = "n".repeat(400);
    let rows = (0..200).map(|id| format!("{name}{id},1700000000,0,0\n{name}{id},1700000060,0,0\n"));
    folder.write("in.csv", format!("id,time,x_m,y_m\n{}", rows.collect::<String>()));
    folder.ok("import t.db in.csv");

    folder.ok("join t.db --distance 1m --duration 1h --out none.parquet");
    let none = parquet(&folder, "none.parquet");
    assert_eq!(none.metadata().file_metadata().num_rows(), 0);
    assert_eq!(none.metadata().file_metadata().schema_descr().num_columns(), 3);

    folder.ok("join t.db --distance 1m --out all.parquet");
    assert!(parquet(&folder, "all.parquet").num_row_groups() > 1);
    assert!(parquet_as_json(&folder, "all.parquet") == folder.json("join t.db --distance 1m"));
}

#[test]
fn neither_a_database_nor_an_input_is_overwritten() {
    let folder = Folder::with_walks();
    std::fs::create_dir(folder.path("cases")).unwrap();
    folder.write("cases/one.csv", WALKS);
    let join = "join t.db --distance 10m --format csv --force";
    folder.says(&format!("{join} --out t.db"), 1, "is a database");
    folder.says(&format!("{join} --out t.db-wal"), 1, "a database's log");
    folder.says(&format!("{join} --query walks.csv --out cases/../walks.csv"), 1, "is an input");
    folder.says(&format!("{join} --query cases --out cases/one.csv"), 1, "is an input");
    folder.says("list t.db --out walks.csv", 1, "add --force");
    assert_eq!(folder.read("walks.csv"), WALKS.as_bytes());
    assert_eq!(folder.read("cases/one.csv"), WALKS.as_bytes());
    assert_eq!(folder.names(), ["cases", "t.db", "walks.csv"]);
}

#[test]
fn a_failure_leaves_no_new_file_and_spares_the_old_one() {
    let folder = Folder::with_walks();
    folder.write("old.csv", "old");
    folder.damage(folder.leaves("fixes")[0]);
    for out in ["new.csv", "new.parquet", "old.csv --force"] {
        folder.says(&format!("join t.db --distance 10m --stream --out {out}"), 3, "damaged");
    }
    assert_eq!(folder.names(), ["old.csv", "t.db", "walks.csv"]);
    assert_eq!(folder.read("old.csv"), b"old");
}

/// A pipe with no writer holds `collect` up, once it has begun its file.
#[cfg(unix)]
#[test]
fn an_interruption_leaves_no_draft() {
    use std::process::Command;

    let folder = Folder::new();
    assert!(Command::new("mkfifo").arg(folder.path("reply")).status().unwrap().success());
    let mut child = folder.command("private collect asked reply --out r.csv").spawn().unwrap();
    let _pipe = File::options().write(true).open(folder.path("reply")).unwrap();
    assert_eq!(folder.names().len(), 2);
    assert!(
        Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap().success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.names(), ["reply"]);
}
