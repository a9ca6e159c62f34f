//! The private join against brute force, and what its messages may and may not do.

mod asking;
mod publishing;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use stsdb::private::{
    Asked, Client, Collected, MAX_MESSAGE_BYTES, NoiseBy, Policy, Publish, Server, Standing,
    collect,
};
use stsdb::{Coordinates, Database, Error, Join, Options, Strategy, Timestamp, Trajectory};

use crate::common::disk::{Luck, SimDisk};
use crate::common::forge::{SAMPLE, trip};
use crate::common::model::Model;
use crate::common::world::{World, for_seeds};
use crate::common::{assert_sound, fix};

const GAP: Duration = Duration::from_hours(1);

struct Town {
    disk: Arc<SimDisk>,
    server: Server,
    clients: BTreeMap<String, Database>,
}

impl Town {
    fn new(options: Options, names: &[&str]) -> Self {
        let disk = SimDisk::new(0);
        let clients = names
            .iter()
            .map(|&name| (name.into(), disk.options().create(name, options).unwrap()))
            .collect();
        Self {
            server: disk.options().create_server("server", options.coordinates).unwrap(),
            disk,
            clients,
        }
    }

    fn client(&self, name: &str) -> Client {
        Client::new(self.clients[name].clone()).unwrap()
    }

    fn store(&self, name: &str, trajectories: &[Trajectory]) {
        let mut tx = self.clients[name].write().unwrap();
        tx.insert_all(trajectories).unwrap();
        tx.commit().unwrap();
    }

    fn message(&self, name: &str) -> Vec<u8> {
        self.client(name).publish(&Publish::as_client(name).seed(1)).unwrap().message
    }

    fn publish(&self, name: &str) {
        assert!(self.server.accept(&[self.message(name)]).unwrap()[0].is_new);
    }

    fn replies(&self, asked: &Asked) -> Vec<Vec<u8>> {
        asked
            .requests
            .iter()
            .map(|request| {
                self.client(&request.client)
                    .answer(&request.message, &Policy::new())
                    .unwrap()
                    .message
            })
            .collect()
    }

    fn join(&self, join: &Join, gap: Duration) -> Collected {
        let asked = self.server.ask(join, gap).unwrap();
        collect(&asked.inquiry, &self.replies(&asked)).unwrap()
    }

    fn noisy(&self) -> Vec<Trajectory> {
        self.server.database().read().unwrap().iter().map(Result::unwrap).collect()
    }
}

fn near(number: i64) -> Join {
    Join::within(30.0).queries([Trajectory::new("case", trip(number, 50).fixes)])
}

fn partners(found: &Collected) -> Vec<&str> {
    found.pairs.iter().map(|found| found.pair.b()).collect()
}

#[test]
fn a_query_is_paired_with_its_namesake_unless_it_has_the_same_fixes() {
    // Moored for a day, which is many blocks.
    let moored = |id: &str, minutes: std::ops::RangeInclusive<i64>, lat: f64| {
        Trajectory::new(id, minutes.map(|minute| fix(minute * 60, 10.0, lat)).collect())
    };
    let town = Town::new(Options::lon_lat(), &["ann", "bo"]);
    town.store("ann", &[moored("track", 0..=1440, 50.0), moored("twin", 0..=1440, 50.0)]);
    town.store("bo", &[moored("track", 0..=2000, 50.000_01)]);
    town.publish("ann");
    town.publish("bo");
    let rows = |query: Trajectory| {
        let found = town.join(&Join::within(5.0).queries([query]), GAP);
        assert!(found.is_complete());
        let row = |found: &stsdb::private::ClientPair| {
            let minutes = found.pair.close_time().as_secs() / 60;
            format!("{}'s {} {minutes}", found.client, found.pair.b())
        };
        found.pairs.iter().map(row).collect::<Vec<_>>().join(", ")
    };
    let everyone = "ann's track 1440, bo's track 1440, ann's twin 1440";
    assert_eq!(rows(moored("track", 0..=1440, 50.000_02)), everyone);
    assert_eq!(rows(moored("copy", 0..=1440, 50.0)), everyone);
    let mut nearly = moored("track", 0..=1440, 50.0);
    nearly.fixes[1000].y += 1e-7;
    assert_eq!(rows(nearly), everyone);

    assert_eq!(rows(moored("track", 0..=1440, 50.0)), "bo's track 1440, ann's twin 1440");
    assert_eq!(rows(moored("track", 200..=500, 50.0)), "bo's track 300, ann's twin 300");
    assert_eq!(rows(moored("track", 0..=1500, 50.0)), "bo's track 1500, ann's twin 1440");
}

