//! Forged files and messages whose checksums are right, so that they reach the parsers behind.
//! The fuzz targets and the ordinary tests both run these. Any outcome is fine but a panic, a hang
//! or a huge allocation.

use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use stsdb::private::{Client, Policy, Publish, collect};
use stsdb::{Coordinates, Database, Fix, Join, Options, PageKind, Timestamp, Trajectory};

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

/// Lets `change` alter the key and the value of each cell of a B-tree's page.
pub fn change_cells(page: &mut [u8], mut change: impl FnMut(&mut Vec<u8>, &mut Vec<u8>)) {
    let number = |bytes: &[u8]| usize::from(u16::from_le_bytes([bytes[0], bytes[1]]));
    let first = 2 * number(&page[6..]);
    let body = &mut page[16..];
    let mut changed = vec![0; first];
    let mut start = first;
    for slot in (0..first).step_by(2) {
        let end = number(&body[slot..]);
        let (key, value) = body[start + 2..end].split_at(number(&body[start..]));
        let mut key = key.to_vec();
        let mut value = value.to_vec();
        change(&mut key, &mut value);
        changed.extend([&(key.len() as u16).to_le_bytes()[..], &key, &value].concat());
        let new_end = changed.len() as u16;
        changed[slot..slot + 2].copy_from_slice(&new_end.to_le_bytes());
        start = end;
    }
    body.fill(0);
    body[..changed.len()].copy_from_slice(&changed);
}

/// The leaves of one kind in a main file.
pub fn leaves(file: &mut [u8], kind: PageKind) -> impl Iterator<Item = &mut [u8]> {
    file.chunks_mut(PAGE).skip(2).filter(move |page| page[4..6] == [kind as u8, 0])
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

/// A trip with a few metres of jitter, which takes about three bytes a fix.
pub fn rough_trip(number: i64, count: i64) -> Trajectory {
    let mut random = SmallRng::seed_from_u64(number as u64);
    let mut rough = trip(number, count);
    for fix in &mut rough.fixes {
        fix.x += random.random_range(0.0..1e-4);
        fix.y += random.random_range(0.0..1e-4);
    }
    rough
}

/// Some of a trip's fixes, as a live feed gives them.
pub fn leg(number: i64, fixes: Range<usize>) -> Trajectory {
    let mut leg = trip(number, fixes.end as i64);
    leg.fixes.drain(..fixes.start);
    leg
}

pub fn store(db: &Database, trips: &[Trajectory]) -> stsdb::Result<()> {
    let mut tx = db.write()?;
    tx.insert_all(trips)?;
    tx.commit().map(drop)
}

/// A small database with branches, free pages, tails, notes and a crowded leaf.
pub struct Sample {
    pub closed: Vec<u8>,
    /// The main file and the log, with commits pending.
    pub live: [Vec<u8>; 2],
    /// The closed file after a feed, with runs pending and no need for a log.
    pub fed: Vec<u8>,
    /// The main file and the log, with those runs in the log.
    pub feeding: [Vec<u8>; 2],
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
        &(0..12)
            .map(|n| trip(n, 200))
            .chain(parked)
            .chain([rough_trip(99, 10_000)])
            .collect::<Vec<_>>(),
    )
    .unwrap();
    _ = db.try_checkpoint().unwrap();
    let mut tx = db.write().unwrap();
    tx.delete("trip 99").unwrap();
    tx.commit().unwrap();
    store(&db, &[trip(12, 20)]).unwrap();
    store(&db, &[leg(1, 200..210), leg(2, 200..205)]).unwrap();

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

    let db = disk.options().open("t.db").unwrap();
    store(&db, &[leg(1, 210..220), leg(3, 230..235)]).unwrap();
    store(&db, &[leg(3, 200..220), trip(14, 30), leg(4, 0..0).owned_by("cy")]).unwrap();
    let feeding = ["t.db", "t.db-wal"].map(|name| disk.file(name).unwrap());
    _ = db.try_checkpoint().unwrap();
    let mut fed = disk.file("t.db").unwrap();
    for kind in [PageKind::Tails, PageKind::Recent, PageKind::Free] {
        assert!(leaves(&mut fed, kind).count() > 0, "the sample has no {kind:?}");
    }
    let messages = [publication, request, reply, asked.inquiry];
    Sample { closed, live, fed, feeding, server, messages }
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

/// Half of all inputs go to the sample that has runs.
fn is_for_runs(input: &[u8]) -> bool {
    input.last().is_some_and(|byte| byte % 2 == 1)
}

pub fn pages(input: &[u8]) {
    let mut file = if is_for_runs(input) { &SAMPLE.fed } else { &SAMPLE.closed }.clone();
    patch(&mut file, 0, PAGE, input);
    seal_pages(&mut file);
    exercise(&SimDisk::with_files([("t.db", file)]), input.len());
}

pub fn log(input: &[u8]) {
    let [main, mut log] = if is_for_runs(input) { &SAMPLE.feeding } else { &SAMPLE.live }.clone();
    let (header, frames) = input.split_at(input.len().min(2));
    if let [place @ ..64, byte] = *header {
        log[usize::from(place)] = byte;
    }
    patch(&mut log[LOG_START..], 0, FRAME, frames);
    seal_log(&mut log);
    log.truncate(log.len() - frames.len() % 4 * 1500);
    exercise(&SimDisk::with_files([("t.db", main), ("t.db-wal", log)]), input.len() / 4);
}

/// Makes the input the value of the only block of one database, and of the only run of another.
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
    run(input);
}

/// The run begins with an item for the stored trip, whose owner, count and fixes are the input.
fn run(input: &[u8]) {
    static ONE_RUN: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let disk = SimDisk::new(3);
        let options = Options::lon_lat().max_gap(Duration::from_mins(2));
        let db = disk.options().create("t.db", options).unwrap();
        store(&db, &[trip(1, 20)]).unwrap();
        store(&db, &[leg(1, 20..22)]).unwrap();
        _ = db.try_checkpoint().unwrap();
        disk.file("t.db").unwrap()
    });
    let mut file = ONE_RUN.clone();
    let page = leaves(&mut file, PageKind::Recent).next().unwrap();
    change_cells(page, |_, value| *value = [b"\0\x06trip 1", input].concat());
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
            snapshot.join(&join.clone().lag(Duration::from_secs(40))),
            snapshot.episodes(&Join::within(30.0).merge_gap(Duration::from_secs(9)).to(near.time)),
        ));
        drop(snapshot);
        let _ = store(&db, &[leg(1, 215..225)]);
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
                    db.try_compact(),
                ));
            }
        }
        Ok(())
    });
}
