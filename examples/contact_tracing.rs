//! Contact tracing in which the health authority never sees where anyone but a case has been.
//!
//!     cargo run --example contact_tracing

use std::collections::BTreeMap;
use std::time::Duration;

use stsdb::private::{Client, Policy, Publish, Server, collect};
use stsdb::{Coordinates, Database, Fix, Join, Options, Timestamp, Trajectory};

/// A made-up lunch hour: walk north to a table, sit there for some minutes, and walk back.
fn lunch(metres_east: f64, arrives: i64, leaves: i64) -> Vec<Fix> {
    let fix = |minute: i64, metres_north: f64| {
        let time = Timestamp::from_seconds(1_717_416_000 + minute * 60);
        Fix::new(time, 10.2 + metres_east / 62_000.0, 56.15 + metres_north / 111_300.0)
    };
    vec![fix(arrives - 5, -400.0), fix(arrives, 0.0), fix(leaves, 0.0), fix(leaves + 5, -400.0)]
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let server = Server::create(folder.path().join("server.db"), Coordinates::LonLat)?;

    // Each phone keeps its true fixes, and sends the server a noisy outline.
    let mut phones = BTreeMap::new();
    for (name, fixes) in [
        ("same-table", lunch(1.0, 10, 50)),
        ("across-the-room", lunch(12.0, 0, 45)),
        ("came-later", lunch(0.5, 38, 70)),
        ("other-street", lunch(900.0, 0, 45)),
    ] {
        let database = Database::create(folder.path().join(name), Options::lon_lat())?;
        let mut tx = database.write()?;
        tx.insert("monday", &fixes)?;
        tx.commit()?;
        let phone = Client::new(database)?;
        server.accept(&[phone.publish(&Publish::as_client(name))?.message])?;
        phones.insert(name, phone);
    }

    // Someone falls ill and hands over their own track. Who was within 2 m for 15 minutes?
    let case = Trajectory::new("case", lunch(0.0, 0, 40));
    let question = Join::within(2.0).for_at_least(Duration::from_mins(15)).queries([case]);
    let asked = server.ask_with_client_gaps(&question)?;

    let policy = Policy::new().max_distance(5.0).min_duration(Duration::from_mins(10));
    let mut replies = Vec::new();
    for request in &asked.requests {
        println!("asking {}", request.client);
        replies.push(phones[&*request.client].answer(&request.message, &policy)?.message);
    }

    let found = collect(&asked.inquiry, &replies)?;
    for contact in &found.pairs {
        println!("{} was close for {:.0?}", contact.client, contact.pair.close_time());
    }
    assert!(
        found.is_complete() && found.pairs.iter().map(|contact| &contact.client).eq(["same-table"])
    );
    Ok(())
}