#[test]
fn the_private_join_equals_brute_force_whatever_the_bounds() {
    const NAMES: [&str; 3] = ["ann", "bo", "cy"];
    let mut pairs = 0;
    for_seeds(40, |seed| {
        let mut world = World::new(seed);
        let options = Options::new(world.options.coordinates).max_gap(world.options.max_gap);
        let (town, mut model) = (Town::new(options, &NAMES), Model::new(options));
        let everything = town.disk.options().create("all", options).unwrap();
        let bounds = NAMES.map(|name| {
            let publish = Publish::as_client(name)
                .seed(seed)
                .noise(world.pick(&[NoiseBy::Place, NoiseBy::Fix]))
                .obfuscate(world.pick(&[0.0, 1.0, 20.0, 50.0, 3000.0]));
            if seed % 3 > 0 { publish.noise_at_corners() } else { publish }
        });
        for _ in 0..5 {
            for _ in 0..6 {
                let (trajectory, deletes) =
                    (world.trajectory(&model), world.random.random_bool(0.15));
                let owner = NAMES[trajectory.id[1..].parse::<usize>().unwrap() % 3];
                for db in [&town.clients[owner], &everything] {
                    let mut tx = db.write().unwrap();
                    if deletes {
                        _ = tx.delete(&trajectory.id).unwrap()
                    } else {
                        _ = tx.insert(&trajectory.id, &trajectory.fixes).unwrap()
                    }
                    tx.commit().unwrap();
                }
                if deletes {
                    _ = model.tracks.remove(&trajectory.id)
                } else {
                    _ = model.insert(&trajectory)
                }
            }
            for (name, publish) in NAMES.iter().zip(&bounds) {
                let publish = publish.clone().simplify(world.pick(&[0.0, 5.0, 20.0, 50.0, 500.0]));
                let publish = if world.random.random_bool(0.2) { publish.full() } else { publish };
                town.server
                    .accept(&[town.client(name).publish(&publish).unwrap().message])
                    .unwrap();
            }
            assert_sound(&town.server.database().read().unwrap());

            let (join, question) = world.private_join(&model);
            let found = town.join(
                &join.clone().strategy(world.pick(&[
                    Strategy::StsBtb,
                    Strategy::StsBtb,
                    Strategy::Sts,
                ])),
                options.max_gap,
            );
            assert!(found.is_complete() && found.ignored.is_empty());
            // The ordinary join and the model have no row for a query and its namesake.
            let found = found.pairs.into_iter().map(|found| found.pair);
            let found: Vec<_> = found.filter(|pair| pair.a() != pair.b()).collect();
            model.assert_answer(&question, &found);
            assert_eq!(found, everything.read().unwrap().join(&join).unwrap().pairs);
            pairs += found.len();
        }
    });
    assert!(pairs > 20);
}

