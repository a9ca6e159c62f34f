//! Which zones a ball or a leg is in.
//!
//! A *patch* is a ball in which every place on the ground is in the same zones. Each cell of a few
//! nested grids keeps one, around the first place that was asked about there. Patches stop
//! [`SPARE`] short of any change, so they never disagree with solving a leg, and which patches are
//! known does not show in any answer.

use foldhash::HashMap;

use super::borders::{Gather, SPARE};
use super::{ZoneId, Zones};
use crate::geometry::{Ball, Leg, Times, Vector};
use crate::units::{FineMillis, Millimetres};

/// The sides of the cells, as powers of two in millimetres: from 33 km down to 8 m.
const CELL_LEVELS: [u8; 5] = [25, 22, 19, 16, 13];
/// With their cells and zones, these take about 6 MiB.
const MOST_PATCHES: usize = 1 << 16;
const MOST_LISTED_ZONES: usize = 1 << 18;
/// With no buffer, a path that is on a border for less than this many times its width only crosses
/// or touches it.
const CROSSING_WIDTHS: f64 = 20.0;

/// What a locator tells apart.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Resolution {
    EachZone,
    /// All zones count as the first.
    AnyZone,
}

impl Resolution {
    #[inline]
    fn label(self, zone: ZoneId) -> ZoneId {
        if self == Self::EachZone { zone } else { ZoneId(0) }
    }
}

#[derive(Clone, Copy)]
struct Patch {
    ball: Ball,
    /// Its part of [`Locator::listed`].
    first_zone: u32,
    zone_count: u32,
}

impl Patch {
    const NONE: Self = Self {
        ball: Ball { centre: Vector::new(0.0, 0.0, 0.0), radius: Millimetres::ZERO },
        first_zone: 0,
        zone_count: 0,
    };
}

#[derive(PartialEq, Eq, Hash)]
struct PatchCell {
    level: u8,
    place: [i32; 3],
}

impl PatchCell {
    #[inline]
    fn holding(at: Vector, level: u8) -> Self {
        Self { level, place: [at.x, at.y, at.z].map(|value| (value as i64 >> level) as i32) }
    }
}

/// One thread's way of asking about some zones.
pub(crate) struct Locator {
    zones: Zones,
    resolution: Resolution,
    patches: HashMap<PatchCell, Patch>,
    /// The zones of each patch, in order.
    listed: Vec<ZoneId>,
    /// The patch that last held what was asked about. The next leg is most often in it too.
    current: Patch,
    near: NearBorders,
    /// The zones whose polygons hold a place.
    holding: Vec<ZoneId>,
}

impl Locator {
    pub fn new(zones: &Zones, resolution: Resolution) -> Self {
        Self {
            zones: zones.clone(),
            resolution,
            patches: HashMap::default(),
            listed: Vec::new(),
            current: Patch::NONE,
            near: NearBorders { resolution, leg_length: FineMillis::ZERO, times: Vec::new() },
            holding: Vec::new(),
        }
    }

    /// Whether all the ground in a ball is known to be in some zone.
    #[inline]
    pub fn is_in_a_zone(&mut self, ball: &Ball) -> bool {
        // With no polygons, a patch that is in a zone is smaller than the buffer.
        let atlas = &self.zones.0;
        if atlas.areas.is_empty() && ball.radius >= atlas.borders.reach {
            return false;
        }
        self.zones_of(ball).is_some_and(|zones| !zones.is_empty())
    }

    /// The zones that all the ground in a ball is in, or `None` if that may not be the same for all.
    #[inline]
    pub fn zones_of(&mut self, ball: &Ball) -> Option<&[ZoneId]> {
        if self.current.ball.holds(ball) || self.turn_to(ball) {
            Some(self.current_zones())
        } else {
            None
        }
    }

    /// Visits each zone that a leg is in, with the times. Those of one zone are in order, and may
    /// touch.
    #[inline]
    pub fn each_stay(&mut self, leg: &Leg, mut visit: impl FnMut(ZoneId, Times)) {
        let whole = Times::throughout(leg.span.length().to_fine());
        let end = leg.at(whole.leave);
        let ball = &self.current.ball;
        let is_known = ball.holds_point(leg.from) && ball.holds_point(end);
        if is_known || self.turn_to(&Ball::around(leg.from, end)) {
            for &zone in self.current_zones() {
                visit(zone, whole);
            }
        } else {
            self.solve(leg, &mut visit);
        }
    }

