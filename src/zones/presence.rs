//! The one rule that every question shares: when a trajectory is somewhere.
//!
//! A trajectory is somewhere, or *present*, while all of these hold:
//!
//! - It is not in a gap.
//! - It is in one of the `inside` zones, if those are given.
//! - It is in none of the `outside` zones.
//! - Its step is slower than the limit, if there is one.

use super::Zones;
use super::locator::{Locator, Resolution};
use crate::error::{Error, Result};
use crate::geometry::{Ball, Knot, Leg, Legs, Space, Span, Stretch, Vector};
use crate::units::{MetresASecond, Millis, Nanos};

#[derive(Clone, Debug, Default)]
pub(crate) struct PresenceRule {
    pub inside: Option<Zones>,
    pub outside: Option<Zones>,
    pub slower_than: Option<MetresASecond>,
}

impl PresenceRule {
    /// Whether it leaves out anything but gaps.
    pub fn is_set(&self) -> bool {
        self.inside.is_some() || self.outside.is_some() || self.slower_than.is_some()
    }

    pub fn validate(&self, space: Space) -> Result<()> {
        for zones in self.inside.iter().chain(&self.outside) {
            zones.require_coordinates(space.coordinates)?;
        }
        if self.slower_than.is_some_and(|speed| !speed.is_valid_limit()) {
            return Err(Error::Invalid("a speed must be 0 or more".into()));
        }
        Ok(())
    }

    /// Hashes the parts of the rule that are set. A watch stores the result, so this must never
    /// change.
    pub fn hash_into(&self, hasher: &mut blake3::Hasher) {
        for (tag, zones) in [(b"inside ", &self.inside), (b"outside", &self.outside)] {
            if let Some(zones) = zones {
                hasher.update(tag).update(zones.0.digest.as_bytes());
            }
        }
        if let Some(MetresASecond(speed)) = self.slower_than {
            hasher.update(b"slow").update(&speed.to_le_bytes());
        }
    }
}

/// Whether a path that stays within some ball is present.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Always,
    Never,
    InDoubt,
}

/// One thread's way of applying a rule.
pub(crate) struct Judge {
    space: Space,
    inside: Option<Locator>,
    outside: Option<Locator>,
    slower_than: Option<MetresASecond>,
    // These only save allocating.
    allowed: Vec<Stretch>,
    not_barred: Vec<Stretch>,
}

impl Judge {
    pub fn new(rule: &PresenceRule, space: Space) -> Self {
        let locator = |zones: &Zones| Locator::new(zones, Resolution::AnyZone);
        Self {
            space,
            inside: rule.inside.as_ref().map(locator),
            outside: rule.outside.as_ref().map(locator),
            slower_than: rule.slower_than,
            allowed: Vec::new(),
            not_barred: Vec::new(),
        }
    }

    #[inline]
    pub fn verdict(&mut self, ball: &Ball) -> Verdict {
        let mut verdict =
            if self.slower_than.is_some() { Verdict::InDoubt } else { Verdict::Always };
        if let Some(inside) = &mut self.inside {
            match inside.zones_of(ball) {
                Some([]) => return Verdict::Never,
                Some(_) => {}
                None => verdict = Verdict::InDoubt,
            }
        }
        if let Some(outside) = &mut self.outside {
            match outside.zones_of(ball) {
                Some([]) => {}
                Some(_) => return Verdict::Never,
                None => verdict = Verdict::InDoubt,
            }
        }
        verdict
    }

    /// Whether the verdict is [`Verdict::Never`], with less work than [`Self::verdict`]: it need not
    /// tell "in doubt" from "always", so a ball too large to lie in a zone is not looked up.
    #[inline]
    pub fn rules_out(&mut self, ball: &Ball) -> bool {
        let is_outside = |locator: &mut Locator| locator.zones_of(ball) == Some(&[]);
        self.inside.as_mut().is_some_and(is_outside)
            || self.outside.as_mut().is_some_and(|locator| locator.is_in_a_zone(ball))
    }

    /// Adds to `present` when a path is somewhere, on all its legs that overlap a span. Returns
    /// the end of the last of those, or of the span if that is later.
    pub fn add_presence(
        &mut self,
        path: &[Knot],
        span: Span,
        present: &mut Vec<Stretch>,
    ) -> Millis {
        let mut end = span.end;
        for leg in Legs::within(self.space, path, span) {
            self.add_leg(&leg, present);
            end = end.max(leg.span.end);
        }
        end
    }

    /// When a block is somewhere. A fix with no step beside it has a stretch of no length, as it
    /// still leaves a trail.
    pub fn presence_of_block(&mut self, knots: &[Knot]) -> Vec<Stretch> {
        let mut present = Vec::new();
        let max_gap = self.space.max_gap;
        for unbroken in knots.chunk_by(|from, to| to.time - from.time <= max_gap) {
            match unbroken {
                [lone] if self.counts_lone_fix(lone) => {
                    present
                        .push(Stretch { start: lone.time.to_nanos(), end: lone.time.to_nanos() });
                }
                _ => {
                    self.add_presence(unbroken, Span::ALWAYS, &mut present);
                }
            }
        }
        present
    }

    /// Whether a fix with no step is present. It has no speed, so it never passes a limit on that.
    fn counts_lone_fix(&mut self, knot: &Knot) -> bool {
        let span = Span { start: knot.time, end: knot.time + Millis(1) };
        let mut present = Vec::new();
        self.add_leg(&Leg { span, from: knot.at, velocity: Vector::default() }, &mut present);
        self.slower_than.is_none() && !present.is_empty()
    }

    #[inline]
    fn add_leg(&mut self, leg: &Leg, present: &mut Vec<Stretch>) {
        if self.slower_than.is_some_and(|limit| leg.velocity.length_squared() >= limit.squared()) {
            return;
        }
        match (&mut self.inside, &mut self.outside) {
            (None, None) => Stretch::from(leg.span).add_to(present),
            (Some(inside), None) => add_time_inside(inside, leg, present),
            (None, Some(outside)) => add_time_outside(outside, leg, present),
            (Some(inside), Some(outside)) => {
                self.allowed.clear();
                self.not_barred.clear();
                add_time_inside(inside, leg, &mut self.allowed);
                add_time_outside(outside, leg, &mut self.not_barred);
                Stretch::each_overlap(&self.allowed, &self.not_barred, |both| both.add_to(present));
            }
        }
    }
}

#[inline]
fn add_time_inside(locator: &mut Locator, leg: &Leg, stretches: &mut Vec<Stretch>) {
    locator.each_stay(leg, |_, times| {
        let stretch = times.after(leg.span.start);
        if stretch.start < stretch.end {
            stretch.add_to(stretches);
        }
    });
}

#[inline]
fn add_time_outside(locator: &mut Locator, leg: &Leg, stretches: &mut Vec<Stretch>) {
    let mut add = |start: Nanos, end: Nanos| {
        if start < end {
            Stretch { start, end }.add_to(stretches);
        }
    };
    let mut left_at = leg.span.start.to_nanos();
    locator.each_stay(leg, |_, times| {
        let inside = times.after(leg.span.start);
        add(left_at, inside.start);
        left_at = inside.end;
    });
    add(left_at, leg.span.end.to_nanos());
}
