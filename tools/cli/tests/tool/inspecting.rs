//! The views, on sound and damaged files.

use serde_json::{Value, json};

use crate::support::Folder;

fn sum(items: &Value, field: &str) -> u64 {
    items.as_array().unwrap().iter().map(|item| item[field].as_u64().unwrap()).sum()
}

#[test]
fn info_accounts_for_every_page_and_gives_the_span_and_extent() {
    let info = Folder::with_walks().json("info t.db");
    assert_eq!(
        [&info["trajectories"], &info["fixes"], &info["format_version"], &info["log_bytes"]],
        [4, 10, 2, 0]
    );
    assert_eq!([&info["start"], &info["end"]], ["2023-11-14T22:13:20Z", "2023-11-14T22:20:00Z"]);
    assert_eq!([&info["x_range"], &info["y_range"]], [&json!([0.0, 500.0]), &json!([-9.0, 6.0])]);

    let folder = Folder::with_city();
    let info = folder.json("info t.db");
    assert_eq!(sum(&info["trees"], "pages") + 2, folder.read("t.db").len() as u64 / 4096);
    assert!(
        info["quadtrees"]["depth"].as_u64() > Some(3) && info["bytes_a_fix"].as_f64() < Some(10.0)
    );
    assert!(folder.ok("info t.db").contains("\ntrajectories: 300\n"));
}

#[test]
fn list_gives_lengths_and_filters_by_owner_and_time() {
    let folder = Folder::with_walks();
    let row = "c,bo,4,2023-11-14T22:13:20Z,2023-11-14T22:18:20Z,500.0";
    assert_eq!(
        folder.ok("list t.db --owner bo --from 1700000101"),
        format!("id,owner,fixes,start,end,metres\n{row}\n")
    );
    assert_eq!(folder.ok("list t.db --to 1700000249").lines().count(), 4);
}

#[test]
fn a_page_is_decoded_down_to_its_fixes_and_its_bytes() {
    let folder = Folder::with_walks();
    let page = folder.json(&format!("page t.db {}", folder.leaves("fixes")[0]));
    assert_eq!(
        page["content"][3]["fixes"][1],
        json!({"time": "2023-11-14T22:20:00Z", "x": 500.0, "y": -5.0})
    );
    assert_eq!(folder.json("page t.db 1")["catalog"]["trajectories"], 4);
    assert!(folder.ok("page t.db 0 --hex").contains("0000  73 74 73 64 62 00 0d 0a"));
    assert!(folder.ok(&format!("page t.db {}", folder.leaves("index")[0])).contains("node: leaf"));
    folder.says("page t.db 6", 2, "the last is 5");
}

#[test]
fn the_tree_shows_slices_and_then_one_quadtree_with_its_bitmaps() {
    let folder = Folder::with_city();
    let tree = folder.json("tree t.db");
    assert_eq!(sum(&tree["slices"], "segments"), folder.json("info t.db")["quadtrees"]["segments"]);
    let quadtree = folder.json("tree t.db --at 2024-06-03T00:10Z");
    assert_eq!(quadtree["shape"]["leaves"], tree["slices"][0]["leaves"]);
    let mut node = &quadtree["root"];
    while node["children"].is_array() {
        node = &node["children"][0];
    }
    assert_eq!(
        node["bitmaps"][0]["bits"].as_str().unwrap().len(),
        node["entries"].as_array().unwrap().len()
    );

    folder.ok("tree t.db --at 2024-06-03T00:10Z --svg cells.svg");
    let svg = String::from_utf8(folder.read("cells.svg")).unwrap();
    assert_eq!(svg.matches("<line").count(), quadtree["shape"]["segments"]);
    folder.says("tree t.db --at 2024-06-03T00:10Z --svg cells.svg", 1, "already exists");
    folder.says("tree t.db --at 2020-01-01", 2, "nothing moves");
}

#[test]
fn check_lists_every_fault_and_salvage_says_what_they_cost() {
    let folder = Folder::with_city();
    let (whole, pages) =
        (folder.ok("export t.db"), [folder.leaves("fixes")[3], folder.leaves("index")[2]]);
    pages.into_iter().for_each(|page| folder.damage(page));
    folder.says("check t.db", 3, "faults");
    folder.says("export t.db", 3, &format!("damaged at page {}", pages[0]));
    folder.says("join t.db --distance 20m", 3, &format!("damaged at page {}", pages[1]));
    let faults = &folder.json("check t.db")["faults"];
    assert_eq!([&faults[0]["page"], &faults[1]["page"]], pages);

    let salvaged = folder.json("salvage t.db new.db");
    let lost: Vec<_> =
        salvaged["losses"].as_array().unwrap().iter().map(|loss| loss["id"].clone()).collect();
    assert_eq!(Value::from(lost), faults[0]["trajectories"]);
    let rescued = folder.ok("export new.db");
    assert_eq!(
        (whole.lines().count() - rescued.lines().count()) as u64,
        sum(&salvaged["losses"], "fixes_lost")
    );
    assert_eq!(folder.ok("check new.db"), "ok\n");
    folder.says("salvage t.db new.db", 1, "already exists");
}

#[test]
fn every_view_shows_what_it_can_of_a_damaged_file_and_changes_nothing() {
    let folder = Folder::with_walks();
    let sound = folder.read("t.db");
    for page in 0..6 {
        folder.write("t.db", &sound);
        folder.damage(page);
        let damaged = folder.read("t.db");
        for words in ["info t.db", "tree t.db", "wal t.db", "page t.db 1 --hex"] {
            assert!(!folder.ok(words).is_empty());
        }
        assert_eq!(folder.json("pages t.db")[page]["kind"], "damaged");
        assert!(
            folder.run("check t.db").1.contains(&format!("page {page}: "))
                && [0, 3].contains(&folder.run("list t.db").0)
        );
        assert!(folder.read("t.db") == damaged && folder.names() == ["t.db", "walks.csv"]);
    }
}
