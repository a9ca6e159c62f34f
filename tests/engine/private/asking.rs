//! Lags, and whose max gap the queries have.

use std::time::Duration;

use stsdb::private::{Asked, Policy, Publish, Standing, collect};
use stsdb::{Join, Options, Pair, Strategy, Timestamp, Trajectory};

use super::Town;
use crate::common::fix;
use crate::common::model::Model;
use crate::common::questions::seconds;
use crate::common::world::{World, for_seeds};

impl Town {
    fn pairs(&self, asked: &Asked) -> Vec<Pair> {
        let found = collect(&asked.inquiry, &self.replies(asked)).unwrap();
        assert!(found.is_complete() && found.ignored.is_empty());
        found.pairs.into_iter().map(|found| found.pair).collect()
    }

    /// What each client's ordinary join gives.
    fn ordinary(&self, join: &Join) -> Vec<Pair> {
        let own = self.clients.values().map(|db| db.read().unwrap().join(join).unwrap().pairs);
        let mut pairs: Vec<_> = own.flatten().collect();
        pairs.sort_by(|p, q| (p.a(), p.b()).cmp(&(q.a(), q.b())));
        pairs
    }

    /// Checks the close time of a query and a client's first trajectory.
    fn assert_brute_force(
        &self,
        name: &str,
        query: &Trajectory,
        distance: f64,
        lag: Duration,
        found: &[Pair],
    ) {
        let snapshot = self.clients[name].read().unwrap();
        let own = snapshot.iter().next().unwrap().unwrap();
        let mut model = Model::new(snapshot.options());
        model.insert(query);
        model.insert(&own);
        let ids = [&*query.id, &own.id];
        let brute =
            |reach| seconds(&model.near_trail(ids, reach, lag.as_millis() as f64, f64::MIN));
        let pair = found.iter().find(|pair| [pair.a(), pair.b()] == ids);
        let close = pair.map_or(0.0, |pair| pair.close_time().as_secs_f64());
        let allowed = brute(distance - 0.05) - 0.01..brute(distance + 0.05) + 0.01;
        assert!(allowed.contains(&close), "{close} is not in {allowed:?}");
    }

    fn set_max_gap(&self, name: &str, max_gap: Duration) {
        let options = self.clients[name].read().unwrap().options();
        _ = self.clients[name].try_reindex(options.max_gap(max_gap)).unwrap();
    }
}

#[test]
fn any_lag_gives_each_clients_ordinary_answer_under_its_own_max_gap() {
    const NAMES: [&str; 3] = ["ann", "bo", "cy"];
    let mut pairs = 0;
    for_seeds(24, |seed| {
        let mut world = World::new(seed);
        let options = Options::new(world.options.coordinates).max_gap(world.options.max_gap);
        let town = Town::new(options, &NAMES);
        let draw = |id: String, world: &mut World| {
            let start = world.time();
            let count = world.pick(&[1, 30, 200]);
            let mut fixes = world.life(start, 400);
            fixes.extend(world.walk(0, start + 3_000_000, count));
            Trajectory::new(id, fixes)
        };
        for name in NAMES {
            if name != "ann" {
                town.set_max_gap(name, Duration::from_secs(world.pick(&[4, 120, 7200])));
            }
            town.store(name, &[0, 1].map(|number| draw(format!("{name} {number}"), &mut world)));
            let publish = Publish::as_client(name)
                .seed(seed)
                .simplify(world.pick(&[0.0, 20.0, 200.0]))
                .obfuscate(world.pick(&[0.0, 0.0, 20.0, 500.0]));
            let publish = if seed % 3 > 0 { publish.noise_at_corners() } else { publish };
            town.server.accept(&[town.client(name).publish(&publish).unwrap().message]).unwrap();
        }
        let queries = ["case", "other"].map(|id| draw(id.into(), &mut world));

        for lag in [0, 1, 45_000, 3_600_000].map(Duration::from_millis) {
            let distance = world.pick(&[2.0, 20.0, 100.0]);
            let whole = Join::within(distance).lag(lag).queries(queries.clone());
            let narrowed = whole
                .clone()
                .for_at_least(Duration::from_secs(world.pick(&[5, 300])))
                .from(Timestamp::from_millis(world.time()))
                .strategy(world.pick(&[Strategy::StsBtb, Strategy::Sts]));
            for (join, is_whole) in [(whole, true), (narrowed, false)] {
                let asked = town.server.ask_with_client_gaps(&join).unwrap();
                let found = town.pairs(&asked);
                if is_whole && lag.as_secs() == 45 {
                    town.assert_brute_force("bo", &queries[0], distance, lag, &found);
                }
                assert_eq!(found, town.ordinary(&join), "lag {lag:?}");
                assert!(asked.gap_in_doubt.is_empty());
                pairs += found.len();
            }
        }
    });
    assert!(pairs > 300, "{pairs}");
}

#[test]
fn a_lag_sends_only_the_steps_near_a_client_who_can_refuse_it() {
    let town = Town::new(Options::planar(), &["ann"]);
    town.store(
        "ann",
        &[Trajectory::new("stay", vec![fix(5000, 1000.0, 0.0), fix(5600, 1000.0, 0.0)])],
    );
    town.publish("ann");
    let walk = (0..3000).map(|second| fix(second, second as f64, 0.0));
    let join = Join::within(10.0).queries([Trajectory::new("case", walk.collect())]);
    assert!(town.server.ask_with_client_gaps(&join).unwrap().requests.is_empty());

    let lag = Duration::from_hours(2);
    let asked = town.server.ask_with_client_gaps(&join.lag(lag)).unwrap();
    assert_eq!(town.pairs(&asked)[0].close_time(), Duration::from_mins(10));
    assert!((20..125).contains(&asked.segments_sent), "{}", asked.segments_sent);
    let standing = |most| {
        let policy = Policy::new().max_lag(most);
        town.client("ann").answer(&asked.requests[0].message, &policy).unwrap().standing
    };
    assert_eq!([lag, lag / 2].map(standing), [Standing::Answered, Standing::Refused]);
}

#[test]
fn a_query_is_nowhere_in_a_clients_gap_and_another_max_gap_is_reported() {
    let town = Town::new(Options::planar(), &["brief", "patient"]);
    town.set_max_gap("brief", Duration::from_mins(10));
    town.set_max_gap("patient", Duration::from_hours(6));
    for name in ["brief", "patient"] {
        town.store(
            name,
            &[Trajectory::new(name, (0..200).map(|n| fix(n * 60, 0.0, 0.0)).collect())],
        );
        town.publish(name);
    }
    let case = [0, 2400, 9600].map(|second| fix(second, 1.0, 0.0));
    let join = Join::within(5.0).queries([Trajectory::new("case", case.into())]);
    let outcome = |asked: stsdb::Result<Asked>| {
        let asked = asked.unwrap();
        let row = |pair: &Pair| format!("{} {}", pair.b(), pair.close_time().as_secs());
        let rows: Vec<_> = town.pairs(&asked).iter().map(row).collect();
        format!("{}; doubts: {}", rows.join(", "), asked.gap_in_doubt.join(", "))
    };
    let given = |minutes| outcome(town.server.ask(&join, Duration::from_mins(minutes)));
    assert_eq!(outcome(town.server.ask_with_client_gaps(&join)), "patient 9600; doubts: ");
    assert_eq!(given(60), "brief 2400, patient 2400; doubts: brief, patient");
    assert_eq!(given(5), "; doubts: patient");
    assert_eq!(given(180), "brief 9600, patient 9600; doubts: brief");
}
