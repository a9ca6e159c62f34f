//! The private join, one process for each party.

use crate::support::Folder;

const CLIENTS: [&str; 4] = ["c0", "c1", "c2", "c3"];

/// Splits the city over the clients, which publish. The first trips are the queries too.
fn published() -> Folder {
    let folder = Folder::with_city();
    let ids = |numbers: &mut dyn Iterator<Item = usize>| {
        numbers.map(|n| format!("--id trip-{n:06} ")).collect::<String>()
    };
    folder.ok(&format!("export t.db --out q.csv {}", ids(&mut (0..100))));
    for (place, name) in CLIENTS.iter().enumerate() {
        folder.ok(&format!("export t.db --out {name}.csv {}", ids(&mut (place..300).step_by(4))));
        folder.ok(&format!("import {name}.db {name}.csv"));
        folder.ok(&format!("private publish {name}.db --client {name} --simplify 20m --obfuscate {}m --out {name}.msg", place * 15));
    }
    folder.says("private accept s.db c0.msg c1.msg c2.msg c3.msg", 0, "accepted 4 publications");
    folder
}

fn exchange(folder: &Folder) {
    let stats = folder
        .run("private ask s.db --query q.csv --distance 50m --duration 10s --out asked --stats")
        .2;
    assert!(
        stats.contains("\nclients_asked: 4\n") && stats.contains("\nsegments_sent: "),
        "{stats}"
    );
    CLIENTS.iter().for_each(|name| {
        _ = folder.ok(&format!("private answer {name}.db asked/{name}.request --out {name}.reply"))
    });
}

#[test]
fn the_commands_give_the_ordinary_joins_answer() {
    let folder = published();
    for words in
        ["check s.db", "info s.db", "tree s.db", "compact s.db", "delete s.db --before 2024-06-01"]
    {
        folder.ok(words);
    }
    folder.says("join s.db --distance 50m", 2, "private ask");
    exchange(&folder);
    let collected = folder.ok("private collect asked c0.reply c1.reply c2.reply c3.reply");
    let ordinary = folder.ok("join t.db --query q.csv --distance 50m --duration 10s");
    assert!(
        collected.lines().map(|row| row.rsplit_once(',').unwrap().0).eq(ordinary.lines())
            && ordinary.lines().count() > 5
    );
    assert!(collected.starts_with("a,b,seconds,client\n"));
}

#[test]
fn missing_refusing_and_repeated_replies_make_an_incomplete_result() {
    let folder = published();
    exchange(&folder);
    folder.says(
        "private answer c1.db asked/c1.request --max-distance 20m --out no.reply",
        0,
        "refuses",
    );
    folder.says(
        "private collect asked c0.reply c0.reply no.reply c2.reply",
        5,
        "no reply from c3\n  refused by c1",
    );
    folder.says("private collect asked c0.reply c0.reply", 5, "answered already");
    folder.says("private answer c0.db asked/c1.request --out x.reply", 1, "another client");
    folder.says("private ask s.db --query q.csv --distance 50m --out asked", 1, "not empty");
}

#[test]
fn a_lost_publication_is_noticed_and_mended_and_a_client_can_leave() {
    let folder = published();
    let publish = "private publish c1.db --client c1 --obfuscate 15m --force --out next.msg";
    folder.ok(&format!("{publish} --withhold trip-000001"));
    folder.ok(publish);
    folder.says("private accept s.db next.msg", 1, "--full");
    folder.ok(&format!("{publish} --full"));
    folder.says("private accept s.db next.msg c1.msg", 0, "already has this or a later");
    assert_eq!(folder.ok("list s.db --owner c1").lines().count(), 1 + 74);

    folder.ok("private withdraw c1.db --out bye.msg");
    folder.says("private accept s.db bye.msg q.csv", 1, "not an stsdb message");
    folder.ok("private accept s.db bye.msg");
    assert_eq!(folder.ok("list s.db --owner c1").lines().count(), 1);
    folder.says("private publish t.db --client ../up --out x.msg", 2, "a client's name");
    folder.says("private accept t.db c0.msg", 2, "ordinary database");
}
