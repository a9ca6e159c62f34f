//! The account of a reading, for people.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use stsdb::{Coordinates, Fix, Timestamp};

use crate::fault::Skip;
use crate::listed::{Listed, Remark};
use crate::steps::Steps;
use crate::supply::Supply;
use crate::text::{counted, shown, terminal_safe};
use crate::time::format_time;

/// What was recognised, read and left out. Its `Display` is a summary of several lines, with no
/// final line end, that is safe to print on a terminal.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(crate) coordinates: Option<Coordinates>,
    pub(crate) supply: Supply,
    /// How files were understood, and how many in each way.
    pub(crate) layouts: Listed,
    /// The names of the systems that fixes were reprojected from.
    pub(crate) reprojected: Listed,
    pub(crate) notes: Listed,
    /// The names of files of no known kind, and what was wrong with the first that was opened.
    pub(crate) passed_over: Listed,
    pub(crate) passed_over_why: Option<String>,
    /// The file, line and cause of the first unreadable rows.
    pub(crate) examples: Vec<String>,
    pub(crate) fixes: u64,
    pub(crate) skipped: [u64; Skip::ALL.len()],
    pub(crate) unreadable: u64,
    /// Fixes at a time that their id already has in their batch, but at another place.
    pub(crate) moved_duplicates: u64,
    pub(crate) first_moved_duplicate: Option<String>,
    /// The ids that look like several movers, which nothing tells apart.
    pub(crate) shared_ids: BTreeSet<String>,
    pub(crate) steps: Steps,
    bounds: Option<Bounds>,
}

/// The least and the greatest time, x and y.
#[derive(Clone, Copy, Debug)]
struct Bounds {
    low: Fix,
    high: Fix,
}

impl Report {
    pub(crate) fn new(supply: Supply) -> Self {
        Self { supply, ..Self::default() }
    }

    /// How many fixes were handed out.
    pub fn fixes(&self) -> u64 {
        self.fixes
    }

    /// How many rows were left out on purpose: no fix, marked as an outlier, or too fast.
    pub fn skipped(&self) -> u64 {
        self.skipped.iter().sum()
    }

    /// How many rows could not be understood.
    pub fn unreadable(&self) -> u64 {
        self.unreadable
    }

    /// Whether anything was left out or looks wrong, so that the summary should be read.
    pub fn is_doubtful(&self) -> bool {
        self.skipped() + self.unreadable > 0
            || !self.notes.is_empty()
            || !self.shared_ids.is_empty()
    }

    /// Whether there are fixes, and all are from 1970, as counts read in too fine a unit would be.
    pub(crate) fn is_all_in_1970(&self) -> bool {
        let year = Timestamp::from_seconds(0)..Timestamp::from_seconds(365 * 86_400);
        self.bounds.is_some_and(|Bounds { low, high }| {
            year.contains(&low.time) && year.contains(&high.time)
        })
    }

    /// A warning that suggests a `--max-gap`, if most steps between fixes exceed `max_gap`.
    pub fn max_gap_warning(&self, max_gap: Duration) -> Option<String> {
        self.steps.warning(max_gap)
    }

    pub(crate) fn rows(&self) -> u64 {
        self.fixes + self.skipped() + self.unreadable
    }

    /// `fixes` are one id's, in time order.
    pub(crate) fn include(&mut self, fixes: &[Fix]) {
        let Some(&first) = fixes.first() else { return };
        let Bounds { mut low, mut high } =
            self.bounds.unwrap_or(Bounds { low: first, high: first });
        // No fix has a NaN, so these need not pay for the care that `f64::min` takes of one.
        let least = |a: f64, b| if a < b { a } else { b };
        let most = |a: f64, b| if a > b { a } else { b };
        for fix in fixes {
            low = Fix::new(low.time.min(fix.time), least(low.x, fix.x), least(low.y, fix.y));
            high = Fix::new(high.time.max(fix.time), most(high.x, fix.x), most(high.y, fix.y));
        }
        self.bounds = Some(Bounds { low, high });
        self.fixes += fixes.len() as u64;
        self.steps.include(fixes);
    }

    /// A phrase for each reason for which rows were skipped.
    pub(crate) fn skips(&self) -> impl Iterator<Item = String> {
        let reasons = Skip::ALL.into_iter().zip(self.skipped).filter(|&(_, rows)| rows > 0);
        reasons.map(|(skip, rows)| format!("{} {}", counted(rows, "row", "rows"), skip.phrase()))
    }

    pub(crate) fn passed_over(&self) -> Option<String> {
        const NAMED: usize = 3;
        if self.passed_over.is_empty() {
            return None;
        }
        let total = self.passed_over.first.len() as u64 + self.passed_over.others;
        let files = counted(total, "file", "files");
        let names: Vec<&str> = self.passed_over.texts().take(NAMED).collect();
        let more = if total > NAMED as u64 { ", …" } else { "" };
        Some(format!("passed over {files} of no known kind: {}{more}", names.join(", ")))
    }

