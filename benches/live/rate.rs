//! The rate of a watch, beside that of plain appends with the same commits.

use std::path::Path;

use stsdb::{Database, EventKind, Fix};

use crate::common::{self, Flags, Result, header, row, timed};
use crate::ports::Ports;
use crate::question;

pub fn run(flags: &Flags) -> Result<()> {
    let (objects, minutes) = if flags.full { (100_000, 40) } else { (10_000, 60) };
    let ports = Ports::new(flags, objects)?;
    let feed: Vec<_> = (0..minutes).flat_map(|minute| ports.minute(minute)).collect();
    println!("\n### {objects} ships in copies of a {} harbor, for {minutes} minutes", ports.source);
    header(&["fixes to a synced commit", "plain appends, a second", "watched", "open at the end"]);
    for commit_size in [500, 16_384] {
        let folder = common::scratch()?;
        let (done, plain) = timed(|| append(&folder.path().join("plain.db"), &feed, commit_size));
        done?;
        let (open, watched) =
            timed(|| watch(&folder.path().join("watched.db"), &feed, commit_size));
        let rate = |seconds: f64| feed.len() as f64 / seconds;
        row(&[
            commit_size.to_string(),
            format!("{:.0}", rate(plain)),
            format!("{:.0} ({:.2}×)", rate(watched), plain / watched),
            format!("{} alerts", open?),
        ]);
    }
    Ok(())
}

fn append(path: &Path, feed: &[(&str, Fix)], commit_size: usize) -> Result<()> {
    let db = Database::create(path, question().0)?;
    for batch in feed.chunks(commit_size) {
        let mut tx = db.write()?;
        for &(id, fix) in batch {
            tx.insert(id, &[fix])?;
        }
        tx.commit()?;
    }
    Ok(db.close()?)
}

/// Returns how many alerts have begun and not ended.
fn watch(path: &Path, feed: &[(&str, Fix)], commit_size: usize) -> Result<i64> {
    let (options, join, settings) = question();
    let db = Database::create(path, options)?;
    let mut watch = db.watch(&join, settings)?;
    let mut open = 0;
    for batch in feed.chunks(commit_size) {
        for &(id, fix) in batch {
            watch.insert(id, None, fix)?;
        }
        for event in watch.commit()? {
            open += if event.kind == EventKind::Begin { 1 } else { -1 };
        }
    }
    assert_eq!(watch.counts().late, 0);
    watch.close()?;
    db.close()?;
    Ok(open)
}
