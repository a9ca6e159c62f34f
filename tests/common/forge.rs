//! Forged files and messages whose checksums are right, so that they reach the parsers behind.
//! The fuzz targets and the ordinary tests both run these. Any outcome is fine but a panic, a hang
//! or a huge allocation.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use stsdb::private::{Client, Policy, Publish, collect};
use stsdb::{Coordinates, Database, Fix, Join, Options, Timestamp, Trajectory};

use super::disk::SimDisk;

pub const PAGE: usize = 4096;
pub const LOG_START: usize = 64;
pub const FRAME: usize = 24 + PAGE;

fn crc(parts: &[&[u8]]) -> [u8; 4] {
    crc32fast::hash(&parts.concat()).to_le_bytes()
}

fn seal_page(page: &mut [u8], database: &[u8], number: &[u8]) {
    let checksum = crc(&[database, number, &page[4..]]);
    page[..4].copy_from_slice(&checksum);
}

/// Repairs the checksum of every page of a main file.
pub fn seal_pages(file: &mut [u8]) {
    let (header, pages) = file.split_at_mut(PAGE);
    let checksum = crc(&[&header[12..]]);
    header[8..12].copy_from_slice(&checksum);
    for (page, number) in pages.chunks_exact_mut(PAGE).zip(1_u32..) {
        seal_page(page, &header[24..32], &number.to_le_bytes());
    }
}

/// Repairs every checksum of a log, and their chain.
pub fn seal_log(log: &mut [u8]) {
    let (header, frames) = log.split_at_mut(LOG_START);
    let (mut previous, mark) = (crc(&[&header[..52]]), crc(&[&header[16..24], &header[56..60]]));
    header[52..56].copy_from_slice(&previous);
    header[60..].copy_from_slice(&mark);
    for (frame, index) in frames.chunks_exact_mut(FRAME).zip(0_u32..) {
        let (head, page) = frame.split_at_mut(24);
        seal_page(page, &header[8..16], &head[8..12]);
        head[12..20].copy_from_slice(&[&page[..4], &previous].concat());
        previous = crc(&[&header[16..24], &index.to_le_bytes(), &head[..20]]);
        head[20..].copy_from_slice(&previous);
    }
}

pub fn trip(number: i64, count: i64) -> Trajectory {
    let fix = |n: i64| {
        let [x, y] =
            [n * (number % 3) + n * n % 7, n + number * 3].map(|steps| steps as f64 * 1e-4);
        Fix::new(Timestamp::from_seconds(1_800_000_000 + number * 7 + n * 3), 10.0 + x, 50.0 + y)
    };
    Trajectory::new(format!("trip {number}"), (0..count).map(fix).collect())
        .owned_by(format!("owner {}", number % 2))
}

fn store(db: &Database, trips: &[Trajectory]) -> stsdb::Result<()> {
    let mut tx = db.write()?;
    tx.insert_all(trips)?;
    tx.commit().map(drop)
}

/// A small database with branches, free pages, notes and a crowded leaf.
pub struct Sample {
    pub closed: Vec<u8>,
    /// The main file and the log, with three commits pending.
    pub live: [Vec<u8>; 2],
    pub server: Vec<u8>,
    /// A publication, a request, a reply and an inquiry.
    pub messages: [Vec<u8>; 4],
}

pub static SAMPLE: LazyLock<Sample> = LazyLock::new(|| {
    let disk = SimDisk::new(1);
    let options = Options::lon_lat()
        .node_capacity(16)
        .slice_length(Duration::from_mins(5))
        .max_gap(Duration::from_mins(2));
    let db = disk.options().create("t.db", options).unwrap();
    let parked = (0..70).map(|n| Trajectory::new(n.to_string(), trip(0, 2).fixes));
    store(
        &db,
        &(0..12).map(|n| trip(n, 200)).chain(parked).chain([trip(99, 2500)]).collect::<Vec<_>>(),
    )
    .unwrap();
    db.checkpoint().unwrap();
    let mut tx = db.write().unwrap();
    tx.delete("trip 99").unwrap();
    tx.commit().unwrap();
    store(&db, &[trip(12, 20)]).unwrap();

    let (client, server) = (
        Client::new(db.clone()).unwrap(),
        disk.options().create_server("s.db", Coordinates::LonLat).unwrap(),
    );
    let publication = client.publish(&Publish::as_client("ann").seed(1)).unwrap().message;
    server.accept(&[&publication]).unwrap();
    let mut asked = server
        .ask(&Join::within(30.0).queries([trip(13, 30), trip(1, 9)]), Duration::from_mins(2))
        .unwrap();
    let request = asked.requests.remove(0).message;
    let reply = client.answer(&request, &Policy::new()).unwrap().message;
    let live = ["t.db", "t.db-wal"].map(|name| disk.file(name).unwrap());
    drop((db, client, server));
    let [closed, server] = ["t.db", "s.db"].map(|name| disk.file(name).unwrap());
    Sample { closed, live, server, messages: [publication, request, reply, asked.inquiry] }
});

/// Each four bytes of input name a unit, a place in it, and a byte to put there. Half of the places
/// fall near the unit's start, where its structure is.
fn patch(file: &mut [u8], start: usize, unit: usize, input: &[u8]) {
    for &[which, low, high, byte] in input.as_chunks().0 {
        let place = usize::from(low) + if high < 128 { 0 } else { usize::from(high % 16) * 256 };
        let unit_start = (usize::from(which) * unit + start) % file.len().next_multiple_of(unit);
        file[(unit_start + place) % file.len()] = byte;
    }
}