    /// What became of the readable rows.
    fn row_lines(&self) -> Vec<String> {
        let rows = counted(self.rows(), "row", "rows");
        let fixes = counted(self.fixes, "fix", "fixes");
        let mut lines = vec![format!("read {rows}, giving {fixes}")];
        lines.extend(self.skips().map(|skip| format!("skipped {skip}")));
        lines
    }

    /// The summary of a feed, whose [`Remarks`] have been made as it went.
    #[doc(hidden)]
    pub fn counts(&self) -> String {
        let mut lines = self.row_lines();
        if self.unreadable > 0 {
            let rows = counted(self.unreadable, "unreadable row", "unreadable rows");
            lines.push(format!("skipped {rows}"));
        }
        lines.join("\n")
    }

    fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for Remark { text: layout, count: files } in &self.layouts.first {
            if self.supply.counts_files() {
                lines.push(format!("recognised {}: {layout}", counted(*files, "file", "files")));
            } else {
                lines.push(format!("recognised {layout}"));
            }
        }
        lines.extend(self.layouts.overflow("recognised", "more file", "more files"));
        if !self.reprojected.is_empty() {
            let names: Vec<&str> = self.reprojected.texts().collect();
            lines.push(format!("reprojected to lon/lat from {}", names.join(", ")));
        }
        lines.extend(self.row_lines());
        if self.unreadable > 0 {
            let rows = counted(self.unreadable, "unreadable row", "unreadable rows");
            let all_shown = self.unreadable == self.examples.len() as u64;
            lines.push(format!("skipped {rows}{}:", if all_shown { "" } else { ", first" }));
            lines.extend(self.examples.iter().map(|example| format!("  {example}")));
        }
        if let Some(first) = &self.first_moved_duplicate {
            let rows = counted(self.moved_duplicates, "row has", "rows have");
            lines.push(format!("{rows} a duplicate time at a different place, first {first}"));
        }
        lines.extend(self.passed_over());
        lines.extend(shared_ids_warning(&self.shared_ids).map(|text| format!("warning: {text}")));
        lines.extend(self.notes.texts().map(|note| format!("note: {note}")));
        lines.extend(self.notes.overflow("left out", "more note", "more notes"));
        if let Some(Bounds { low, high }) = self.bounds {
            lines.push(format!("time: {} to {}", format_time(low.time), format_time(high.time)));
            lines.push(self.extent(low, high));
        }
        lines
    }

    fn extent(&self, low: Fix, high: Fix) -> String {
        let (x, y, unit, digits) = match self.coordinates {
            Some(Coordinates::Planar) => ("x", "y", " m", 1),
            _ => ("lon", "lat", "", 5),
        };
        let range = |from: f64, to: f64| format!("{from:.digits$} to {to:.digits$}{unit}");
        format!("extent: {x} {}, {y} {}", range(low.x, high.x), range(low.y, high.y))
    }
}

/// Counts the remarks of each sort that have been shown while a feed is read.
#[derive(Debug, Default)]
pub struct Remarks {
    layouts: usize,
    examples: usize,
    notes: usize,
}

impl Remarks {
    /// The remarks that have not been shown yet. Each call must be given a later report of the same
    /// feed, and may panic otherwise.
    pub fn new_in(&mut self, report: &Report) -> Vec<String> {
        let layouts = &report.layouts.first[self.layouts..];
        let examples = &report.examples[self.examples..];
        let notes = &report.notes.first[self.notes..];
        self.layouts += layouts.len();
        self.examples += examples.len();
        self.notes += notes.len();
        let mut lines: Vec<_> =
            layouts.iter().map(|layout| format!("recognised {}", layout.text)).collect();
        lines.extend(examples.iter().map(|example| format!("skipped {example}")));
        lines.extend(notes.iter().map(|note| format!("note: {}", note.text)));
        lines.iter().map(|line| terminal_safe(line).into_owned()).collect()
    }
}

/// Names the ids that look like several movers, if there are any.
pub(crate) fn shared_ids_warning(ids: &BTreeSet<String>) -> Option<String> {
    const MOST: usize = 20;
    let names: Vec<String> = ids.iter().take(MOST).map(shown).collect();
    let more = if ids.len() > MOST { ", …" } else { "" };
    (!ids.is_empty()).then(|| {
        format!(
            "{} repeatedly in two places at about one time, as if shared by several movers or \
             timed too coarsely: {}{more}",
            counted(ids.len() as u64, "id is", "ids are"),
            names.join(", ")
        )
    })
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = self.lines();
        f.write_str(&lines.iter().map(|line| terminal_safe(line)).collect::<Vec<_>>().join("\n"))
    }
}
