// Geometry on a plane and on the globe, behind one set of names.

const dot = (p, q) => p[0] * q[0] + p[1] * q[1] + p[2] * q[2];
// The vector s p + t q.
const mix = (p, s, q, t) => p.map((part, axis) => part * s + q[axis] * t);
const norm = (p) => Math.hypot(...p);

const PLANE = {
  point: (x, y) => [x / 1e3, y / 1e3],
  between: (p, q, fraction) => mix(p, 1 - fraction, q, fraction),
  metres: (p, q) => norm(mix(p, 1, q, -1)),
  legs: () => 1,
  describe: ([x, y]) => `x ${x.toFixed(0)}, y ${y.toFixed(0)}`,
  projection: () => ({
    name: 'plane',
    flat: (p) => p,
    point: (flat) => flat,
    ofWritten: (x, y) => [x, y],
    stretch: () => 1,
  }),
};

const RADIUS = 6378137;
const SQUASH = 1 - 1 / 298.257223563;
const MEAN_RADIUS = (RADIUS * (2 + SQUASH)) / 3;
const DEGREE = Math.PI / 180;
const POLAR_DEGREES = 84;

// Points are unit vectors on the sphere that WGS 84 is a squashed copy of, as in the database.
// So the antimeridian and the poles are places like any other.
const GLOBE = {
  point: (x, y) => GLOBE.fromDegrees(x / 1e7, y / 1e7),
  fromDegrees(lon, lat) {
    const reduced = Math.atan2(SQUASH * Math.sin(lat * DEGREE), Math.cos(lat * DEGREE));
    const ring = Math.cos(reduced);
    return [ring * Math.cos(lon * DEGREE), ring * Math.sin(lon * DEGREE), Math.sin(reduced)];
  },
  degrees: ([x, y, z]) => [Math.atan2(y, x) / DEGREE, Math.atan2(z, SQUASH * Math.hypot(x, y)) / DEGREE],
  between(p, q, fraction) {
    let heading = mix(q, 1, p, -dot(p, q));
    const angle = Math.atan2(norm(heading), dot(p, q));
    if (angle < 1e-10) return p;
    if (norm(heading) < 1e-10) {
      // Between antipodes the database goes north, or from a pole along the prime meridian.
      const toward = Math.abs(p[2]) > 0.999999 ? [1, 0, 0] : [0, 0, 1];
      heading = mix(toward, 1, p, -dot(p, toward));
    }
    return mix(p, Math.cos(angle * fraction), heading, Math.sin(angle * fraction) / norm(heading));
  },
  metres(p, q) {
    const chord = RADIUS * Math.hypot(p[0] - q[0], p[1] - q[1], SQUASH * (p[2] - q[2]));
    return 2 * MEAN_RADIUS * Math.asin(Math.min(1, chord / (2 * MEAN_RADIUS)));
  },
  // How many straight lines it takes to draw a step.
  legs: (p, q) => clamp(Math.ceil(GLOBE.metres(p, q) / 20000), 1, 64),
  describe(p) {
    const [lon, lat] = GLOBE.degrees(p);
    const part = (angle, letters) => `${Math.abs(angle).toFixed(4)}\u00b0${letters[angle < 0 ? 1 : 0]}`;
    return `${part(lat, 'NS')} ${part(lon, 'EW')}`;
  },
  // Both projections keep shapes. Mercator holds the whole world and fits tiles, but cannot show a pole.
  projection(points) {
    const polar = points.find((p) => Math.abs(p[2]) > Math.sin(POLAR_DEGREES * DEGREE));
    return polar ? aroundPole(Math.sign(polar[2])) : mercator(middleLongitude(points));
  },
};

// A projection has:
//   flat(point) and point(flat), to and from the map, in metres where it is true to scale;
//   ofWritten(x, y), the same for a position as files write it;
//   stretch(flat), the map's metres in one on the ground;
//   period, if the map repeats to the east and west.

// `flat` gives the copy of a point that is nearest to the meridian `middle`.
function mercator(middle) {
  const ofWritten = (lon, lat) => [
    RADIUS * lon * DEGREE,
    RADIUS * Math.asinh(Math.tan(clamp(lat, -89.9, 89.9) * DEGREE)),
  ];
  return {
    name: 'mercator',
    period: 2 * Math.PI * RADIUS,
    ofWritten,
    flat(p) {
      const [lon, lat] = GLOBE.degrees(p);
      return ofWritten(nearestTurn(lon, middle, 360), lat);
    },
    point: ([x, y]) => GLOBE.fromDegrees(x / RADIUS / DEGREE, Math.atan(Math.sinh(y / RADIUS)) / DEGREE),
    stretch: ([, y]) => Math.cosh(clamp(y / RADIUS, -3, 3)),
  };
}

// A stereographic projection. `pole` is 1 for north and -1 for south. Latitudes stop short of the
// other pole, which would be at infinity.
function aroundPole(pole) {
  const ofWritten = (lon, lat) => {
    const away = 2 * RADIUS * Math.tan(((90 - Math.max(pole * lat, -80)) / 2) * DEGREE);
    return [away * Math.sin(lon * DEGREE), -pole * away * Math.cos(lon * DEGREE)];
  };
  return {
    name: `pole ${pole}`,
    ofWritten,
    flat: (p) => ofWritten(...GLOBE.degrees(p)),
    point([x, y]) {
      const lat = 90 - (2 * Math.atan(Math.hypot(x, y) / (2 * RADIUS))) / DEGREE;
      return GLOBE.fromDegrees(Math.atan2(x, -pole * y) / DEGREE, pole * lat);
    },
    stretch: ([x, y]) => 1 + (x * x + y * y) / (4 * RADIUS * RADIUS),
  };
}

// The value, give or take whole turns, that is nearest to another.
const nearestTurn = (value, other, turn) => (turn ? value - Math.round((value - other) / turn) * turn : value);

// The meridian opposite the widest gap between the points.
function middleLongitude(points) {
  const lons = Float64Array.from(points, (p) => GLOBE.degrees(p)[0]).sort();
  let widest = { width: -1, middle: 180 };
  lons.forEach((lon, at) => {
    const width = (lons[at + 1] ?? lons[0] + 360) - lon;
    if (width > widest.width) widest = { width, middle: lon + width / 2 };
  });
  return widest.middle - 180;
}

// A path on the map, which does not leap where it crosses the map's edge.
function flatPath(projection, points) {
  const path = points.map(projection.flat);
  for (let at = 1; at < path.length && projection.period; at++) {
    path[at][0] = nearestTurn(path[at][0], path[at - 1][0], projection.period);
  }
  return path;
}
