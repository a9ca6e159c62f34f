// The panel beside the table, which shows either the overview or one view at one time.

class Detail {
  map = new MapView();
  plot = new (IS_GROUPS ? Members : Chart)((time) => this.seek(time));

  // `onChoose` gets a row, and perhaps one of its views.
  constructor(onChoose) {
    this.onChoose = onChoose;
    byId('slider').addEventListener('input', ({ target }) => this.seek(this.view.from + Number(target.value)));
    byId('slider').addEventListener('keydown', (event) => {
      // The slider's own step is a millisecond, which is too fine for a key.
      const by = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!by) return;
      event.preventDefault();
      this.seek(this.time + (by * (this.view.to - this.view.from)) / 100);
    });
    for (const id of ['previous', 'next']) {
      byId(id).addEventListener('click', () => this.onChoose(this[id].row, this[id]));
    }
  }

  showOverview(overview, ...words) {
    this.view = undefined;
    byId('detail').classList.add('overview');
    byId('heading').replaceChildren(`Where the ${IS_GROUPS ? 'groups were' : 'meetings were'}`);
    byId('facts').replaceChildren(...words);
    byId('facts').title = byId('facts').textContent;
    this.map.show(overview);
  }

  // The buttons step through `series`, which holds the view.
  showView(view, series, chain) {
    const { row } = view;
    const sides = runsOf(view);
    trimMargins(view, sides.flat());
    this.view = view;
    byId('detail').classList.remove('overview');
    this.describe(series, chain);
    const holdsHop = view.from <= row.reached && row.reached <= view.to;
    const time = holdsHop ? row.reached : (view.moment ?? view.end);
    byId('slider').max = view.to - view.from;
    this.plot.show(row, view, sides);
    this.showTime(time);
    this.map.show(new Closeup(view, sides, time));
  }

  describe(series, chain) {
    const { view } = this;
    const { row } = view;
    const place = series.indexOf(view);
    const name = (side) => element('bdi', row[side], { class: side, title: row[side] });
    byId('heading').replaceChildren(...(IS_GROUPS ? [`Group ${row.number}`] : [name('a'), name('b')]));
    const which = `${IS_GROUPS ? '' : 'Episode '}${(place + 1).toLocaleString('en')} of ${series.length.toLocaleString('en')}`;
    byId('which').textContent = view.isEpisode ? which : 'No episodes';
    this.previous = series[place - 1];
    this.next = series[place + 1];
    for (const id of ['previous', 'next']) byId(id).disabled = !this[id];
    const isMissing = view.sides.flat().some((track) => !DATA.tracks[track]);
    const facts = (isMissing ? 'A track is left out of this page. ' : '') + factsOf(view);
    byId('facts').textContent = facts;
    byId('facts').title = facts;
    byId('chain').replaceChildren(...chain.flatMap((hop, at) => (at ? [' \u2192 ', this.link(hop)] : [this.link(hop)])));
  }

  link(hop) {
    const button = element('button', '', { title: `${showTime(hop.reached)} UTC` });
    button.append(element('bdi', hop.b), hop.source ? ` at ${showClock(hop.reached)}` : '');
    button.addEventListener('click', () => {
      this.onChoose(hop);
      (hop.views.length ? byId('chain').lastChild : byId('scroller')).focus();
    });
    return button;
  }

  resize() {
    if (this.view) this.showTime(this.time);
    this.map.show(this.map.subject);
  }

  seek(time) {
    this.showTime(clamp(Math.round(time), this.view.from, this.view.to));
    this.map.subject.time = this.time;
    this.map.draw();
  }

  showTime(time) {
    this.time = time;
    byId('now').textContent = `${showTime(time)} UTC`;
    byId('apart').textContent = this.plot.describe(time);
    byId('slider').value = time - this.view.from;
    byId('slider').setAttribute('aria-valuetext', `${byId('now').textContent}, ${byId('apart').textContent}`);
    this.plot.draw(time);
  }
}

function factsOf(view) {
  if (!view.isEpisode) return `Reached at ${showTime(view.row.reached)} UTC`;
  const when = `for ${showSeconds(view.seconds)} from ${showTime(view.start)}`;
  if (IS_GROUPS) return `${view.row.size} members together ${when}`;
  return `Close ${when}, closest ${showMetres(view.closest)}, mean speed ${view.speed} m/s`;
}
