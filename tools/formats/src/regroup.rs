//! Bringing each id's fixes together when a large input is shuffled.
//!
//! Every batch of such an input would rewrite every stored block. So its batches go to a temporary
//! file, each sorted by id, and come back merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use stsdb::{Fix, Timestamp, Trajectory};

/// About this many fixes are handed on at a time.
const MERGED_FIXES: usize = 1 << 20;
const BUFFER_BYTES: usize = 64 << 10;

/// A small batch is the whole input or its end, and costs little in any order.
pub(crate) fn is_large_and_shuffled(batch: &[Trajectory]) -> bool {
    batch.iter().map(|trajectory| trajectory.fixes.len()).sum::<usize>() > MERGED_FIXES
        && is_shuffled(batch)
}

/// Whether over a quarter of the steps go back in time.
pub(crate) fn is_shuffled(batch: &[Trajectory]) -> bool {
    let steps = || batch.iter().flat_map(|trajectory| trajectory.fixes.windows(2));
    steps().filter(|step| step[1].time < step[0].time).count() * 4 > steps().count()
}

/// Holds batches in a temporary file, each as one run that is sorted by id.
///
/// A trajectory in a run is three words (the bytes of its id and of its owner, and the number of
/// its fixes), the id, the owner, and three words for each fix.
pub(crate) struct Regrouper {
    file: File,
    runs: Vec<Range<u64>>,
}

impl Regrouper {
    /// The file has no name, and lies beside the database, as the system's folder may be in memory.
    pub(crate) fn beside(database: &Path) -> io::Result<Self> {
        let folder = database.parent().filter(|folder| !folder.as_os_str().is_empty());
        let file = tempfile::tempfile_in(folder.unwrap_or(Path::new(".")))?;
        Ok(Self { file, runs: Vec::new() })
    }

    pub(crate) fn push(&mut self, mut batch: Vec<Trajectory>) -> io::Result<()> {
        batch.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        let start = self.file.stream_position()?;
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, &self.file);
        for Trajectory { id, owner, fixes, .. } in &batch {
            let owner = owner.as_deref().unwrap_or_default();
            write_words(&mut out, [id.len() as u64, owner.len() as u64, fixes.len() as u64])?;
            out.write_all(id.as_bytes())?;
            out.write_all(owner.as_bytes())?;
            for fix in fixes {
                let time = fix.time.as_millis().cast_unsigned();
                write_words(&mut out, [time, fix.x.to_bits(), fix.y.to_bits()])?;
            }
        }
        // Asking for the position flushes the buffer.
        self.runs.push(start..out.stream_position()?);
        Ok(())
    }

    /// Begins to hand on all that was pushed.
    pub(crate) fn merge(&self) -> io::Result<Merger<'_>> {
        let open = |left: &Range<u64>| {
            BufReader::with_capacity(BUFFER_BYTES, Run { file: &self.file, left: left.clone() })
        };
        let mut merger =
            Merger { runs: self.runs.iter().map(open).collect(), heads: BinaryHeap::new() };
        for run in 0..self.runs.len() {
            merger.read_head(run)?;
        }
        Ok(merger)
    }
}

/// The part of the file that one batch has yet to give.
struct Run<'a> {
    file: &'a File,
    left: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.left.start))?;
        let count = self.file.take(self.left.end - self.left.start).read(bytes)?;
        self.left.start += count as u64;
        Ok(count)
    }
}

/// The next trajectory of a run, read as far as its id. Heads sort by id and then by run, which
/// keeps each id's fixes in the order in which they came.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    id: String,
    run: usize,
    owner_bytes: u64,
    fixes: u64,
}

pub(crate) struct Merger<'a> {
    runs: Vec<BufReader<Run<'a>>>,
    /// One head for each run that has any trajectory left.
    heads: BinaryHeap<Reverse<Head>>,
}

