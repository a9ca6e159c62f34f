// The map's first subject: where all episodes or groups are. Those that fall together share a mark.

const CLUSTER_PIXELS = 28;

const showBriefly = (count) => (count < 1000 ? String(count) : `${Math.round(count / 1000)}k`);

class Overview {
  strength = 0.45;
  leastMetres = 12 * DATA.distance;
  clusters = [];
  // A set of the views at the mark that was clicked, if one was.
  picked = null;

  // `onPick` gets the views at a mark.
  constructor(rows, onPick) {
    const views = rows.flatMap((row) => row.views).filter((view) => view.point);
    // With nothing to show, the map stays where everything is.
    const placed = views.length ? views : ROWS.flatMap((row) => row.views).filter((view) => view.point);
    this.projection = SPACE.projection(placed.map((view) => view.point));
    this.whole = boxOf(placed.map((view) => this.projection.flat(view.point)));
    this.marks = views.map((view) => ({ view, flat: this.projection.flat(view.point) }));
    this.marks.sort((p, q) => (q.view.seconds ?? 0) - (p.view.seconds ?? 0));
    this.onPick = onPick;
  }

  get box() {
    return this.picked ? boxOf([...this.picked].map((view) => this.projection.flat(view.point))) : this.whole;
  }

  // The longest come first, and each joins the nearest mark within reach or else begins one. So a mark
  // stands on a true place, and depends on the zoom alone.
  gather(perPixel) {
    const reach = CLUSTER_PIXELS * perPixel;
    const cells = new Map();
    this.clusters = [];
    for (const { view, flat } of this.marks) {
      const [column, row] = flat.map((part) => Math.floor(part / reach));
      let nearest = { away: reach };
      // A cell is as wide as the reach, so only the nine around the view can hold such a mark.
      for (let cell = 0; cell < 9; cell++) {
        for (const cluster of cells.get(column + (cell % 3) - 1)?.get(row + Math.floor(cell / 3) - 1) ?? []) {
          const away = Math.hypot(cluster.flat[0] - flat[0], cluster.flat[1] - flat[1]);
          if (away < nearest.away) nearest = { away, cluster };
        }
      }
      let { cluster } = nearest;
      if (!cluster) {
        cluster = { flat, views: [], seconds: 0 };
        this.clusters.push(cluster);
        if (!cells.has(column)) cells.set(column, new Map());
        cells.get(column).set(row, [...(cells.get(column).get(row) ?? []), cluster]);
      }
      cluster.views.push(view);
      cluster.seconds += view.seconds ?? 0;
    }
    this.gatheredAt = perPixel;
  }

  draw(pen, { perPixel, place, width, height }) {
    if (this.gatheredAt !== perPixel) this.gather(perPixel);
    const most = this.clusters.reduce((most, cluster) => Math.max(most, cluster.seconds), 1);
    this.drawn = this.clusters
      .map((cluster) => ({ ...cluster, pixel: place(cluster.flat) }))
      .filter(({ pixel: [x, y] }) => x > -20 && y > -20 && x < width + 20 && y < height + 20);
    pen.font = '600 10px system-ui, sans-serif';
    for (const mark of this.drawn.toReversed()) {
      const count = mark.views.length;
      const text = count === 1 ? '' : showBriefly(count);
      mark.radius = Math.max(4 + 12 * Math.sqrt(mark.seconds / most), text ? 5 + 2.7 * text.length : 0);
      const isPassedOver = this.picked && !mark.views.some((view) => this.picked.has(view));
      pen.globalAlpha = isPassedOver ? 0.35 : 1;
      marker(pen, mark.pixel, 'circle', COLOUR.b, mark.radius);
      Object.assign(pen, { fillStyle: '#fff', textAlign: 'center' });
      pen.fillText(text, mark.pixel[0], mark.pixel[1] + 3.5);
    }
  }

  covered() {
    return this.drawn.map(({ pixel: [x, y], radius }) => boxOf([[x - radius, y - radius], [x + radius, y + radius]]));
  }

  markAt(pixel) {
    return this.drawn.find((mark) => norm(mix(mark.pixel, 1, pixel, -1)) <= mark.radius + 3);
  }

  hover(pixel) {
    const mark = this.markAt(pixel);
    if (!mark) return undefined;
    const { views, seconds } = mark;
    if (views.length > 1) return `${counted(views.length, THING)}, ${showSeconds(seconds)} in all`;
    const { row, start } = views[0];
    return `${row.names ?? `${row.a} and ${row.b}`}\n${showSeconds(seconds)} from ${showTime(start)}`;
  }

  click(pixel) {
    const mark = this.markAt(pixel);
    if (mark) this.onPick(mark.views);
  }
}
