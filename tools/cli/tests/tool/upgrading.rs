//! What the tool says of a file of format 1.

use crate::support::{Folder, WALKS};

const NOTICE: &str = "has been upgraded to format 2, which stsdb 0.1 cannot open";

fn with_format_1() -> Folder {
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/released/format-1/planar.db");
    let folder = Folder::new();
    folder.write("t.db", std::fs::read(released).unwrap());
    folder.write("walks.csv", WALKS);
    folder
}

#[test]
fn the_command_that_upgrades_says_so_once() {
    for (words, advises_compacting) in [
        ("import t.db walks.csv", true),
        ("delete t.db --before 1970-01-01", true),
        ("private publish t.db --client ann --out sent --force", true),
        ("compact t.db", false),
    ] {
        let folder = with_format_1();
        let (code, _, said) = folder.run(words);
        assert!(code == 0 && said.matches(NOTICE).count() == 1, "{words}: {said}");
        assert_eq!(said.contains("`stsdb compact`"), advises_compacting, "{words}: {said}");
        assert_eq!(folder.json("info t.db")["format_version"], 2);
        assert!(!folder.run(words).2.contains(NOTICE));
    }
}

#[test]
fn a_command_that_changes_nothing_neither_upgrades_nor_says_so() {
    let folder = with_format_1();
    let before = folder.read("t.db");
    for words in [
        "import t.db walks.csv --dry-run",
        "delete t.db --before 1970-01-01 --dry-run",
        "delete t.db nobody",
        "checkpoint t.db",
        "join t.db --distance 10m",
        "backup t.db copy.db",
    ] {
        assert!(!folder.run(words).2.contains(NOTICE) && folder.read("t.db") == before, "{words}");
    }
    assert_eq!(folder.json("info copy.db")["format_version"], 1);
}
