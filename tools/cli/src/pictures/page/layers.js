// What lies beneath the answer on the map: everyone's tracks, and the zones.

const MOST_ZONE_LABELS = 40;
// An edge of a zone is straight in degrees, so on the map it bends.
const STRAIGHT_DEGREES = 0.2;

// Positions as files write them, from whole numbers of `unit` that each add to the one before.
function unpackLine(numbers, unit) {
  const line = [];
  for (let at = 0, x = 0, y = 0; at < numbers.length; at += 2) {
    x += numbers[at];
    y += numbers[at + 1];
    line.push([x * unit, y * unit]);
  }
  return line;
}

function trackOnMap(projection, line) {
  if (DATA.planar) return line;
  const points = line.map(([lon, lat]) => GLOBE.fromDegrees(lon, lat));
  return flatPath(projection, points.flatMap((point, at) => (at ? stepTo(points[at - 1], point) : [point])));
}

function borderOnMap(projection, line) {
  if (DATA.planar) return line;
  return line.flatMap((to, at) => {
    const from = line[at - 1] ?? to;
    const legs = Math.ceil(norm(mix(to, 1, from, -1)) / STRAIGHT_DEGREES) || 1;
    return Array.from({ length: legs }, (_, leg) => projection.ofWritten(...PLANE.between(from, to, (leg + 1) / legs)));
  });
}

// A ring that goes round the globe holds the nearer pole, so its area is closed along that.
function closedAtPole(ring) {
  const first = ring[0];
  const last = ring.at(-1);
  if (DATA.planar || Math.abs(last[0] - first[0]) < 180) return ring;
  const pole = ring.reduce((sum, [, lat]) => sum + lat, 0) < 0 ? -90 : 90;
  return [...ring, [last[0], pole], [first[0], pole], first];
}

// A hole may have been written a turn of the globe away from its outer ring.
function bringHolesHome([outer, ...holes]) {
  const { low, high } = boxOf(outer);
  if (high[0] - low[0] >= 360) return;
  for (const hole of holes) {
    const shift = nearestTurn(hole[0][0], (low[0] + high[0]) / 2, 360) - hole[0][0];
    for (const position of hole) position[0] += shift;
  }
}

function zoneOnMap(projection, [name, isArea, packed], unit) {
  const lines = packed.map((numbers) => unpackLine(numbers, unit));
  if (!DATA.planar) bringHolesHome(lines);
  const paths = lines.map((line) => borderOnMap(projection, line));
  const closed = (ring, at) => (closedAtPole(ring) === ring ? paths[at] : borderOnMap(projection, closedAtPole(ring)));
  const rings = isArea ? lines.map(closed) : [];
  return { name, paths, rings, ...boxOf([...paths, ...rings].flat()) };
}

// How far east each copy of a shape lies that comes within `reach` of the view.
function shiftsInSight(shape, { projection: { period }, low, high }, reach = 0) {
  if (shape.low[1] - reach > high[1] || shape.high[1] + reach < low[1]) return [];
  const least = low[0] - reach - shape.high[0];
  const most = high[0] + reach - shape.low[0];
  if (!period) return least <= 0 && 0 <= most ? [0] : [];
  const shifts = [];
  for (let turn = Math.ceil(least / period); turn * period <= most; turn++) shifts.push(turn * period);
  return shifts;
}

// Adds a path to the pen's, without the points that fall on the pixel before them.
function follow(pen, path, shift, { low, high, perPixel }) {
  let lastX = NaN;
  let lastY = NaN;
  for (let at = 0; at < path.length; at++) {
    const x = (path[at][0] + shift - low[0]) / perPixel;
    const y = (high[1] - path[at][1]) / perPixel;
    if (at === 0) pen.moveTo(x, y);
    if (at < path.length - 1 && Math.abs(x - lastX) + Math.abs(y - lastY) < 1) continue;
    // A line of no length would have no caps, and so draw no dot.
    pen.lineTo(x + 0.01, y);
    lastX = x;
    lastY = y;
  }
}

class Layers {
  // The picture is drawn again only when the view moves, and not for each move of the slider.
  picture = document.createElement('canvas');
  scratch = document.createElement('canvas');
  byProjection = new Map();
  // The names of the zones in sight, which are written last so that they can give way.
  labels = [];

  constructor(onChange) {
    byId('backdrop-label').hidden = !DATA.backdrop;
    byId('backdrop-name').textContent = DATA.backdrop?.sample ? 'A sample of all tracks' : 'All tracks';
    byId('backdrop').addEventListener('change', onChange);
    for (const { side } of DATA.zones) {
      const key = element('span', side === 'inside' ? 'Zones that count' : 'Zones left out', { class: 'key' });
      key.style.setProperty('--colour', COLOUR[side]);
      byId('layers').prepend(key);
    }
  }

