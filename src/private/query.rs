//! A query under one max gap, and the steps of it that a client must be sent.

use std::cell::OnceCell;

use crate::geometry::{Cuboid, Knot, Space, Span, StoredFix, Vector};
use crate::units::{Millimetres, Millis};

/// With a lag, steps are passed over this many at a time.
const BOX_STEPS: usize = 64;

/// Adds a span to some that are in order and apart, and that begin no later.
pub(super) fn extend_spans(spans: &mut Vec<Span>, span: Span) {
    debug_assert!(spans.last().is_none_or(|last| last.start <= span.start));
    match spans.last_mut() {
        Some(last) if last.end >= span.start => last.end = last.end.max(span.end),
        _ => spans.push(span),
    }
}

/// A step is known by the place of its first fix. With a lag, a lone fix counts as a step too.
pub(super) struct PrivateQuery<'a> {
    fixes: &'a [StoredFix],
    space: Space,
    lag: Millis,
    /// How many gaps the query has. Two max gaps that give the same number give the same steps.
    pub gaps: usize,
    /// The spans in which the query is somewhere, or has been during the lag, in order and apart.
    present: Vec<Span>,
    /// It is made on first use, as only a lag needs it.
    path: OnceCell<BoxedPath>,
}

struct BoxedPath {
    knots: Vec<Knot>,
    /// There is one around each [`BOX_STEPS`] steps.
    boxes: Vec<Cuboid>,
}

/// Straight movement that a client may be near.
pub(super) struct Whereabouts {
    pub span: Span,
    pub ends: [Vector; 2],
    /// Only what is this near to the line between the ends can be close to the client.
    pub reach: Millimetres,
}

impl<'a> PrivateQuery<'a> {
    pub fn new(fixes: &'a [StoredFix], space: Space, lag: Millis) -> Self {
        let mut present = Vec::new();
        for run in fixes.chunk_by(|a, b| b.time - a.time <= space.max_gap) {
            let end = run[run.len() - 1].time + lag;
            extend_spans(&mut present, Span { start: run[0].time, end });
        }
        let gaps =
            fixes.windows(2).filter(|pair| pair[1].time - pair[0].time > space.max_gap).count();
        Self { fixes, space, lag, gaps, present, path: OnceCell::new() }
    }

    /// The time of a span in which anything can be close to the query.
    pub fn time_present(&self, span: Span) -> Millis {
        let first = self.present.partition_point(|own| own.end <= span.start);
        let during = self.present[first..].iter().take_while(|own| own.start < span.end);
        during.map(|own| own.overlap(span).length()).sum()
    }

    fn has_step(&self, place: usize) -> bool {
        let next = self.fixes.get(place + 1);
        next.is_some_and(|next| next.time - self.fixes[place].time <= self.space.max_gap)
    }

    /// The places of the fixes that begin a step, or a gap, in a span.
    fn places_during(&self, span: Span) -> std::ops::Range<usize> {
        let first = self.fixes.partition_point(|fix| fix.time <= span.start).saturating_sub(1);
        first..self.fixes.partition_point(|fix| fix.time < span.end)
    }

    /// The steps that overlap any of the spans, as unbroken runs.
    pub fn runs_during(&self, spans: impl Iterator<Item = Span>) -> Vec<Vec<StoredFix>> {
        let mut steps: Vec<_> = spans.flat_map(|span| self.places_during(span)).collect();
        steps.retain(|&place| self.has_step(place));
        steps.sort_unstable();
        steps.dedup();
        self.runs(&steps)
    }

    /// The steps that a client may have come near within the lag after them, as unbroken runs. All
    /// those of the right time would be a whole day's path, where the lag is a day.
    pub fn runs_near(&self, client: &[Whereabouts]) -> Vec<Vec<StoredFix>> {
        let path = self.path.get_or_init(|| BoxedPath::of(self.space, self.fixes));
        let mut steps = Vec::new();
        // For each box, a bit for each step that is taken, or that there is none of.
        let mut settled = vec![0_u64; path.boxes.len()];
        for whereabouts in client {
            let Whereabouts { span, ends: [from, to], reach } = *whereabouts;
            let middle = (from + to) * 0.5;
            let radius = middle.distance_to(to) + reach;
            let places = self.places_during(Span { start: span.start - self.lag, ..span });
            let timely_boxes = places.start / BOX_STEPS..places.end.div_ceil(BOX_STEPS);
            for index in timely_boxes {
                let is_near = middle.distance_to(path.boxes[index].nearest_to(middle)) <= radius;
                if !is_near || settled[index] == u64::MAX {
                    continue;
                }
                let first = index * BOX_STEPS;
                for place in first.max(places.start)..places.end.min(first + BOX_STEPS) {
                    let bit = 1 << (place - first);
                    if settled[index] & bit != 0 {
                        continue;
                    }
                    match self.step(path, place) {
                        None => settled[index] |= bit,
                        Some(step) if self.may_meet(step, whereabouts) => {
                            settled[index] |= bit;
                            steps.push(place);
                        }
                        Some(_) => {}
                    }
                }
            }
        }
        steps.sort_unstable();
        self.runs(&steps)
    }

    /// The two ends of the step or the lone fix at a place, if there is one.
    fn step(&self, path: &BoxedPath, place: usize) -> Option<[Knot; 2]> {
        if self.has_step(place) {
            return Some([path.knots[place], path.knots[place + 1]]);
        }
        self.space.is_lone(&path.knots, place).then(|| [path.knots[place]; 2])
    }

    /// Every point of a line is within half its length of its middle. That gives two lower bounds on
    /// the distance between two lines, of which one is tight if either line is short.
    fn may_meet(&self, [from, to]: [Knot; 2], client: &Whereabouts) -> bool {
        let step = [from.at, to.at];
        let at_least = |[first, last]: [Vector; 2], other| {
            distance_to_line((first + last) * 0.5, other) - first.distance_to(last) / 2.0
        };
        let apart = at_least(step, client.ends).max(at_least(client.ends, step));
        let is_timely = to.time + self.lag > client.span.start;
        is_timely && apart <= client.reach + self.space.sag(from, to)
    }

    /// The fixes of steps, which are in order.
    fn runs(&self, steps: &[usize]) -> Vec<Vec<StoredFix>> {
        let fixes = |run: &[usize]| {
            let last = run[run.len() - 1];
            self.fixes[run[0]..=last + usize::from(self.has_step(last))].to_vec()
        };
        steps.chunk_by(|&a, &b| a + 1 == b && self.has_step(a)).map(fixes).collect()
    }
}

impl BoxedPath {
    fn of(space: Space, fixes: &[StoredFix]) -> Self {
        let knots = space.knots(fixes);
        let around = |first: usize| {
            Cuboid::around(space, &knots[first..knots.len().min(first + BOX_STEPS + 1)])
        };
        Self { boxes: (0..knots.len()).step_by(BOX_STEPS).map(around).collect(), knots }
    }
}

/// The distance from a point to the nearest one between two ends.
fn distance_to_line(point: Vector, [from, to]: [Vector; 2]) -> Millimetres {
    let way = to - from;
    let share = (point - from).dot(way) / way.length_squared().max(f64::MIN_POSITIVE);
    point.distance_to(from + way * share.clamp(0.0, 1.0))
}
