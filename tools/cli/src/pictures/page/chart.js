// Distance against time for one view, with the join's distance as a dashed line.

const PLOT = { left: 56, right: 8, top: 8, bottom: 20 };
const SAMPLES = 800;

// A canvas with a view's time along it, on which a press sets the moment.
class TimePlot {
  canvas = byId('chart');

  constructor(onSeek) {
    const seek = ({ buttons, offsetX }) => {
      const fraction = (offsetX - PLOT.left) / (this.canvas.clientWidth - PLOT.left - PLOT.right);
      if (buttons) onSeek(this.view.from + fraction * (this.view.to - this.view.from));
    };
    for (const type of ['pointerdown', 'pointermove']) this.canvas.addEventListener(type, seek);
  }

  // Clears the canvas, and labels its times.
  begin() {
    const { pen, width, height } = blank(this.canvas);
    const { from, to } = this.view;
    const right = width - PLOT.right;
    const toX = (time) => PLOT.left + ((time - from) / (to - from)) * (right - PLOT.left);
    labelTicks(pen, timeTicks(from, to, width / 90), toX, height - 5, width);
    return { pen, toX, right, floor: height - PLOT.bottom };
  }
}

class Chart extends TimePlot {
  show(row, view, sides) {
    const even = Array.from({ length: SAMPLES + 1 }, (_, at) => view.from + ((view.to - view.from) * at) / SAMPLES);
    const times = [...even, view.start, view.end, view.moment ?? view.end].sort((p, q) => p - q);
    const samples = times.map((time) => ({ time, metres: metresApart(sides, time) }));
    const most = Math.max(...samples.map(({ metres }) => metres ?? 0));
    // Far distances run off the top, so that the part near the threshold stays readable.
    const highest = DATA.distance * (view.isEpisode ? 4 : 1000);
    // A join's distance can be 0, and the axis still needs a height.
    const top = clamp(most * 1.05, DATA.distance * 1.3, highest) || most || 1;
    const episodes = row.views.filter((other) => other.isEpisode && other.end >= view.from && other.start <= view.to);
    Object.assign(this, { row, view, sides, samples, top, episodes });
  }

  // How the sides stand at a time, in words.
  describe(time) {
    const metres = metresApart(this.sides, time);
    return metres === undefined ? 'One has no position' : `${showMetres(metres)} apart`;
  }

  draw(now) {
    const { pen, toX, right, floor } = this.begin();
    const metresNow = metresApart(this.sides, now);
    const toY = (metres) => floor - (metres / this.top) * (floor - PLOT.top);
    const level = (metres) => [[PLOT.left, toY(metres)], [right, toY(metres)]];
    const upright = (time) => [[toX(time), 0], [toX(time), floor]];
    for (let metres = 0; metres <= this.top; metres += roundDown(this.top / 2)) {
      stroke(pen, level(metres), COLOUR.line);
      label(pen, showMetres(metres), PLOT.left - 6, toY(metres) + 4, 'right');
    }
    pen.beginPath();
    pen.rect(PLOT.left, 0, right - PLOT.left, floor + 6);
    pen.clip();
    pen.fillStyle = `${COLOUR.episode}22`;
    this.episodes.forEach(({ start, end }) => pen.fillRect(toX(start), 0, Math.max(1, toX(end) - toX(start)), floor));
    stroke(pen, level(DATA.distance), COLOUR.soft, 1, [5, 4]);
    const curve = this.samples.map(({ time, metres }) => (metres === undefined ? null : [toX(time), toY(metres)]));
    stroke(pen, curve, COLOUR.ink, 1.75);
    label(pen, `within ${showMetres(DATA.distance)}`, right - 2, toY(DATA.distance) - 4, 'right');
    if (IS_TRACE) marker(pen, [toX(this.row.reached), floor], 'diamond', COLOUR.b, 6);
    stroke(pen, upright(now), COLOUR.episode);
    if (metresNow !== undefined) marker(pen, [toX(now), toY(metresNow)], 'circle', COLOUR.ink, 4);
  }
}
