//! Warnings for zones that are sound, but may not be what their writer meant.

use std::ops::Range;

use stsdb::{Area, Coordinates, ReadTransaction, Timestamp, Zone};

use super::Position;

/// Zones count as far from the fixes if none comes this near to the box around them all.
const FAR_METRES: f64 = 100_000.0;
/// No degree of latitude is shorter.
const METRES_A_DEGREE: f64 = 110_000.0;

/// A warning for an edge that spans more than half a turn of longitude. A shape that was cut at the
/// antimeridian leaves no doubt.
pub(super) fn wide_edge(zone: &Zone, called: &str) -> Option<String> {
    let is_cut = |lon: f64| lon.abs() == 180.0;
    for edge in paths(zone).flat_map(|path| path.windows(2)) {
        let [from, to] = [edge[0][0], edge[1][0]];
        let span = (to - from).abs();
        if span <= 180.0 || span == 360.0 || is_cut(from) || is_cut(to) {
            continue;
        }
        let way = if span > 270.0 { "the short way round" } else { "the long way round" };
        return Some(format!(
            "{called} has an edge from longitude {from} to {to}, which goes {way} unless that \
             breaks its polygon; to leave no doubt, add points along it"
        ));
    }
    None
}

/// A warning if nothing that is stored comes anywhere near some zones, as happens when their axes
/// are swapped or their reference system is not that of the fixes.
///
/// Fails if the database cannot be read.
pub fn far_from_fixes(
    zones: &[Zone],
    buffer_metres: f64,
    snapshot: &ReadTransaction,
) -> stsdb::Result<Option<String>> {
    let Some(first) = snapshot.list().next().transpose()? else { return Ok(None) };
    let coordinates = snapshot.options().coordinates;
    let Some(near) = Bounds::around(zones).grown(buffer_metres + FAR_METRES, coordinates) else {
        return Ok(None);
    };
    // One moment nearly always settles it, with no search.
    if snapshot.at(first.start)?.iter().any(|seen| near.holds([seen.fix.x, seen.fix.y])) {
        return Ok(None);
    }
    let Bounds { low: [west, south], high: [east, north] } = near;
    // A search lists all that it finds, so a short one goes first. One that finds nothing is quick.
    for period in periods_around(first.start) {
        if !snapshot.within(Area::Box { west, south, east, north }, period)?.is_empty() {
            return Ok(None);
        }
    }
    let check = match coordinates {
        Coordinates::LonLat => "check that they have the longitude first",
        Coordinates::Planar => "check that they are in the same metres as the fixes",
    };
    Ok(Some(format!("no trajectory comes within {} km of the zones; {check}", FAR_METRES / 1000.0)))
}

/// An hour, a day and a month on each side of a time, and then all time.
fn periods_around(middle: Timestamp) -> [Range<Timestamp>; 4] {
    let hours_away = |hours: i64| {
        Timestamp::from_millis(middle.as_millis() + hours * 3_600_000)
            .clamp(Timestamp::MIN, Timestamp::MAX)
    };
    let around = |hours: i64| hours_away(-hours)..hours_away(hours);
    [around(1), around(24), around(30 * 24), Timestamp::MIN..Timestamp::MAX]
}

fn paths(zone: &Zone) -> impl Iterator<Item = &Vec<Position>> {
    zone.polygons.iter().flatten().chain(&zone.lines)
}

struct Bounds {
    low: Position,
    high: Position,
}

impl Bounds {
    fn around(zones: &[Zone]) -> Self {
        let mut bounds = Self { low: [f64::MAX; 2], high: [f64::MIN; 2] };
        for position in zones.iter().flat_map(|zone| paths(zone).flatten().chain(&zone.points)) {
            bounds.low = [0, 1].map(|axis| bounds.low[axis].min(position[axis]));
            bounds.high = [0, 1].map(|axis| bounds.high[axis].max(position[axis]));
        }
        bounds
    }

    /// `None` if they then reach a pole, the antimeridian or the edge of the plane, or are so wide
    /// that a shape may go round the other way.
    fn grown(self, metres: f64, coordinates: Coordinates) -> Option<Self> {
        let mut margins = [metres; 2];
        let mut limits = [Coordinates::MAX_PLANAR_METRES; 2];
        if coordinates == Coordinates::LonLat {
            if self.high[0] - self.low[0] > 180.0 {
                return None;
            }
            let degrees = metres / METRES_A_DEGREE;
            let farthest_latitude = self.low[1].abs().max(self.high[1].abs()) + degrees;
            margins = [degrees / farthest_latitude.to_radians().cos(), degrees];
            limits = [180.0, 90.0];
        }
        let low = [0, 1].map(|axis| self.low[axis] - margins[axis]);
        let high = [0, 1].map(|axis| self.high[axis] + margins[axis]);
        let fits = |axis: usize| {
            -limits[axis] < low[axis] && low[axis] < high[axis] && high[axis] < limits[axis]
        };
        (fits(0) && fits(1)).then_some(Self { low, high })
    }

    fn holds(&self, position: Position) -> bool {
        (0..2).all(|axis| (self.low[axis]..=self.high[axis]).contains(&position[axis]))
    }
}