#[test]
fn a_place_and_time_never_gets_a_second_noisy_sample() {
    let town = Town::new(Options::lon_lat(), &["ann"]);
    let (whole, mut samples) = (trip(1, 300), BTreeMap::new());
    let mut publish = |client: Client, full: bool| {
        let settings = Publish::as_client("ann").simplify(if full { 2.0 } else { 20.0 });
        let published = client.publish(&if full { settings.full() } else { settings }).unwrap();
        town.server.accept(&[&published.message]).unwrap();
        for point in town.noisy().iter().flat_map(|piece| &piece.fixes) {
            assert!(
                !whole
                    .fixes
                    .iter()
                    .any(|fix| (fix.x - point.x).abs() < 1e-9 && (fix.y - point.y).abs() < 1e-9)
            );
            assert_eq!(*samples.entry(point.time).or_insert(*point), *point);
        }
        published
    };
    town.store("ann", &[Trajectory::new("walk", whole.fixes[100..200].to_vec())]);
    let first = publish(town.client("ann"), false);
    assert_eq!(publish(town.client("ann"), false).segments, 0, "nothing has changed");
    town.store("ann", &[Trajectory::new("walk", whole.fixes[200..210].to_vec())]);
    let appended = publish(town.client("ann"), false);
    assert!(appended.pieces_removed == 0 && (1..first.segments).contains(&appended.segments));

    town.store(
        "ann",
        &[
            Trajectory::new("walk", whole.fixes.clone()),
            Trajectory::new("copy", whole.fixes.clone()),
        ],
    );
    let crashed = town.disk.platter().crash(Luck::None, 0);
    publish(town.client("ann"), false);
    _ = town.clients["ann"].try_compact().unwrap();
    publish(town.client("ann"), true);
    publish(Client::new(crashed.options().open("ann").unwrap()).unwrap(), true);
    assert!(samples.len() > 50);

    for changed in [
        Publish::as_client("ann").obfuscate(21.0),
        Publish::as_client("ann").scale(5.0),
        Publish::as_client("anne"),
    ] {
        assert!(matches!(town.client("ann").publish(&changed), Err(Error::Invalid(_))));
    }
}

#[test]
fn without_a_seed_each_database_has_its_own_noise() {
    let town = Town::new(Options::lon_lat(), &["ann", "bo"]);
    for name in ["ann", "bo"] {
        town.store(name, &[trip(1, 2)]);
        town.server
            .accept(&[town.client(name).publish(&Publish::as_client(name)).unwrap().message])
            .unwrap();
    }
    assert_ne!(town.noisy()[0].fixes, town.noisy()[1].fixes);
}

#[test]
fn accepting_is_idempotent_and_notices_a_lost_message() {
    let town = Town::new(Options::lon_lat(), &["ann", "impostor"]);
    let messages = [1, 2, 3].map(|number| {
        town.store("ann", &[trip(number, 50)]);
        town.message("ann")
    });
    let refusal = town.server.accept(&[&messages[0], &messages[2]]).unwrap_err();
    assert!(refusal.to_string().contains("in full") && town.noisy().is_empty(), "{refusal}");
    let outcomes = town.server.accept(&[&messages[1], &messages[0], &messages[0]]).unwrap();
    assert_eq!(
        outcomes.iter().map(|outcome| outcome.is_new).collect::<Vec<_>>(),
        [true, true, false]
    );
    assert_eq!(town.join(&near(1), GAP).clients, [("ann".into(), Standing::Outdated)]);

    town.server
        .accept(&[town.client("ann").publish(&Publish::as_client("ann").full()).unwrap().message])
        .unwrap();
    assert!(!town.server.accept(&messages).unwrap().iter().any(|outcome| outcome.is_new));
    assert!(town.noisy().len() == 3 && town.join(&near(1), GAP).is_complete());
    town.store("ann", &[trip(4, 50)]);
    assert!(!town.join(&near(1), GAP).is_complete(), "it has changes that it has not published");

    let impostor = town.client("impostor").publish(&Publish::as_client("ann")).unwrap().message;
    assert!(town.server.accept(&[impostor]).unwrap_err().to_string().contains("another database"));
}

