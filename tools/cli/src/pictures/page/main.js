// Ties the parts together: which rows are shown, and which row and view are chosen.

const ROW_NAME = { pairs: 'pair', trace: 'row', groups: 'group' }[DATA.kind];

class Page {
  timeline = new Timeline();
  detail = new Detail((row, view) => this.choose(row, view));
  chain = [];
  table = new Table(
    (row, click) => this.choose(row, click && this.timeline.viewAt(row, click)),
    (visible, scrollTop) => this.timeline.draw(visible, scrollTop, this.detail.view, this.chain),
  );

  constructor() {
    byId('filter').addEventListener('input', () => this.filter());
    byId('here').addEventListener('click', () => this.pick(null));
    byId('back').addEventListener('click', () => this.choose(null));
    addEventListener('keydown', ({ key }) => {
      if (key !== 'Escape') return;
      if (this.table.chosen) this.choose(null);
      else this.pick(null);
    });
    addEventListener('resize', () => {
      this.timeline.layOut(this.table.rows);
      this.table.draw();
      this.detail.resize();
    });
    this.filter();
  }

  filter() {
    this.named = rowsNaming(byId('filter').value);
    this.overview = new Overview(this.named, (views) => {
      if (views.length === 1) this.open(views[0]);
      else this.pick(views);
    });
    this.pick(null);
  }

  open(view) {
    // A row has no place while the table is narrowed to other rows.
    if (view.row.place === undefined) this.pick(null);
    this.choose(view.row, view);
  }

  // Narrows the table and the map to the views, or with null widens them again.
  pick(views) {
    const picked = views && new Set(views);
    const rows = picked ? this.named.filter((row) => row.views.some((view) => picked.has(view))) : this.named;
    const hasChanged = picked !== this.overview.picked;
    this.overview.picked = picked;
    byId('here').hidden = !picked;
    byId('here').textContent = picked ? `${counted(picked.size, THING)} at one place` : '';
    byId('matches').textContent =
      rows.length < ROWS.length ? `${rows.length.toLocaleString('en')} of ${counted(ROWS.length, ROW_NAME)}` : '';
    this.table.show(rows);
    this.timeline.layOut(rows);
    this.choose(null);
    if (hasChanged) this.detail.map.fit();
  }

  // With no row, or one that has no view, the overview is shown.
  choose(row, view = row && firstView(row, this.overview.picked)) {
    this.chain = row && IS_TRACE ? chainTo(row) : [];
    if (view) {
      this.detail.showView(view, IS_GROUPS ? this.table.rows.map((other) => other.views[0]) : row.views, this.chain);
    } else {
      this.detail.showOverview(this.overview, ...this.advice(row));
    }
    this.table.choose(row);
  }

  // The words under the overview's heading. A `row` here is one that a trace begins with.
  advice(row) {
    if (!this.named.length) return ['No row has such an id.'];
    const origin = row ?? (ROWS.some((other) => other.views.length) ? null : ROWS[0]);
    const things = ROWS.some((other) => other.count > other.views.length) ? 'the drawn episodes' : `${THING}s`;
    if (!origin) return [`A mark counts ${things}, and grows with their time. Click one, or a row.`];
    const rest = ROWS.some((other) => other.depth) ? '. Choose a hop to see it on the map.' : ', and reaches nobody.';
    return ['The trace begins with ', element('bdi', origin.b), rest];
  }
}

// The episode in which a hop happened, or else the longest, among those that are picked if any is.
function firstView({ views, reached }, picked) {
  const here = views.filter((view) => picked?.has(view));
  const choice = here.length ? here : views;
  const during = choice.find((view) => view.start <= reached && reached <= view.end);
  return during ?? choice.reduce((p, q) => (q.seconds > p.seconds ? q : p), choice[0]);
}

function chainTo(row) {
  const chain = new Set();
  for (let hop = row; hop && !chain.has(hop); hop = hop.source) chain.add(hop);
  return [...chain].reverse();
}

function summary() {
  if (IS_TRACE) return `${ROWS.filter((row) => row.depth).length.toLocaleString('en')} reached`;
  if (IS_GROUPS) return counted(ROWS.length, 'group');
  return `${counted(ROWS.length, 'pair')} in ${counted(ROWS.reduce((sum, row) => sum + row.count, 0), 'episode')}`;
}

function start() {
  const title = { pairs: 'Who was close', trace: 'Chains of contact', groups: 'Who stayed together' }[DATA.kind];
  document.title = byId('title').textContent = `${title} in ${DATA.title}`;
  byId('summary').textContent = [summary(), ...DATA.terms, 'times in UTC'].join(' \u00b7 ');
  byId('notes').append(...DATA.notes.map((note) => element('li', note)));
  if (ROWS.length) return new Page();
  byId('results').hidden = byId('detail').hidden = true;
  byId('empty').hidden = false;
  byId('empty').textContent = `No ${ROW_NAME}s were found. Try a larger distance or a shorter duration.`;
}

start();
