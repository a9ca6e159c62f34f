// The episodes, or the group, of each row in sight, under an axis that shows how many go on at once.

const TIMELINE_INSET = 10;

const episodesOf = (rows) => rows.flatMap((row) => row.views.filter((view) => view.isEpisode));

class Timeline {
  constructor() {
    const times = episodesOf(ROWS).flatMap((view) => [view.start, view.end]);
    const all = times.concat(ROWS.map((row) => row.start));
    this.from = all.reduce((p, q) => Math.min(p, q));
    this.to = all.reduce((p, q) => Math.max(p, q), this.from + 1000);
  }

  toX = (time) =>
    TIMELINE_INSET + ((time - this.from) / (this.to - this.from)) * (this.width - 2 * TIMELINE_INSET);

  // The view of a row that is drawn nearest to a click, if that was on the timeline.
  viewAt(row, click) {
    const x = click.clientX - byId('timeline').getBoundingClientRect().left;
    const away = (view) => Math.max(this.toX(view.start) - x, x - this.toX(view.end));
    return x < 0 ? undefined : row.views.reduce((p, q) => (away(q) < away(p) ? q : p), row.views[0]);
  }

  // `rows` are those that the table shows.
  layOut(rows) {
    const { pen, width, height } = blank(byId('axis'));
    const left = byId('axis').getBoundingClientRect().left - byId('body').getBoundingClientRect().left;
    Object.assign(byId('timeline').style, { left: `${left}px`, width: `${width}px` });
    this.width = width;
    // A date takes more room than a time of day.
    const tickPixels = this.to - this.from < 2 * 3600000 ? 58 : 76;
    this.ticks = timeTicks(this.from, this.to, width / tickPixels);
    labelTicks(pen, this.ticks, this.toX, height - 7, width);
    const counts = new Uint32Array(width + 1);
    for (const { start, end } of episodesOf(rows)) {
      for (let x = Math.floor(this.toX(start)); x <= this.toX(end); x++) counts[x]++;
    }
    const scale = (height - 28) / Math.max(1, ...counts);
    pen.fillStyle = '#b4c0cc';
    counts.forEach((count, x) => pen.fillRect(x, height - 21, 1, -count * scale));
  }

  draw(visible, scrollTop, chosenView, chain) {
    const { pen, height } = blank(byId('timeline'));
    const middle = (row) => (row.place + 0.5) * ROW_HEIGHT - scrollTop;
    for (const { time } of this.ticks) {
      const x = Math.round(this.toX(time)) + 0.5;
      stroke(pen, [[x, 0], [x, height]], COLOUR.line);
    }
    for (const row of visible) {
      for (const view of row.views.filter((view) => view.isEpisode)) {
        const x = this.toX(view.start);
        const half = view === chosenView ? 8 : 5;
        pen.fillStyle = view === chosenView ? COLOUR.ink : COLOUR.episode;
        pen.fillRect(x, middle(row) - half, Math.max(3, this.toX(view.end) - x), 2 * half);
      }
    }
    if (!IS_TRACE) return;
    const spot = (row) => [this.toX(row.reached), middle(row)];
    const link = (row, colour, width) => {
      if (row.place === undefined || row.source?.place === undefined) return;
      const from = spot(row.source);
      const to = spot(row);
      stroke(pen, [from, [from[0], to[1]], to], colour, width);
    };
    visible.forEach((row) => link(row, '#b4c0cc', 1));
    chain.forEach((row) => link(row, COLOUR.a, 2));
    visible.forEach((row) => marker(pen, spot(row), 'diamond', COLOUR.b, 7));
  }
}