#[test]
fn a_client_can_withdraw_one_trajectory_or_everything() {
    let town = Town::new(Options::lon_lat(), &["ann"]);
    town.store("ann", &[trip(1, 50), Trajectory::new("twin", trip(1, 50).fixes)]);
    town.publish("ann");
    let earlier = town.server.ask(&near(1), GAP).unwrap();
    let with = |publish: Publish| {
        town.server.accept(&[town.client("ann").publish(&publish).unwrap().message]).unwrap()
    };
    with(Publish::as_client("ann").withhold("twin"));
    town.publish("ann");
    assert_eq!((town.noisy().len(), partners(&town.join(&near(1), GAP))), (1, vec!["trip 1"]));
    assert_eq!(partners(&collect(&earlier.inquiry, &town.replies(&earlier)).unwrap()), ["trip 1"]);
    with(Publish::as_client("ann").release("twin"));
    assert_eq!(partners(&town.join(&near(1), GAP)), ["trip 1", "twin"]);

    town.server.accept(&[town.client("ann").withdraw().unwrap().message]).unwrap();
    assert!(
        town.noisy().is_empty()
            && collect(&earlier.inquiry, &town.replies(&earlier)).unwrap().pairs.is_empty()
    );
}

#[test]
fn messages_carry_no_id_and_only_the_steps_that_are_needed() {
    let town = Town::new(Options::planar(), &["near", "brief", "far"]);
    let stay =
        |from, to, x| [Trajectory::new("private-diary", vec![fix(from, x, 0.0), fix(to, x, 0.0)])];
    for (name, stay) in [
        ("near", stay(0, 3000, 1000.0)),
        ("brief", stay(2000, 2005, 2000.0)),
        ("far", stay(0, 3000, -900.0)),
    ] {
        town.store(name, &stay);
        let message = town.message(name);
        assert!(!String::from_utf8_lossy(&message).contains("diary"));
        town.server.accept(&[message]).unwrap();
    }
    let walk = Trajectory::new(
        "patient-zero",
        (0..3000).map(|second| fix(second, second as f64, 0.0)).collect(),
    );
    let join = Join::within(10.0).for_at_least(Duration::from_secs(20)).queries([walk]);
    let (asked, unbounded) = (
        town.server.ask(&join, GAP).unwrap(),
        town.server.ask(&join.clone().strategy(Strategy::StsBt), GAP).unwrap(),
    );
    assert_eq!(
        (asked.requests.len(), asked.stats.pairs_pruned, unbounded.requests.len()),
        (1, 1, 2)
    );
    assert!(
        (20..140).contains(&asked.segments_sent)
            && !String::from_utf8_lossy(&asked.requests[0].message).contains("patient")
    );
    assert_eq!(town.join(&join, GAP).pairs[0].pair.close_time(), Duration::from_secs(20));

    let answer =
        |policy: Policy| town.client("near").answer(&asked.requests[0].message, &policy).unwrap();
    let limits = |metres, seconds| {
        Policy::new().max_distance(metres).min_duration(Duration::from_secs(seconds))
    };
    assert_eq!(
        [limits(10.0, 20), limits(9.0, 20), limits(10.0, 21)].map(|policy| answer(policy).pairs),
        [1, 0, 0]
    );
    assert_eq!(
        collect(&asked.inquiry, &[answer(limits(9.0, 0)).message]).unwrap().clients[0].1,
        Standing::Refused
    );
}

