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

#[test]
fn a_lag_gives_the_ordinary_joins_answer_unless_a_client_refuses_it() {
    let folder = published();
    let question = "--query q.csv --distance 20m --duration 30s --lag 10m";
    folder.ok(&format!("private ask s.db {question} --out asked"));
    for name in CLIENTS {
        let request = format!("{name}.db asked/{name}.request");
        folder.ok(&format!("private answer {request} --max-lag 10m --out {name}.reply"));
        folder.says(
            &format!("private answer {request} --max-lag 9m --force --out no"),
            0,
            "refuses",
        );
    }
    let collected = folder.ok("private collect asked c0.reply c1.reply c2.reply c3.reply");
    let ordinary = folder.ok(&format!("join t.db {question}"));
    assert!(collected.lines().map(|row| row.rsplit_once(',').unwrap().0).eq(ordinary.lines()));
    assert!(ordinary.lines().count() > 5);
}

#[test]
fn the_queries_have_a_clients_max_gap_and_another_is_warned_of() {
    let folder = Folder::new();
    let stay = |id: &str, minutes: &[i64]| {
        let row = |minute| format!("{id},{},10.0,50.0\n", 1_717_372_800 + minute * 60);
        format!("id,time,lon,lat\n{}", minutes.iter().map(row).collect::<String>())
    };
    folder.write("phone.csv", stay("phone", &(0..=40).collect::<Vec<_>>()));
    folder.write("case.csv", stay("case", &[0, 40]));
    folder.ok("import t.db phone.csv --max-gap 10m");
    folder.ok("private publish t.db --client ann --out ann.msg");
    folder.ok("private accept s.db ann.msg");
    let ask = "private ask s.db --query case.csv --distance 5m";
    folder.says(&format!("{ask} --out own"), 0, "exceed the max gap of 10m");
    assert_eq!(folder.ok("private collect own"), "a,b,seconds,client\n");
    folder.says(&format!("{ask} --max-gap 1h --out given"), 0, "than the max gap of ann");
    folder.ok("private answer t.db given/ann.request --out ann.reply");
    assert!(folder.ok("private collect given ann.reply").contains("case,phone,2400"));
}

#[test]
fn a_client_gives_its_settings_once_and_a_large_publication_comes_in_parts() {
    let folder = Folder::with_city();
    folder.says("private publish t.db --out t.msg", 2, "give it a name");
    let first = "private publish t.db --client ann --obfuscate 500m --noise fix --max-bytes 32768";
    folder.write("t.part2.msg", "an earlier one");
    folder.says(&format!("{first} --out t.msg"), 1, "already exists");
    folder.says(&format!("{first} --force --out t.msg"), 0, "the server needs them all");
    let parts: Vec<_> = folder.names().into_iter().filter(|name| name.ends_with(".msg")).collect();
    assert!(parts.len() > 1 && parts.iter().all(|name| folder.read(name).len() <= 32_768));
    folder.says("private accept s.db t.msg", 0, "is not the last part");
    folder.ok(&format!("private accept s.db {}", parts.join(" ")));
    assert_eq!(folder.ok("list s.db").lines().count(), 1 + 300);

    folder.says("private publish t.db --out next", 0, "published 0 noisy segments");
    folder.says("private accept s.db next", 0, "accepted 1 publication");
    folder.says("private publish t.db --noise place --out no", 2, "noise by fix of up to 500 m");
}