    #[inline]
    fn current_zones(&self) -> &[ZoneId] {
        &self.listed[self.current.first_zone as usize..][..self.current.zone_count as usize]
    }

    /// Makes a patch that holds a ball the current one, and returns whether there is one.
    #[inline(never)]
    fn turn_to(&mut self, ball: &Ball) -> bool {
        for level in CELL_LEVELS {
            // A patch for so small a cell would seldom be used again.
            if level != CELL_LEVELS[0] && ball.radius * 2.0 > Millimetres(f64::from(1 << level)) {
                break;
            }
            let cell = PatchCell::holding(ball.centre, level);
            let patch = match self.patches.get(&cell) {
                Some(&patch) => patch,
                None => self.add_patch(cell, ball.centre),
            };
            if patch.ball.holds(ball) {
                self.current = patch;
                return true;
            }
        }
        false
    }

    fn add_patch(&mut self, cell: PatchCell, near: Vector) -> Patch {
        if self.patches.len() >= MOST_PATCHES || self.listed.len() >= MOST_LISTED_ZONES {
            self.patches.clear();
            self.listed.clear();
            self.current = Patch::NONE;
        }
        let coordinates = self.zones.0.coordinates;
        let patch = self.survey(coordinates.off_map(coordinates.onto_map(near)));
        self.patches.insert(cell, patch);
        patch
    }

    /// The patch around a place on the ground.
    ///
    /// Say that a zone's nearest border is at a distance d. Outside its polygons, nothing changes
    /// for that zone within the difference between d and the buffer. Inside, nothing changes within
    /// the larger of the two. The patch is the least of these over all zones.
    fn survey(&mut self, centre: Vector) -> Patch {
        self.find_holding(centre);
        let borders = &self.zones.0.borders;
        let reach = borders.reach;
        let is_held = |zone: &ZoneId| self.holding.binary_search(zone).is_ok();
        let room = |(zone, &distance): (&ZoneId, &Millimetres)| {
            if is_held(zone) { distance.max(reach) } else { (distance - reach).abs() }
        };
        let mut nearest = HashMap::<ZoneId, Millimetres>::default();
        let mut radius = Millimetres::MAX;
        for (run, at_least) in borders.nearest_first(centre) {
            let zone = self.resolution.label(run.zone);
            let known = nearest.get(&zone).copied().unwrap_or(Millimetres::MAX);
            if at_least < known {
                let distance = borders.distance(centre, run, known);
                nearest.insert(zone, distance);
            } else if self.resolution == Resolution::AnyZone {
                break;
            }
            // The runs that are left can bring no change nearer than this.
            let unseen = at_least - reach;
            if unseen > Millimetres::ZERO && nearest.iter().any(|seen| room(seen) <= unseen) {
                radius = unseen;
                break;
            }
        }
        radius = nearest.iter().map(room).fold(radius, Millimetres::min);

        let mut zones = self.holding.clone();
        zones.extend(nearest.iter().filter(|(_, near)| **near <= reach).map(|(zone, _)| zone));
        zones.sort_unstable();
        zones.dedup();
        let first_zone = self.listed.len() as u32;
        self.listed.extend(&zones);
        let ball = Ball { centre, radius: radius - SPARE };
        Patch { ball, first_zone, zone_count: zones.len() as u32 }
    }

    /// Sets `holding` for a place that is within a few centimetres of the ground.
    fn find_holding(&mut self, at: Vector) {
        self.holding.clear();
        let atlas = &*self.zones.0;
        if atlas.areas.is_empty() {
            return;
        }
        for zone in atlas.areas.holding(atlas.coordinates.onto_map(at)) {
            self.holding.push(self.resolution.label(zone));
            if self.resolution == Resolution::AnyZone {
                break;
            }
        }
        self.holding.sort_unstable();
        self.holding.dedup();
    }

