//! Zones, visits, slow time and association.

use crate::support::{Folder, WALKS};

const ZONES: &str = "name,wkt\n=west,\"POLYGON((-5 -20,50 -20,50 20,-5 20,-5 -20))\"\n";
const POSTS: &str = "label,x_m,y_m\npost,500,-9\n";

fn with_zones() -> Folder {
    let folder = Folder::with_walks();
    folder.write("zones.csv", ZONES);
    folder.write("posts.csv", POSTS);
    folder
}

#[test]
fn each_question_counts_only_the_time_that_the_zones_allow() {
    let folder = with_zones();
    let rows = |flags: &str| folder.ok(&format!("join t.db --distance 10m {flags}"));
    assert_eq!(rows("--inside zones.csv"), "a,b,seconds\na,c,50.000\n");
    assert_eq!(rows("--outside zones.csv"), "a,b,seconds\na,c,50.000\nc,d,50.000\n");
    assert_eq!(
        rows("--outside zones.csv --outside posts.csv --buffer 10m"),
        "a,b,seconds\na,c,40.000\n"
    );
    assert_eq!(rows("--while-slower-than 0.5m/s"), "a,b,seconds\nc,d,50.000\n");

    let trace = "trace t.db --id a --distance 10m --duration 20s --depth 2";
    assert_eq!(folder.ok(trace).lines().count(), 4);
    assert_eq!(folder.ok(&format!("{trace} --outside posts.csv --buffer 9m")).lines().count(), 3);

    let mut lines: Vec<_> = WALKS.lines().collect();
    lines[1..].sort_by_key(|line| &line[2..]);
    folder.write("feed.csv", lines.join("\n") + "\n");
    let events = folder.ok("watch w.db feed.csv --distance 10m --inside zones.csv --finish");
    assert_eq!(events.lines().count(), 2);
    assert!(events.contains(r#""event":"end","a":"a","b":"c","seconds":50.000"#), "{events}");
}

#[test]
fn visits_name_their_zones_as_text() {
    let folder = with_zones();
    assert_eq!(
        folder.ok("visits t.db zones.csv --by owner --duration 60s"),
        "id,zone,seconds,start,end\nbo,'=west,100.000,2023-11-14T22:13:20Z,2023-11-14T22:15:00Z\n"
    );
    assert_eq!(
        folder.ok("visits t.db posts.csv --buffer 8m --from 1700000100 --to 1700000260"),
        "id,zone,seconds,start,end\n\
         c,post,62.000,2023-11-14T22:16:38Z,2023-11-14T22:17:40Z\n\
         d,post,10.000,2023-11-14T22:17:30Z,2023-11-14T22:17:40Z\n"
    );
}

#[test]
fn association_adds_two_columns() {
    let folder = with_zones();
    assert_eq!(
        folder.ok("join t.db --distance 10m --association --top 2 --id a"),
        "a,b,seconds,tracked_seconds,association\na,c,100.000,100.000,1.000000\na,b,8.000,100.000,0.080000\n"
    );
    folder.says("join t.db --distance 10m --association --lag 1m", 2, "no association");
    folder.says(
        "join t.db --distance 10m --association --format html",
        2,
        "leave out --association",
    );
}

#[test]
fn wrong_zones_are_refused_before_anything_is_written() {
    let folder = with_zones();
    folder.write("bow.csv", "name,wkt\nbow,\"POLYGON((0 0,9 9,9 0,0 9,0 0))\"\n");
    folder.says("join t.db --distance 10m --inside bow.csv", 1, r#""bow.csv": the zone "bow" has"#);
    folder.says("visits t.db posts.csv", 2, "--buffer");
    folder.says("join t.db --distance 10m --buffer 5m", 2, "--inside");
    folder.says("watch w.db walks.csv --distance 10m --outside missing.csv", 1, "missing.csv");
    assert!(!folder.path("w.db").exists());
    folder.says("visits t.db zones.csv --out zones.csv --force", 1, "zones.csv");
    assert_eq!(folder.read("zones.csv"), ZONES.as_bytes());
}

#[test]
fn zones_that_nothing_comes_near_are_warned_of() {
    let folder = Folder::new();
    let fixes = "a,1700000000,10,55\na,1700000100,10,55\nb,1700009000,20,55\nb,1700009100,20,55\n";
    folder.write("in.csv", format!("id,time,lon,lat\n{fixes}"));
    folder.ok("import t.db in.csv");
    for (place, is_far) in [("55,10", true), ("15,55", true), ("11,55", false), ("21,55", false)] {
        folder.write("z.csv", format!("lon,lat\n{place}\n"));
        for question in ["visits t.db z.csv", "join t.db --distance 5m --outside z.csv"] {
            let (code, _, errors) = folder.run(&format!("{question} --buffer 1km"));
            assert_eq!(
                (code, errors.contains("longitude first")),
                (0, is_far),
                "{place}: {errors}"
            );
        }
    }
}
