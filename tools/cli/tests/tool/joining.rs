//! join, and the other questions.

use crate::support::{Folder, WALK_PAIRS};

#[test]
fn pairs_print_as_csv_in_a_pipe_or_as_a_table_or_json() {
    let folder = Folder::with_walks();
    for flags in ["", "--strategy sts --threads 1", "--strategy sts-bt", "--format csv"] {
        assert_eq!(folder.ok(&format!("join t.db --distance 10m {flags}")), WALK_PAIRS);
    }
    assert_eq!(
        folder.ok("join t.db --distance 10m --duration 50s --format table"),
        "a  b  seconds\na  c  100.000\nc  d   50.000\n"
    );
    assert_eq!(
        folder.json("join t.db --distance 10m --top 1"),
        serde_json::json!([{"a": "a", "b": "c", "seconds": 100.0}])
    );
    assert_eq!(folder.json("join t.db --distance 1m"), serde_json::json!([]));
}

#[test]
fn queries_ids_windows_owners_and_lag_narrow_or_reshape_the_join() {
    let folder = Folder::with_walks();
    folder.write("q.csv", "id,time,x,y\nq,1700000290,500,0\nq,1700000310,500,0\n");
    for (flags, rows) in [
        ("--query q.csv", "q,c,10.000\nq,d,20.000\n"),
        ("--id d --id b", "b,a,8.000\nd,c,50.000\n"),
        ("--from 2023-11-14T22:14:10Z --to 1700000260", "a,b,4.000\na,c,50.000\nc,d,10.000\n"),
        ("--by owner", "ann,bo,100.000\nbo,cy,50.000\n"),
        ("--id c --lag 30s", "c,a,100.000\nc,d,80.000\n"),
        ("--slower-than 1kn", "c,d,50.000\n"),
        ("--stream --duration 1m", "a,c,100.000\n"),
    ] {
        assert_eq!(
            folder.ok(&format!("join t.db --distance 10m {flags}")),
            format!("a,b,seconds\n{rows}"),
            "{flags}"
        );
    }
    folder.says("join t.db --distance 10m --id z", 1, "\"z\"");
    folder.says("join t.db --distance 10parsecs", 2, "20m");
}

#[test]
fn an_episode_has_its_times_its_closest_approach_and_its_speed() {
    let out = Folder::with_walks().ok("join t.db --distance 10m --id b --episodes");
    let header = "a,b,seconds,start,end,closest_metres,closest_time,x,y,metres_per_second";
    let row = "b,a,8.000,2023-11-14T22:14:06Z,2023-11-14T22:14:14Z,6.000,2023-11-14T22:14:10Z,50.000,3.000,1.000";
    assert_eq!(out, format!("{header}\n{row}\n"));
}

#[test]
fn an_empty_join_says_when_the_queries_are_outside_the_stored_time() {
    let folder = Folder::with_walks();
    folder.write("q.csv", "id,time,x_m,y_m\nq,2001-01-01T00:00Z,0,0\nq,2001-01-01T00:01Z,0,0\n");
    folder.says(
        "join t.db --distance 1km --query q.csv",
        0,
        "queries span 2001-01-01T00:00:00Z to 2001-01-01T00:01:00Z, and the database 2023",
    );
    assert_eq!(folder.run("join t.db --distance 1m").2, "");
}

#[test]
fn statistics_are_names_and_numbers_and_the_explanation_is_a_funnel() {
    let folder = Folder::with_city();
    let stats = folder.run("join t.db --distance 50m --duration 20s --stats").2;
    let stats: std::collections::BTreeMap<_, f64> = stats
        .lines()
        .map(|line| line.split_once(": ").unwrap())
        .map(|(name, value)| (name, value.parse().unwrap()))
        .collect();
    assert!(
        ["join_seconds", "node_accesses", "pages_read", "rows"]
            .iter()
            .all(|name| stats[name] > 0.0)
    );
    assert!(stats["page_size"] == 4096.0 && stats.contains_key("disk_bytes_read"));

    let funnel = folder.run("join t.db --distance 50m --duration 20s --explain").2;
    let count = |what: &str| {
        funnel
            .lines()
            .find_map(|line| {
                line.strip_suffix(what)?.split_whitespace().last()?.parse::<f64>().ok()
            })
            .unwrap()
    };
    let counts =
        ["leaf entries", "bitmap hits", "candidates", "candidate pairs", "pairs left", "results"]
            .map(count);
    assert!(counts.is_sorted_by(|a, b| a > b) && counts[5] == stats["rows"], "{funnel}");
    let pages = funnel
        .lines()
        .skip(1)
        .filter(|line| !line.starts_with(' '))
        .map(|line| line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap());
    assert_eq!(pages.sum::<f64>(), stats["pages_read"]);
}

