// The timeline of one group, with a lane for each member. A lane has a line while the member is
// tracked, a pale bar while it is in any group on the page, and a full bar for this one.

const LANE_PIXELS = 16;
const MOST_LANES_PIXELS = 270;
// A thinner lane has no room for its name.
const NAMED_LANE_PIXELS = 9;
// The colours of thinner lanes would run together.
const COLOURED_LANE_PIXELS = 3;

class Members extends TimePlot {
  constructor(onSeek) {
    super(onSeek);
    PLOT.left = 104;
    byId('detail').style.setProperty('--gutter', `${PLOT.left}px`);
    this.canvas.setAttribute('aria-label', 'When each member was in a group');
    this.canvas.addEventListener('pointermove', ({ offsetY }) => {
      const side = Math.floor((offsetY / (this.canvas.clientHeight - PLOT.bottom)) * this.lanes.length);
      this.canvas.title = DATA.names[this.lanes[side]?.name] ?? '';
    });
  }

  show(row, view, sides) {
    const lanes = new Map(row.members.map((name, side) => [name, { name, runs: sides[side], spans: [] }]));
    // The rows are in the order of their starts, so a span can only extend the one before it.
    for (const { members, views: [{ start, end }] } of ROWS) {
      if (end < view.from || start > view.to) continue;
      for (const name of members) {
        const spans = lanes.get(name)?.spans;
        if (!spans) continue;
        const last = spans.at(-1);
        if (last && last.end >= start) last.end = Math.max(last.end, end);
        else spans.push({ start, end });
      }
    }
    Object.assign(this, { view, sides, lanes: [...lanes.values()] });
    const isNamed = lanes.size * NAMED_LANE_PIXELS <= MOST_LANES_PIXELS;
    const pixels = isNamed ? Math.min(lanes.size * LANE_PIXELS, MOST_LANES_PIXELS) : MOST_LANES_PIXELS / 2;
    this.canvas.style.height = `${pixels + PLOT.bottom}px`;
  }

  describe(time) {
    const now = this.sides.map((runs) => pointsAt(runs, time));
    const points = now.flat();
    const absent = now.filter((own) => !own.length).length;
    const parts = absent ? [`${absent} with no position`] : [];
    if (points.length > 1 && points.length <= MOST_LINKED) {
      const farthest = (p) => points.reduce((most, q) => Math.max(most, SPACE.metres(p, q)), 0);
      parts.unshift(`${showMetres(Math.max(...points.map(farthest)))} across`);
    }
    return parts.join(', ');
  }

  draw(now) {
    const { pen, toX, floor } = this.begin();
    const { view, lanes } = this;
    const pitch = floor / lanes.length;
    lanes.forEach(({ name, runs, spans }, side) => {
      const { colour, shape, size } = styleOf(side);
      const y = (side + 0.5) * pitch;
      const bar = (start, end, height, alpha) => {
        const left = toX(clamp(start, view.from, view.to));
        const right = toX(clamp(end, view.from, view.to));
        Object.assign(pen, { fillStyle: pitch < COLOURED_LANE_PIXELS ? COLOUR.episode : colour, globalAlpha: alpha });
        pen.fillRect(left, y - height / 2, Math.max(right - left, 1), height);
      };
      runs.forEach(({ times }) => bar(times[0], times.at(-1), Math.min(1, pitch / 4), 0.5));
      spans.forEach(({ start, end }) => bar(start, end, pitch * 0.6, 0.3));
      bar(view.start, view.end, pitch * 0.6, 1);
      if (pitch < NAMED_LANE_PIXELS) return;
      marker(pen, [PLOT.left - 9, y], shape, colour, size * 0.85);
      label(pen, shortened(pen, DATA.names[name], PLOT.left - 20), PLOT.left - 18, y + 4, 'right', COLOUR.ink);
    });
    pen.globalAlpha = 1;
    stroke(pen, [[toX(now), 0], [toX(now), floor + 3]], COLOUR.ink);
  }
}

// Ids often differ only at their ends, so it is the start that goes.
function shortened(pen, text, pixels) {
  if (pen.measureText(text).width <= pixels) return text;
  const letters = [...text].slice(-40);
  while (pen.measureText(`\u2026${letters.join('')}`).width > pixels) letters.shift();
  return `\u2026${letters.join('')}`;
}
