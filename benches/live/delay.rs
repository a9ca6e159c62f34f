//! The time from writing the line that makes an alert due to reading that alert.
//!
//! Events do not depend on when commits are made. So the library, given the same lines a few at a
//! time, says beforehand which lines make each of the tool's events due.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use stsdb::{Durability, Fix, OpenOptions};

use crate::common::{self, Flags, Result, header, row, time};
use crate::ports::{HEADER, Ports, write_line};
use crate::{WORDS, question};

/// The lines that are written together.
const BURST: usize = 100;
/// These minutes are written at once, so that episodes are under way.
const WARM_MINUTES: usize = 30;

/// For each event in turn, the burst that makes it due.
fn causes(feed: &[(&str, Fix)], warm: usize) -> Result<Vec<Option<usize>>> {
    let folder = common::scratch()?;
    let (options, join, settings) = question();
    let open = OpenOptions::new().durability(Durability::Relaxed);
    let mut watch = open.create(folder.path().join("ships.db"), options)?.watch(&join, settings)?;
    let bursts =
        feed[warm..].chunks(BURST).enumerate().map(|(number, burst)| (Some(number), burst));
    let mut causes = Vec::new();
    for (cause, lines) in feed[..warm].chunks(10_000).map(|lines| (None, lines)).chain(bursts) {
        for &(id, fix) in lines {
            watch.insert(id, None, fix)?;
        }
        causes.extend(watch.commit()?.iter().map(|_| cause));
    }
    Ok(causes)
}

pub fn run(flags: &Flags) -> Result<()> {
    // The feed runs faster than life, so that it covers a settling of the recent fixes.
    let (objects, minutes, speed) = if flags.full { (100_000, 6, 12) } else { (10_000, 6, 60) };
    let ports = Ports::new(flags, objects)?;
    let feed: Vec<_> =
        (0..WARM_MINUTES + minutes).flat_map(|minute| ports.minute(minute)).collect();
    let warm = WARM_MINUTES * objects;
    let causes = causes(&feed, warm)?;
    let warm_events = causes.iter().filter(|cause| cause.is_none()).count();

    let folder = common::scratch()?;
    let mut command = Command::new(common::tool()?);
    command.arg("watch").arg(folder.path().join("ships.db")).args(WORDS.split(' '));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut input = child.stdin.take().ok_or("no pipe")?;
    let events = BufReader::new(child.stdout.take().ok_or("no pipe")?);
    let (warmed, is_warm) = std::sync::mpsc::channel();
    let listener = std::thread::spawn(move || {
        let mut times = Vec::new();
        for _ in events.lines() {
            times.push(Instant::now());
            if times.len() == warm_events {
                let _ = warmed.send(());
            }
        }
        times
    });

    writeln!(input, "{HEADER}")?;
    let mut write = |lines: &[(&str, Fix)]| {
        let mut text = Vec::new();
        lines.iter().try_for_each(|&line| write_line(&mut text, line))?;
        input.write_all(&text)
    };
    feed[..warm].chunks(10_000).try_for_each(&mut write)?;
    is_warm.recv()?;
    let pause = Duration::from_mins(1) * BURST as u32 / (objects * speed) as u32;
    let began = Instant::now() + Duration::from_secs(1);
    // A delay counts from when its line was due, even if the pipe was full then.
    let due = |burst: usize| began + pause * burst as u32;
    for (number, burst) in feed[warm..].chunks(BURST).enumerate() {
        std::thread::sleep(due(number).saturating_duration_since(Instant::now()));
        write(burst)?;
    }
    drop(input);
    let heard = listener.join().map_err(|_| "the listener failed")?;
    assert!(child.wait()?.success() && heard.len() == causes.len());

    let delay =
        |(cause, heard): (&Option<usize>, &Instant)| Some((*heard - due((*cause)?)).as_secs_f64());
    let mut delays: Vec<_> = causes.iter().zip(&heard).filter_map(delay).collect();
    delays.sort_by(f64::total_cmp);
    println!("\n### From line to alert, with {objects} ships at {speed} times the pace of life");
    header(&["alerts", "median", "99th percentile", "longest"]);
    let at = |percent: usize| time(delays[(delays.len() - 1) * percent / 100]);
    row(&[delays.len().to_string(), at(50), at(99), at(100)]);
    Ok(())
}