#[test]
fn collecting_names_the_silent_and_sets_aside_stale_repeated_and_foreign_replies() {
    let town = Town::new(Options::lon_lat(), &["ann", "bo"]);
    for name in ["ann", "bo"] {
        town.store(name, &[trip(1, 50)]);
        town.server
            .accept(&[town.client(name).publish(&Publish::as_client(name)).unwrap().message])
            .unwrap();
    }
    let (earlier, asked) =
        (town.server.ask(&near(1), GAP).unwrap(), town.server.ask(&near(1), GAP).unwrap());
    let (stale, fresh) = (town.replies(&earlier), town.replies(&asked));
    let found = collect(
        &asked.inquiry,
        &[&stale[1], &fresh[0], &fresh[0], &SAMPLE.messages[2], &asked.inquiry],
    )
    .unwrap();
    assert_eq!(
        found.clients,
        [("ann".into(), Standing::Answered), ("bo".into(), Standing::Silent)]
    );
    assert_eq!(found.ignored.iter().map(|(place, _)| *place).collect::<Vec<_>>(), [0, 2, 3, 4]);
    assert!(!found.is_complete() && found.pairs.len() == 1);
    assert!(matches!(
        town.client("bo").answer(&asked.requests[0].message, &Policy::new()),
        Err(Error::BadMessage(_))
    ));
}

#[test]
fn a_malformed_or_oversized_message_is_refused_and_changes_nothing() {
    let (town, sound) = (Town::new(Options::lon_lat(), &[]), &SAMPLE.messages[0]);
    let flipped = |place: usize| [&sound[..place], &[!sound[place]], &sound[place + 1..]].concat();
    let mut bad: Vec<_> = (0..sound.len())
        .step_by(7)
        .flat_map(|place| [flipped(place), sound[..place].to_vec()])
        .collect();
    bad.extend([SAMPLE.messages[1].clone(), [sound, &vec![0; MAX_MESSAGE_BYTES][..]].concat()]);
    for message in bad {
        assert!(matches!(town.server.accept(&[sound, &message]), Err(Error::BadMessage(_))));
    }
    assert!(town.noisy().is_empty());
    let planar = town.disk.options().create_server("planar", Coordinates::Planar).unwrap();
    assert!(planar.accept(&[sound]).unwrap_err().to_string().contains("lon/lat"));
}

#[test]
fn a_name_that_could_lead_out_of_a_folder_is_refused() {
    let town = Town::new(Options::lon_lat(), &["ann"]);
    for name in ["", "../x", "a/b", "a\\b", ".", "-rf", "C:x", "a\0", &"x".repeat(65)] {
        assert!(
            matches!(town.client("ann").publish(&Publish::as_client(name)), Err(Error::Invalid(_))),
            "{name}"
        );
    }
    let mut forged = town.message("ann");
    forged.truncate(forged.len() - 4);
    forged[11..14].copy_from_slice(b"../");
    forged.extend(crc32fast::hash(&forged).to_le_bytes());
    assert!(town.server.accept(&[forged]).unwrap_err().to_string().contains("a client's name"));
}

#[test]
fn a_server_takes_retention_and_compacting_but_no_true_fix_and_no_plain_join() {
    let town = Town::new(Options::planar(), &["ann"]);
    let stay =
        |id: &str, from, to| Trajectory::new(id, vec![fix(from, 0.0, 0.0), fix(to, 0.0, 0.0)]);
    town.store("ann", &[stay("old", 0, 100), stay("long", 200, 3000)]);
    town.publish("ann");
    let db = town.server.database();
    let mut tx = db.write().unwrap();
    assert!(matches!(tx.insert_all(&[stay("x", 0, 1)]), Err(Error::Invalid(_))));
    assert_eq!(
        tx.delete_before(Timestamp::from_seconds(crate::common::EPOCH + 1000))
            .unwrap()
            .trajectories,
        1
    );
    tx.commit().unwrap();
    assert!(
        db.try_compact().unwrap().is_finished()
            && db.read().unwrap().join(&Join::within(1.0)).is_err()
    );
    assert_sound(&db.read().unwrap());
    let found = town.join(&Join::within(1.0).queries([stay("case", 2000, 2060)]), GAP);
    assert!(found.is_complete() && partners(&found) == ["long"]);
    town.publish("ann");
    assert!(Server::new(town.clients["ann"].clone()).is_err() && Client::new(db.clone()).is_err());
}
