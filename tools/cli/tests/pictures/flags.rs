//! What the picture formats refuse, and where they write.

use std::fs::read_to_string;

use crate::support::{Folder, HOSTILE_IDS, still};

fn two_neighbours() -> Folder {
    Folder::planar(&[still("a", [0, 60], 1.0, 1.0), still("b", [0, 60], 2.0, 1.0)])
}

#[test]
fn what_cannot_be_drawn_is_a_usage_error_with_a_remedy() {
    let folder = two_neighbours();
    for (flags, message) in [
        ("--format geojson", "planar; use --format html"),
        ("--format html --stream", "leave out --stream"),
        ("--format geojson --stream", "leave out --stream"),
        ("--format html --lag 1m", "leave out --lag"),
        ("--out map.geojson", "planar; use --format html"),
        ("--no-backdrop", "--no-backdrop is for a web page"),
        ("--serve --format csv", "--serve is for a web page"),
        ("--serve --out page.html", "cannot be used with"),
        ("--format html --port 8000", "--serve"),
        ("--format html --tiles http://127.0.0.1/{z}/{x}/{y}", "planar; leave out --tiles"),
        ("--tiles file:///{z}/{x}/{y}", "must begin with https://"),
        ("--tiles http://127.0.0.1/{z}/{x}", "must hold {z}, {x} and {y}"),
        ("--tiles http://127.0.0.1/{z}/{x}/{y}?key={key}", "write out the rest"),
        ("--tiles http://a;script-src/{z}/{x}/{y}", "must be a plain name"),
        ("--tiles http://a\"><b/{z}/{x}/{y}", "must be a plain name"),
        ("--tiles http://ann:secret@127.0.0.1/{z}/{x}/{y}", "no user or password"),
    ] {
        folder.assert_refuses(&format!("join db --distance 5m {flags}"), 2, message);
    }
    folder.assert_refuses("trace db --id a --depth 1 --distance 5m --out x", 2, ".html, or add");
}

#[test]
fn out_replaces_a_file_only_when_forced_and_a_database_never() {
    let (folder, join) = (two_neighbours(), "join db --distance 5m --format html");
    folder.assert_refuses(&format!("{join} --out in.csv"), 1, "add --force");
    folder.assert_refuses(&format!("{join} --out db --force"), 1, "is a database");
    assert_eq!(folder.stdout(&format!("{join} --out in.csv --force")), "");
    assert_eq!(read_to_string(folder.path().join("in.csv")).unwrap(), folder.stdout(join));
}

#[test]
fn pictures_hold_nothing_that_steers_a_terminal() {
    let folder = Folder::lon_lat(&HOSTILE_IDS.map(|id| still(id, [0, 60], 1.0, 1.0)));
    for format in ["html", "geojson"] {
        let text = folder.stdout(&format!("join db --distance 5m --format {format}"));
        assert!(text.contains("hacked"));
        assert!(text.chars().all(|c| matches!(c, ' '..='~' | '\n')), "{format}");
    }
}

#[test]
fn the_demo_writes_a_page_and_says_where() {
    let folder = Folder::empty();
    let said = folder.stdout("demo --dir demo");
    assert!(said.contains("--format html --out city.html\nOpen demo/city.html"), "{said}");
    assert!(read_to_string(folder.path().join("demo/city.html")).unwrap().contains("trip-000"));
}
