//! The part of a trajectory that lies within a span of time.

use stsdb::{Coordinates, Fix, Options, Timestamp};

use super::globe;

/// Milliseconds since 1970, with both ends included.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub start: i64,
    pub end: i64,
}

impl Span {
    pub fn of(episode: &stsdb::Episode) -> Self {
        Self { start: episode.start.as_millis(), end: episode.end.as_millis() }
    }

    pub fn life(summary: &stsdb::Summary) -> Self {
        Self { start: summary.start.as_millis(), end: summary.end.as_millis() }
    }

    /// Spans that cover the same time, in order and with no overlaps.
    pub fn union(mut spans: Vec<Self>) -> Vec<Self> {
        spans.sort_unstable();
        spans.dedup_by(|next, kept| {
            let joins = next.start <= kept.end;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        spans
    }
}

/// One point of a clipped path.
pub struct Point {
    pub fix: Fix,
    /// Whether it is the first of an unbroken run. Each run has at least two points.
    pub starts_run: bool,
}

/// Cuts a path to a span as its fixes come, and interpolates where it cuts a step.
pub struct Clipper {
    span: Span,
    options: Options,
    previous: Option<Fix>,
    is_in_run: bool,
}

impl Clipper {
    pub fn new(span: Span, options: Options) -> Self {
        Self { span, options, previous: None, is_in_run: false }
    }

    /// Takes the next fix, in time order.
    pub fn push(&mut self, to: Fix, visit: &mut impl FnMut(Point)) {
        let Some(from) = self.previous.replace(to) else { return };
        let step = Span { start: from.time.as_millis(), end: to.time.as_millis() };
        if step.end - step.start > self.options.max_gap.as_millis() as i64 {
            self.is_in_run = false;
            return;
        }
        let start = step.start.max(self.span.start);
        let end = step.end.min(self.span.end);
        // A run that only touches the span has no part in it, unless the span is an instant.
        let is_instant = self.span.start == self.span.end;
        if start > end || (start == end && (self.is_in_run || !is_instant)) {
            return;
        }
        let coordinates = self.options.coordinates;
        if !self.is_in_run {
            visit(Point { fix: at(from, to, start, coordinates), starts_run: true });
        }
        visit(Point { fix: at(from, to, end, coordinates), starts_run: false });
        self.is_in_run = true;
    }
}

/// The position at a time that lies within a step.
fn at(from: Fix, to: Fix, time: i64, coordinates: Coordinates) -> Fix {
    if let Some(end) = [from, to].into_iter().find(|end| end.time.as_millis() == time) {
        return end;
    }
    let began = from.time.as_millis();
    let fraction = (time - began) as f64 / (to.time.as_millis() - began) as f64;
    let [x, y] = match coordinates {
        Coordinates::LonLat => globe::between([from.x, from.y], [to.x, to.y], fraction),
        Coordinates::Planar => {
            [from.x + (to.x - from.x) * fraction, from.y + (to.y - from.y) * fraction]
        }
    };
    Fix::new(Timestamp::from_millis(time), x, y)
}
