//! Everyone's tracks as bare lines, with no ids or times. They draw the coast or the streets.
//!
//! What shows a place is where tracks go, not how often. So space is cut into cells, and a step is
//! kept only if it passes a cell that few kept steps have. A ferry's thousandth crossing then costs
//! nothing, and the one trip up a creek stays. When the lines outgrow their room, fewer steps are
//! allowed in a cell, and then the cells grow.

use std::collections::HashMap;

use serde_json::json;
use stsdb::{Coordinates, Summary};

use super::clip::Span;
use super::globe::{self, METRES_IN_A_DEGREE, Place};
use super::json::{array, with_members};
use super::simplify::{self, Spot};
use super::tracks::{Track, Tracks};
use crate::failure::Result;

/// The most positions in a backdrop. Each takes about 7 bytes.
const MOST_POSITIONS: usize = 120_000;
/// About the most fixes that are read, so that a large database makes a page no slower.
const MOST_READ_FIXES: f64 = 4e6;
/// About how many fixes are read together from a database that has more.
const STRETCH_FIXES: f64 = 2048.0;
/// How many positions of a run are held before they are sieved.
const HELD_POSITIONS: usize = 256;
const TOLERANCES_IN_A_CELL: f64 = 10.0;
/// How many steps a cell allows at first, and at the least.
const FIRST_STEPS_IN_A_CELL: u8 = 64;
const LEAST_STEPS_IN_A_CELL: u8 = 2;
/// At how many places a long step is looked up.
const MOST_PROBES: f64 = 12.0;
/// Turns by the golden ratio spread a sample evenly, and fall in with no timetable.
const GOLDEN_TURN: f64 = 0.618_033_988_749_895;

pub struct Backdrop {
    sieve: Sieve,
    is_sample: bool,
}

impl Backdrop {
    /// The stored tracks during `window`, as finely as suits a question about `distance_metres`.
    pub fn read(tracks: &Tracks, window: Span, distance_metres: f64) -> Result<Self> {
        let mut all_fixes = 0.0;
        for summary in tracks.list() {
            all_fixes += Part::of(&summary?, window).map_or(0.0, |part| part.fixes);
        }
        let share = MOST_READ_FIXES / all_fixes;
        let tolerance_metres = (distance_metres / 20.0).clamp(0.05, 5.0);
        let mut sieve =
            Sieve::new(tracks.options().coordinates, tolerance_metres, FIRST_STEPS_IN_A_CELL);
        // A stretch is read if the next turn of a wheel, from 0 to 1, stops below the share.
        let mut turn = 0.0;
        for summary in tracks.list() {
            let summary = summary?;
            let Some(part) = Part::of(&summary, window) else { continue };
            let track = Track::Stored(summary.id);
            let count = if share < 1.0 { (part.fixes / STRETCH_FIXES).ceil() as i64 } else { 1 };
            for stretch in 0..count {
                turn = (turn + GOLDEN_TURN) % 1.0;
                if turn < share {
                    sieve.read(tracks, &track, part.stretch(stretch, count))?;
                }
            }
        }
        Ok(Self { sieve, is_sample: share < 1.0 })
    }

    pub fn positions(&self) -> usize {
        self.sieve.positions
    }

    pub fn into_json(self) -> String {
        let Sieve { coordinates, tolerance_metres, lines, .. } = self.sieve;
        let unit = match coordinates {
            Coordinates::LonLat => tolerance_metres / 2.0 / METRES_IN_A_DEGREE,
            Coordinates::Planar => tolerance_metres / 2.0,
        };
        let text = |line| json!(simplify::packed(line, unit)).to_string();
        let lines: Vec<_> = lines.into_iter().map(text).collect();
        let head = json!({ "unit": unit, "sample": self.is_sample });
        with_members(&head, &[("lines", &array(&lines))])
    }
}

/// What a trajectory has within the window.
struct Part {
    span: Span,
    /// An estimate, which takes the fixes to be spread evenly through the trajectory's life.
    fixes: f64,
}

impl Part {
    fn of(summary: &Summary, window: Span) -> Option<Self> {
        let life = Span::life(summary);
        let span = Span { start: life.start.max(window.start), end: life.end.min(window.end) };
        let share = (span.end - span.start) as f64 / (life.end - life.start) as f64;
        (span.start < span.end).then_some(Self { span, fixes: summary.fixes as f64 * share })
    }