  onMap(projection) {
    if (!this.byProjection.has(projection.name)) {
      const tracks = (DATA.backdrop?.lines ?? []).map((numbers) => {
        const path = trackOnMap(projection, unpackLine(numbers, DATA.backdrop.unit));
        return { path, ...boxOf(path) };
      });
      const zones = DATA.zones.map((layer) => ({
        ...layer,
        shapes: layer.shapes.map((shape) => zoneOnMap(projection, shape, layer.unit)),
      }));
      this.byProjection.set(projection.name, { tracks, zones });
    }
    return this.byProjection.get(projection.name);
  }

  // `strength` is how much of their colour the tracks have.
  draw(pen, frame, strength) {
    const hasTracks = byId('backdrop').checked;
    const key = [frame.projection.name, frame.low, frame.high, strength, hasTracks].join();
    if (key !== this.key && frame.width && frame.height) {
      this.key = key;
      const own = blank(this.picture, frame.width, frame.height).pen;
      const { tracks, zones } = this.onMap(frame.projection);
      if (hasTracks) this.drawTracks(own, frame, tracks, strength);
      this.labels = zones.flatMap((layer) => this.drawZones(own, frame, layer));
    }
    if (this.key) pen.drawImage(this.picture, 0, 0, frame.width, frame.height);
  }

  // Lines darken one another, so that busy ways stand out, but never beyond `strength`.
  drawTracks(pen, frame, tracks, strength) {
    this.blend(pen, frame, strength, (scratch) => {
      Object.assign(scratch, { strokeStyle: COLOUR.backdrop, globalAlpha: 0.4, lineWidth: 1 });
      for (const track of tracks) {
        for (const shift of shiftsInSight(track, frame)) {
          scratch.beginPath();
          follow(scratch, track.path, shift, frame);
          scratch.stroke();
        }
      }
    });
  }

  // Zones overlap, and what counts is their union. Its border is what remains of all the zones, grown
  // by a little more than the buffer, once the zones themselves are cut out. Gives their labels.
  drawZones(pen, frame, { side, buffer, shapes }) {
    const middle = mix(frame.low, 0.5, frame.high, 0.5);
    const inSight = shapes.flatMap((shape) => {
      const nearest = middle.map((part, axis) => clamp(part, shape.low[axis], shape.high[axis]));
      const reach = buffer * frame.projection.stretch(nearest);
      return shiftsInSight(shape, frame, reach).map((shift) => ({ shape, shift, pixels: reach / frame.perPixel }));
    });
    const paint = (scratch, more) => {
      Object.assign(scratch, { fillStyle: COLOUR[side], strokeStyle: COLOUR[side] });
      for (const { shape, shift, pixels } of inSight) {
        scratch.beginPath();
        shape.rings.forEach((ring) => follow(scratch, ring, shift, frame));
        scratch.fill('evenodd');
        if (pixels + more === 0) continue;
        scratch.beginPath();
        shape.paths.forEach((path) => follow(scratch, path, shift, frame));
        scratch.lineWidth = 2 * (pixels + more);
        scratch.stroke();
      }
    };
    this.blend(pen, frame, 0.15, (scratch) => paint(scratch, 0));
    this.blend(pen, frame, 0.9, (scratch) => {
      paint(scratch, 1.2);
      scratch.globalCompositeOperation = 'destination-out';
      paint(scratch, 0);
    });
    if (inSight.length > MOST_ZONE_LABELS) return [];
    return inSight.map(({ shape, shift, pixels }) => {
      const top = shape.paths[0].reduce((p, q) => (q[1] > p[1] ? q : p));
      const [x, y] = frame.place([top[0] + shift, top[1]]);
      // Above a circle, a name would seem to be that of the next one up.
      const isWideCircle = shape.paths[0].length === 1 && pixels > 12;
      return { text: shape.name, x, y: isWideCircle ? y + 4 : y - pixels - 5, colour: COLOUR.soft };
    });
  }

  // Draws on a blank canvas, and then lays all of that over the pen's at one transparency.
  blend(pen, { width, height }, alpha, draw) {
    const scratch = blank(this.scratch, width, height).pen;
    scratch.lineCap = 'round';
    draw(scratch);
    pen.globalAlpha = alpha;
    pen.drawImage(this.scratch, 0, 0, width, height);
    pen.globalAlpha = 1;
  }
}
