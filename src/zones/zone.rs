//! A zone, as a caller gives it.

/// A named place: any number of polygons, lines and points, taken together.
///
/// A position is `[lon, lat]` in degrees, or `[x, y]` in metres for a planar database. Building a
/// zone cannot fail: [`Zones::new`](crate::Zones::new) checks the shapes.
///
/// ```
/// let corners = vec![[10.0, 55.0], [10.1, 55.0], [10.1, 55.1], [10.0, 55.1]];
/// let anchorage = stsdb::Zone::new("anchorage").polygon(vec![corners]);
/// let buoy = stsdb::Zone::new("buoy").point([10.25, 55.5]);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Zone {
    /// What answers and errors call it. Zones of one name count as one.
    pub name: String,
    /// Each is its outer ring and then its holes. A ring may run either way round, and need not
    /// repeat its first position.
    pub polygons: Vec<Vec<Vec<[f64; 2]>>>,
    /// Each is the positions along it. A line has no area, so it needs a buffer.
    pub lines: Vec<Vec<[f64; 2]>>,
    /// A point has no area, so it needs a buffer.
    pub points: Vec<[f64; 2]>,
}

impl Zone {
    /// A zone that has no shape yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), polygons: Vec::new(), lines: Vec::new(), points: Vec::new() }
    }

    /// Adds a polygon: its outer ring, and then its holes.
    pub fn polygon(mut self, rings: Vec<Vec<[f64; 2]>>) -> Self {
        self.polygons.push(rings);
        self
    }

    /// Adds a line through these positions.
    pub fn line(mut self, positions: Vec<[f64; 2]>) -> Self {
        self.lines.push(positions);
        self
    }

    /// Adds a point.
    pub fn point(mut self, position: [f64; 2]) -> Self {
        self.points.push(position);
        self
    }
}