pub fn pages(input: &[u8]) {
    let mut file = SAMPLE.closed.clone();
    patch(&mut file, 0, PAGE, input);
    seal_pages(&mut file);
    exercise(&SimDisk::with_files([("t.db", file)]), input.len());
}

pub fn log(input: &[u8]) {
    let [main, mut log] = SAMPLE.live.clone();
    let (header, frames) = input.split_at(input.len().min(2));
    if let [place @ ..64, byte] = *header {
        log[usize::from(place)] = byte;
    }
    patch(&mut log[LOG_START..], 0, FRAME, frames);
    seal_log(&mut log);
    log.truncate(log.len() - frames.len() % 4 * 1500);
    exercise(&SimDisk::with_files([("t.db", main), ("t.db-wal", log)]), input.len() / 4);
}

/// Makes the input the value of the only block of a database.
pub fn block(input: &[u8]) {
    static ONE_BLOCK: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let disk = SimDisk::new(2);
        let options = Options::lon_lat().max_gap(Duration::from_mins(2));
        store(&disk.options().create("t.db", options).unwrap(), &[trip(1, 20)]).unwrap();
        disk.file("t.db").unwrap()
    });
    let (mut file, input) = (ONE_BLOCK.clone(), &input[..input.len().min(4000)]);
    let page = file.chunks_mut(PAGE).skip(2).find(|page| page[4] == 3).unwrap();
    page[16..18].copy_from_slice(&(16 + input.len() as u16).to_le_bytes());
    page[32..32 + input.len()].copy_from_slice(input);
    seal_pages(&mut file);
    exercise(&SimDisk::with_files([("t.db", file)]), input.len());
}

/// Overwrites, cuts or extends one of the sample's messages, and gives it to every party.
pub fn message(input: &[u8]) {
    let [which, low, high, ref bytes @ ..] = *input else { return };
    let mut message = SAMPLE.messages[usize::from(which % 4)].clone();
    message.truncate(message.len() - 4);
    let place = usize::from(u16::from_le_bytes([low, high])) % message.len();
    let end = [place + bytes.len(), place + 1, message.len()][usize::from(which / 4 % 3)];
    message.splice(place..end.min(message.len()), bytes.iter().copied());
    message.extend(crc(&[&message]));

    let disk = SimDisk::with_files([("t.db", SAMPLE.closed.clone())]);
    let server = disk.options().create_server("s.db", Coordinates::LonLat).unwrap();
    let accepted = server.accept(&[&message]);
    let snapshot = server.database().read().unwrap();
    assert!(
        accepted.is_ok() || snapshot.info().unwrap().commit == 1,
        "a refusal changed the server"
    );
    assert_eq!(snapshot.check().unwrap().faults, []);
    server.ask(&Join::within(30.0).queries([trip(1, 9)]), Duration::from_mins(2)).unwrap();
    let _ =
        Client::new(disk.options().open("t.db").unwrap()).unwrap().answer(&message, &Policy::new());
    collect(&SAMPLE.messages[3], &[&message]).unwrap();
    let _ = collect(&message, &[&SAMPLE.messages[2]]);
}

/// Runs a part of everything that reads a database, chosen by `turn`, which keeps each run short.
pub fn exercise(disk: &Arc<SimDisk>, turn: usize) {
    if let Ok(inspector) = disk.options().inspect("t.db") {
        match turn % 4 {
            0 => drop((
                inspector.check(),
                inspector.info(),
                inspector.wal(),
                inspector.length("trip 1"),
            )),
            1 => drop((
                inspector.survey(),
                inspector.time_tree(),
                inspector.list(),
                inspector.salvage("copy.db"),
            )),
            2 => (0..inspector.pages().take(40).count())
                .for_each(|number| drop(inspector.page(number as u32))),
            _ => drop(
                [trip(1, 1).fixes[0].time]
                    .map(|at| (inspector.quadtree(at), inspector.quadtree_svg(at))),
            ),
        }
    }
    let _ = disk.options().open("t.db").and_then(|db| {
        let snapshot = db.read()?;
        let join = Join::within(30.0).for_at_least(Duration::from_secs(5)).round_size(50);
        drop((
            snapshot.join(&join),
            snapshot.join(&join.ids(["trip 1"])),
            snapshot.iter().take(200).count(),
        ));
        let (near, join) = (trip(1, 9).fixes[8], Join::within(30.0).ids(["trip 2"]));
        drop((
            snapshot.nearest(near, 3),
            snapshot.episodes(&join),
            snapshot.trace(&join, 1, Duration::ZERO),
        ));
        drop(snapshot);
        let _ = store(&db, &[trip(1, 260), trip(20, 9), Trajectory::new("5", trip(0, 3).fixes)]);
        let mut tx = db.write()?;
        match turn % 3 {
            0 => drop((tx.delete("trip 2"), tx.delete("7"), tx.commit())),
            1 => drop((tx.delete_before(trip(1, 99).fixes[98].time), tx.commit())),
            _ => {
                drop(tx);
                let client = Client::new(db.clone())?;
                drop((
                    client.answer(&SAMPLE.messages[1], &Policy::new()),
                    client.publish(&Publish::as_client("ann")),
                    db.compact(),
                ));
            }
        }
        Ok(())
    });
}
