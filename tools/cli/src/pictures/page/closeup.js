// The map's subject for one view: each side's tracks, bold during it, and where they are at one time.

const PAIR_STYLES = [
  { colour: COLOUR.a, shape: 'circle', dashes: [], width: 4.5, size: 9 },
  { colour: COLOUR.b, shape: 'square', dashes: [7, 4], width: 3, size: 4.5 },
];
const MEMBER_COLOURS = [COLOUR.a, COLOUR.b, '#009e73', '#b8508c', '#c28500', '#5d4fb3', '#2a9bcf', '#7a5c3a'];
// Finding the links among more members would make the slider lag.
const MOST_LINKED = 400;
// The names of more members would hide the map.
const MOST_NAMED = 60;
// The members' tracks are drawn again for each move of the slider, so they are thinned to this.
const MOST_GROUP_POINTS = 30000;

function styleOf(side) {
  if (!IS_GROUPS) return PAIR_STYLES[side];
  const shape = ['circle', 'square', 'diamond'][Math.floor(side / MEMBER_COLOURS.length) % 3];
  const size = { circle: 5.5, square: 4.5, diamond: 6.5 }[shape];
  return { colour: MEMBER_COLOURS[side % MEMBER_COLOURS.length], shape, dashes: [], width: 1.5, size };
}

// The shortest links that join the points, by Prim's method, without those beyond the distance.
function linksAmong(points) {
  const links = [];
  const waiting = points.map((point) => ({ point, metres: Infinity }));
  while (waiting.length) {
    const nearest = waiting.reduce((best, one, at) => (one.metres < waiting[best].metres ? at : best), 0);
    const [next] = waiting.splice(nearest, 1);
    if (next.metres <= DATA.distance) links.push([next.from, next.point]);
    for (const one of waiting) {
      const metres = SPACE.metres(next.point, one.point);
      if (metres < one.metres) Object.assign(one, { metres, from: next.point });
    }
  }
  return links;
}

class Closeup {
  strength = 0.25;
  // A pair needs room for its ring.
  leastMetres = (IS_GROUPS ? 0.5 : 2.5) * DATA.distance;

  constructor(view, sides, time) {
    const count = sides.flat().reduce((sum, { times }) => sum + search(times, view.to) - search(times, view.from), 0);
    const stride = IS_GROUPS ? Math.ceil(count / MOST_GROUP_POINTS) || 1 : 1;
    const paths = (from, to) => sides.map((runs) => runs.map((run) => pathOf(run, from, to, stride)));
    const whole = paths(view.from, view.to);
    const projection = SPACE.projection(whole.flat(2));
    const onMap = (side) => side.map((path) => flatPath(projection, path));
    Object.assign(this, { view, sides, time, projection, whole: whole.map(onMap) });
    this.close = paths(view.start, view.end).map(onMap);
    // The ways by which many members come and go would dwarf their group.
    const fitted = IS_GROUPS ? this.close.flat(2) : this.whole.flat(2);
    this.box = boxOf(fitted.length || !view.point ? fitted : [projection.flat(view.point)]);
  }

  draw(pen, frame) {
    const drawPaths = (paths, side, width) => {
      const { colour, dashes } = styleOf(side);
      paths.forEach((path) => stroke(pen, path.map(frame.place), colour, width, dashes));
    };
    pen.globalAlpha = IS_GROUPS ? 0.2 : 1;
    this.whole.forEach((paths, side) => drawPaths(paths, side, 1.25));
    pen.globalAlpha = IS_GROUPS ? 0.55 : 1;
    this.close.forEach((paths, side) => drawPaths(paths, side, styleOf(side).width));
    pen.globalAlpha = 1;
    const toScreen = (point) => frame.place(this.projection.flat(point));
    const now = this.sides.map((runs) => pointsAt(runs, this.time));
    if (!IS_GROUPS) {
      for (const point of now[0]) this.drawRing(pen, frame, point);
    } else if (now.length <= MOST_LINKED) {
      for (const link of linksAmong(now.flat())) stroke(pen, link.map(toScreen), COLOUR.ink, 2);
    }
    const labels = [];
    now.forEach((points, side) => {
      const { colour, shape, size } = styleOf(side);
      for (const [x, y] of points.map(toScreen)) {
        marker(pen, [x, y], shape, colour, size);
        labels.push({ text: DATA.names[this.view.row.members[side]], x: x + 8, y: y - 5, colour: COLOUR.ink });
      }
    });
    if (IS_GROUPS && labels.length <= MOST_NAMED) labelApart(pen, frame, labels, 'left');
  }

  // The ring is the join's distance.
  drawRing(pen, { place, perPixel }, point) {
    const flat = this.projection.flat(point);
    pen.beginPath();
    pen.arc(...place(flat), (DATA.distance * this.projection.stretch(flat)) / perPixel, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: `${COLOUR.a}14`, strokeStyle: `${COLOUR.a}66`, lineWidth: 1 });
    pen.fill();
    pen.stroke();
  }
}