#[test]
fn trace_within_at_and_nearest_answer_in_rows() {
    let folder = Folder::with_walks();
    for (words, rows) in [
        (
            "trace t.db --id b --distance 10m --duration 5s --depth 3",
            "id,depth,source,time\nb,0,,2023-11-14T22:13:20Z\na,1,b,2023-11-14T22:14:11Z\nc,2,a,2023-11-14T22:14:16Z\nd,3,c,2023-11-14T22:17:35Z\n",
        ),
        (
            "within t.db --box -5,-1,20,1",
            "id,seconds,first,last\na,20.000,2023-11-14T22:13:20Z,2023-11-14T22:13:40Z\n",
        ),
        (
            "within t.db --centre 500,0 --radius 6m --to 1700000260",
            "id,seconds,first,last\nd,10.000,2023-11-14T22:17:30Z,2023-11-14T22:17:40Z\n",
        ),
        ("at t.db 1700000150", "id,time,x,y\nc,2023-11-14T22:15:50Z,300.000,-9.000\n"),
        (
            "nearest t.db --to 25,-6 --at 1700000025 -k 2",
            "id,metres,x,y\nc,3.000,25.000,-9.000\na,6.000,25.000,0.000\n",
        ),
    ] {
        assert_eq!(folder.ok(words), rows);
    }
}

#[test]
fn an_owner_picks_all_its_trajectories_and_a_trace_can_follow_owners() {
    let folder = Folder::with_walks();
    let of_bo = folder.ok("join t.db --distance 10m --owner bo");
    assert_eq!(of_bo, "a,b,seconds\nb,a,8.000\nc,a,100.000\nc,d,50.000\n");
    assert_eq!(
        folder.ok("trace t.db --by owner --owner ann --distance 10m --duration 5s --depth 2"),
        "id,depth,source,time\nann,0,,2023-11-14T22:13:20Z\nbo,1,ann,2023-11-14T22:13:25Z\n\
         cy,2,bo,2023-11-14T22:17:35Z\n"
    );
    folder.says("join t.db --distance 10m --owner Bo", 1, "no trajectory has the owner \"Bo\"");
    folder.says("trace t.db --distance 10m --depth 1", 2, "--id");
}

#[test]
fn streamed_episodes_are_the_same_rows_in_the_order_of_their_ends() {
    let folder = Folder::with_city();
    let join = "join t.db --distance 50m --episodes";
    let streamed = folder.ok(&format!("{join} --stream"));
    let mut rows: Vec<_> = streamed.lines().skip(1).collect();
    let end = |row: &&str| row.split(',').nth(4).unwrap().parse::<jiff::Timestamp>().unwrap();
    assert!(rows.len() > 20 && rows.iter().is_sorted_by_key(end));
    rows.sort_by_key(|row| row.split(',').take(2).collect::<Vec<_>>());
    assert!(rows.into_iter().eq(folder.ok(join).lines().skip(1)));
}

#[test]
fn a_query_that_only_shares_an_id_with_a_stored_trajectory_is_warned_of() {
    let folder = Folder::with_walks();
    folder.write("other.csv", "id,time,x_m,y_m\na,1700000000,0,1\na,1700000100,100,1\n");
    folder.says("join t.db --distance 10m --query other.csv", 0, "not the query's for \"a\"");
    let (_, _, said) = folder.run("join t.db --distance 10m --query walks.csv");
    assert!(!said.contains("warning"), "{said}");
}