    /// One of `count` equal stretches.
    fn stretch(&self, index: i64, count: i64) -> Span {
        let length = i128::from(self.span.end - self.span.start);
        let at =
            |index: i64| self.span.start + (length * i128::from(index) / i128::from(count)) as i64;
        Span { start: at(index), end: at(index + 1) }
    }
}

/// Keeps the steps that pass a cell with room, and at most [`MOST_POSITIONS`] positions.
struct Sieve {
    coordinates: Coordinates,
    tolerance_metres: f64,
    /// A cell has room while fewer kept steps than this pass it.
    most_steps: u8,
    /// How many kept steps pass each cell.
    steps: HashMap<[i32; 3], u8>,
    lines: Vec<Vec<Place>>,
    positions: usize,
}

impl Sieve {
    fn new(coordinates: Coordinates, tolerance_metres: f64, most_steps: u8) -> Self {
        Self {
            coordinates,
            tolerance_metres,
            most_steps,
            steps: HashMap::new(),
            lines: Vec::new(),
            positions: 0,
        }
    }

    fn read(&mut self, tracks: &Tracks, track: &Track, span: Span) -> Result {
        let mut run = Vec::new();
        tracks.each_point(track, span, |point| {
            let place = [point.fix.x, point.fix.y];
            if point.starts_run {
                self.offer(&run);
                run.clear();
            } else if run.len() == HELD_POSITIONS {
                self.offer(&run);
                run.drain(..HELD_POSITIONS - 1);
            }
            // What stands still leaves two equal positions, which draw a dot.
            if run.len() < 2 || run.last() != Some(&place) {
                run.push(place);
            }
        })?;
        self.offer(&run);
        Ok(())
    }

    /// Adds a line. If that is too much, all lines go through coarser sieves until they fit.
    fn offer(&mut self, line: &[Place]) {
        self.add(line);
        if self.positions <= MOST_POSITIONS {
            return;
        }
        // This ends, since cells that grow without bound leave room for only a few steps.
        while self.positions > MOST_POSITIONS * 7 / 8 {
            let coarser = match self.most_steps {
                LEAST_STEPS_IN_A_CELL => {
                    Self::new(self.coordinates, self.tolerance_metres * 1.4, self.most_steps)
                }
                more => Self::new(self.coordinates, self.tolerance_metres, more / 2),
            };
            for line in std::mem::replace(self, coarser).lines {
                self.add(&line);
            }
        }
    }

    fn add(&mut self, line: &[Place]) {
        let spots: Vec<Spot> = line.iter().map(|&place| self.spot(place)).collect();
        let ranks = simplify::ranks(&spots, self.tolerance_metres);
        let corners: Vec<usize> = (0..line.len()).filter(|&at| ranks[at] > 0.0).collect();
        let mut kept = Vec::new();
        for step in corners.windows(2) {
            if self.admits(spots[step[0]], spots[step[1]]) {
                if kept.is_empty() {
                    kept.push(line[step[0]]);
                }
                kept.push(line[step[1]]);
            } else {
                self.keep(std::mem::take(&mut kept));
            }
        }
        self.keep(kept);
    }

    fn keep(&mut self, line: Vec<Place>) {
        if !line.is_empty() {
            self.positions += line.len();
            self.lines.push(line);
        }
    }

    /// Counts the step in its cells, if any of them has room for it.
    fn admits(&mut self, from: Spot, to: Spot) -> bool {
        let cell_metres = self.tolerance_metres * TOLERANCES_IN_A_CELL;
        let along = [0, 1, 2].map(|axis| to[axis] - from[axis]);
        let probes =
            (simplify::dot(along, along).sqrt() / cell_metres).ceil().clamp(1.0, MOST_PROBES);
        let cells = (0..probes as u32).map(|probe| {
            let share = (f64::from(probe) + 0.5) / probes;
            [0, 1, 2].map(|axis| ((from[axis] + share * along[axis]) / cell_metres).floor() as i32)
        });
        let has_room = |cell| self.steps.get(&cell).is_none_or(|&steps| steps < self.most_steps);
        if !cells.clone().any(has_room) {
            return false;
        }
        for cell in cells {
            let steps = self.steps.entry(cell).or_default();
            *steps = steps.saturating_add(1);
        }
        true
    }

    fn spot(&self, place: Place) -> Spot {
        match self.coordinates {
            Coordinates::LonLat => {
                let radius_metres = METRES_IN_A_DEGREE.to_degrees();
                globe::on_sphere(place).map(|part| part * radius_metres)
            }
            Coordinates::Planar => [place[0], place[1], 0.0],
        }
    }
}
