//! Times on the command line.

use crate::support::Folder;

/// Two who stand together from 08:00 to 08:30 UTC, which is 10:00 to 10:30 in Copenhagen.
fn with_a_morning() -> Folder {
    let folder = Folder::new();
    let rows = ["ann", "bo"].map(|id| {
        ["08:00", "08:10", "08:30"]
            .map(|clock| format!("{id},2024-05-01T{clock}Z,10,50\n"))
            .concat()
    });
    folder.write("in.csv", format!("id,time,lon,lat\n{}", rows.concat()));
    folder.ok("import t.db in.csv");
    folder
}

#[test]
fn timezone_applies_to_the_times_of_every_command() {
    let folder = with_a_morning();
    for words in [
        "join t.db --distance 5m --from TIME",
        "join t.db --distance 5m --to TIME",
        "groups t.db --size 2 --distance 5m --from TIME",
        "trace t.db --id ann --depth 1 --distance 5m --from TIME",
        "within t.db --box 9,49,11,51 --from TIME",
        "at t.db TIME",
        "nearest t.db --to 10,50 --at TIME",
        "list t.db --from TIME",
        "export t.db --to TIME",
        "tree t.db --at TIME",
        "delete t.db --dry-run --before TIME",
    ] {
        let at = |time: &str| folder.run(&words.replace("TIME", time));
        let wanted = at("2024-05-01T08:15Z");
        assert_eq!(wanted.0, 0, "{words}: {}", wanted.2);
        assert_ne!(at("2024-05-01T10:15"), wanted, "{words}");
        assert_eq!(at("2024-05-01T10:15 --timezone Europe/Copenhagen"), wanted, "{words}");
        assert_eq!(at("2024-05-01T03:15 --timezone -05:00"), wanted, "{words}");
        assert_eq!(at("2024-05-01T08:15Z --timezone Asia/Tokyo"), wanted, "{words}");
        assert_eq!(at("1714551300 --timezone Asia/Tokyo"), wanted, "{words}");
        assert_eq!(at("2024050108").0, 2, "{words}");
    }
}

#[test]
fn timezone_applies_to_a_private_inquiry_and_to_its_query_file() {
    let folder = with_a_morning();
    folder.write("q.csv", "time,lon,lat\n2024-05-01T10:00,10,50\n2024-05-01T10:30,10,50\n");
    folder.ok("private publish t.db --client c --out up");
    folder.ok("private accept s.db up");
    folder.ok("private ask s.db --timezone Europe/Copenhagen --query q.csv --distance 5m \
               --from 2024-05-01T10:20 --out asked");
    folder.ok("private answer t.db asked/c.request --out reply");
    let rows = folder.ok("private collect asked reply");
    assert_eq!(rows, "a,b,seconds,client\nq,ann,600.000,c\nq,bo,600.000,c\n");
}

#[test]
fn a_local_time_that_was_skipped_or_repeated_needs_its_offset() {
    let folder = with_a_morning();
    let at = |time: &str| format!("at t.db {time} --timezone Europe/Copenhagen");
    folder.says(&at("2024-03-31T02:30"), 2, "clocks in Europe/Copenhagen went forward past");
    let both = "2024-10-27T02:30:00+02:00 (before the change) or 2024-10-27T02:30:00+01:00";
    folder.says(&at("2024-10-27T02:30"), 2, both);
    folder.ok(&at("2024-10-27T02:30:00+01:00"));
    folder.says("at t.db 2024-05-01 --timezone Mars/Olympus", 2, "\"Mars/Olympus\" is not in");
}

#[test]
fn delete_says_its_cut_off_and_neither_a_dry_run_nor_a_doubtful_number_deletes() {
    let folder = with_a_morning();
    let before = folder.read("t.db");
    folder.says("delete t.db --before 2024040100", 2, "write 2024-04-01T00:00:00 for the date");
    folder.says("delete t.db ann --dry-run", 0, "would delete 3 fixes, with 1 whole trajectory");
    let words = "delete t.db --before 2024-05-01T10:15 --timezone +02:00";
    let cut_off = "the cut-off is 2024-05-01T08:15:00Z";
    folder.says(&format!("{words} --dry-run"), 0, &format!("{cut_off}\ndry run: would delete 4"));
    assert_eq!(folder.read("t.db"), before);
    assert_eq!(folder.names(), ["in.csv", "t.db"]);
    folder.says(words, 0, &format!("{cut_off}\ndeleted 4 fixes"));
    assert_eq!(folder.json("info t.db")["fixes"], 2);
}