impl Merger<'_> {
    /// The next ids in order, or `None` after the last. An id may go on in the next batch.
    pub(crate) fn next_batch(&mut self) -> io::Result<Option<Vec<Trajectory>>> {
        let mut batch: Vec<Trajectory> = Vec::new();
        let mut batch_fixes = 0;
        while batch_fixes < MERGED_FIXES
            && let Some(Reverse(head)) = self.heads.pop()
        {
            let begun = batch.pop_if(|last| last.id == head.id);
            let mut trajectory = begun.unwrap_or_else(|| Trajectory::new(head.id, Vec::new()));
            let run = &mut self.runs[head.run];
            let owner = read_text(run, head.owner_bytes)?;
            if !owner.is_empty() {
                trajectory.owner = Some(owner);
            }
            for _ in 0..head.fixes {
                let [time, x, y] = read_words(run)?;
                let time = Timestamp::from_millis(time.cast_signed());
                trajectory.fixes.push(Fix::new(time, f64::from_bits(x), f64::from_bits(y)));
            }
            batch_fixes += head.fixes as usize;
            batch.push(trajectory);
            self.read_head(head.run)?;
        }
        Ok(if batch.is_empty() { None } else { Some(batch) })
    }

    fn read_head(&mut self, run: usize) -> io::Result<()> {
        let bytes = &mut self.runs[run];
        if !bytes.fill_buf()?.is_empty() {
            let [id_bytes, owner_bytes, fixes] = read_words(bytes)?;
            let id = read_text(bytes, id_bytes)?;
            self.heads.push(Reverse(Head { id, run, owner_bytes, fixes }));
        }
        Ok(())
    }
}

fn write_words(out: &mut impl Write, words: [u64; 3]) -> io::Result<()> {
    out.write_all(words.map(u64::to_le_bytes).as_flattened())
}

fn read_words(run: &mut impl Read) -> io::Result<[u64; 3]> {
    let mut words = [[0; 8]; 3];
    run.read_exact(words.as_flattened_mut())?;
    Ok(words.map(u64::from_le_bytes))
}

fn read_text(run: &mut impl Read, bytes: u64) -> io::Result<String> {
    io::read_to_string(run.take(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part(id: &str, seconds: impl IntoIterator<Item = i64>, x: f64) -> Trajectory {
        Trajectory::new(
            id,
            seconds
                .into_iter()
                .map(|second| Fix::new(Timestamp::from_seconds(second), x, -0.5))
                .collect(),
        )
    }

    #[test]
    fn batches_come_back_grouped_by_id_in_the_order_read_and_in_bounded_parts() {
        let folder = tempfile::tempdir().unwrap();
        let mut regrouper = Regrouper::beside(&folder.path().join("t.db")).unwrap();
        regrouper.push(vec![part("b", [5, 1], 1.0).owned_by("bo"), part("a", [9], 1.0)]).unwrap();
        regrouper
            .push(vec![
                part("d", [2], 2.0),
                part("c", 0..MERGED_FIXES as i64, 2.0),
                part("b", [5], 2.0),
            ])
            .unwrap();
        let mut merger = regrouper.merge().unwrap();
        let batches: Vec<_> = std::iter::from_fn(|| merger.next_batch().unwrap()).collect();
        let b = Trajectory::new(
            "b",
            [part("b", [5, 1], 1.0).fixes, part("b", [5], 2.0).fixes].concat(),
        )
        .owned_by("bo");
        assert!(
            batches
                == [
                    vec![part("a", [9], 1.0), b, part("c", 0..MERGED_FIXES as i64, 2.0)],
                    vec![part("d", [2], 2.0)]
                ]
        );
    }

    #[test]
    fn a_few_late_rows_are_no_shuffle() {
        assert!(!is_shuffled(&[part("a", [1, 2, 4, 3, 5, 6], 0.0)]));
        assert!(is_shuffled(&[part("a", [3, 1, 4, 2], 0.0)]));
    }
}