    /// Does the work of [`Self::each_stay`] for a leg that no patch holds.
    #[inline(never)]
    fn solve(&mut self, leg: &Leg, visit: &mut dyn FnMut(ZoneId, Times)) {
        let whole = Times::throughout(leg.span.length().to_fine());
        self.near.leg_length = whole.leave;
        self.near.times.clear();
        self.zones.0.borders.solve(leg, &mut self.near);
        let near = std::mem::take(&mut self.near.times);
        for own in near.chunk_by(|a, b| a.zone == b.zone) {
            self.solve_zone(leg, own, visit);
        }
        // The leg is wholly in or out of each zone whose borders it does not come near.
        if self.resolution == Resolution::EachZone || near.is_empty() {
            self.find_holding(leg.at(whole.leave / 2.0));
            for &zone in &self.holding {
                if near.binary_search_by_key(&zone, |near| near.zone).is_err() {
                    visit(zone, whole);
                }
            }
        }
        self.near.times = near;
    }

    /// `near` has the times in which a leg is near the borders of one zone. It is wholly in or out
    /// of that zone's polygons in each part between those.
    fn solve_zone(&mut self, leg: &Leg, near: &[NearBorder], visit: &mut dyn FnMut(ZoneId, Times)) {
        let zone = near[0].zone;
        let length = leg.span.length().to_fine();
        let end = Times { enter: length, leave: length };
        let mut clear_from = FineMillis::ZERO;
        let mut counted_until = FineMillis::ZERO;
        for times in near.iter().map(|near| near.times).chain([end]) {
            let on_border = self.counted(leg, times);
            if clear_from < times.enter {
                self.find_holding(leg.at(clear_from.midpoint(times.enter)));
                if self.holding.contains(&zone) {
                    visit(zone, Times { enter: counted_until, leave: on_border.enter });
                }
            }
            if on_border.enter < on_border.leave {
                visit(zone, on_border);
            }
            clear_from = times.leave;
            counted_until = on_border.leave;
        }
    }

    /// The part of some times near a border that counts as in its zone. Crossing or touching a
    /// border that has no buffer takes no time.
    fn counted(&self, leg: &Leg, times: Times) -> Times {
        let borders = &self.zones.0.borders;
        let travelled = Millimetres(leg.velocity.length() * (times.leave - times.enter).0);
        if !borders.is_hairline || travelled > borders.reach * CROSSING_WIDTHS {
            return times;
        }
        let at_start = times.enter <= FineMillis::ZERO;
        let at_end = times.leave >= leg.span.length().to_fine();
        let instant = match (at_start, at_end) {
            (true, true) => return times,
            (true, false) => times.enter,
            (false, true) => times.leave,
            (false, false) => times.enter.midpoint(times.leave),
        };
        Times { enter: instant, leave: instant }
    }
}

/// An unbroken time in which a leg is near the borders of one zone.
#[derive(Clone, Copy)]
struct NearBorder {
    zone: ZoneId,
    times: Times,
}

/// The times in which one leg is near the borders of each zone.
struct NearBorders {
    resolution: Resolution,
    leg_length: FineMillis,
    /// Sorted by zone and then by time. No two of one zone touch.
    times: Vec<NearBorder>,
}

impl NearBorders {
    /// The place of the first times of a zone that do not end before `time`.
    #[inline]
    fn place(&self, zone: ZoneId, time: FineMillis) -> usize {
        self.times.partition_point(|near| (near.zone, near.times.leave) < (zone, time))
    }
}

impl Gather for NearBorders {
    #[inline]
    fn has(&self, zone: ZoneId, times: Times) -> bool {
        let zone = self.resolution.label(zone);
        let known = self.times.get(self.place(zone, times.leave));
        known.is_some_and(|known| known.zone == zone && known.times.enter <= times.enter)
    }

    #[inline]
    fn has_all(&self) -> bool {
        self.resolution == Resolution::AnyZone
            && self.has(ZoneId(0), Times::throughout(self.leg_length))
    }

    fn add(&mut self, zone: ZoneId, mut times: Times) {
        let zone = self.resolution.label(zone);
        let place = self.place(zone, times.enter);
        while let Some(&NearBorder { zone: other, times: known }) = self.times.get(place)
            && other == zone
            && known.enter <= times.leave
        {
            times = times.hull(known);
            self.times.remove(place);
        }
        self.times.insert(place, NearBorder { zone, times });
    }
}
