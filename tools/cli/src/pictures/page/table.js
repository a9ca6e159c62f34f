// The sortable table. Only the rows in sight are in the document.

const ROW_HEIGHT = 28;
const LONGEST_NAME = DATA.names.reduce((most, name) => Math.max(most, name.length), 0);
const NAME_WIDTH = `minmax(${clamp(18 + 8.2 * LONGEST_NAME, 92, 124)}px, 1fr)`;
// A column with `show` holds numbers, and one without it names. `isFirstOrder` marks the one that the
// table opens sorted by, and `mostFirst` those that sort downwards at the first click.
const COLUMNS = {
  pairs: [
    { key: 'a', title: 'A', width: NAME_WIDTH },
    { key: 'b', title: 'B', width: NAME_WIDTH },
    { key: 'seconds', title: 'Close for', width: '88px', show: showSeconds, mostFirst: true, isFirstOrder: true },
    { key: 'count', title: 'Episodes', width: '86px', show: String, mostFirst: true },
    { key: 'closest', title: 'Closest', width: '76px', show: showMetres },
  ],
  trace: [
    { key: 'b', title: 'Reached', width: NAME_WIDTH },
    { key: 'a', title: 'By', width: NAME_WIDTH },
    { key: 'depth', title: 'Hop', width: '56px', show: String },
    { key: 'reached', title: 'Time (UTC)', width: '156px', show: showTime, isFirstOrder: true },
  ],
  groups: [
    { key: 'number', title: 'Group', width: '70px', show: String, isFirstOrder: true },
    { key: 'names', title: 'Members', width: 'minmax(90px, 2fr)' },
    { key: 'size', title: 'Size', width: '58px', show: String, mostFirst: true },
    { key: 'seconds', title: 'Lasts', width: '84px', show: showSeconds, mostFirst: true },
  ],
}[DATA.kind];

class Table {
  rows = [];
  chosen = null;
  scroller = byId('scroller');

  constructor(onChoose, onDraw) {
    Object.assign(this, { onChoose, onDraw });
    const widths = COLUMNS.map((column) => column.width).join(' ');
    byId('list').style.setProperty('--columns', `${widths} minmax(120px, 2.6fr)`);
    const axis = element('div', '', { role: 'columnheader', 'aria-label': 'Timeline' });
    axis.append(element('canvas', '', { id: 'axis' }));
    byId('head').append(...COLUMNS.map((column) => this.heading(column)), axis);
    this.scroller.addEventListener('scroll', () => this.draw());
    this.scroller.addEventListener('keydown', (event) => this.press(event));
    byId('rows').addEventListener('click', (event) => {
      const row = this.rows[event.target.closest('.row')?.dataset.place];
      if (row) onChoose(row, event);
    });
    this.sort(COLUMNS.find((column) => column.isFirstOrder));
  }

  heading(column) {
    const button = element('button', column.title, { id: `sort-${column.key}` });
    button.addEventListener('click', () => {
      this.sort(column);
      this.scroller.scrollTop = 0;
      this.draw();
    });
    column.heading = element('div', '', { role: 'columnheader', class: column.show ? 'number' : '' });
    column.heading.append(button);
    return column.heading;
  }

  sort(column) {
    if (column === this.sortedBy) this.sign = -this.sign;
    else this.sign = column.mostFirst ? -1 : 1;
    this.sortedBy?.heading.removeAttribute('aria-sort');
    this.sortedBy = column;
    column.heading.setAttribute('aria-sort', this.sign > 0 ? 'ascending' : 'descending');
    this.arrange();
  }

  show(rows) {
    this.rows.forEach((row) => (row.place = undefined));
    this.rows = [...rows];
    this.arrange();
    byId('list').setAttribute('aria-rowcount', rows.length + 1);
    byId('rows').style.height = `${rows.length * ROW_HEIGHT}px`;
    this.scroller.scrollTop = 0;
  }

  // Gives a place to each row that is shown.
  arrange() {
    const column = this.sortedBy;
    const compare = column.show ? (p, q) => p - q : compareNames;
    this.rows.sort((p, q) => this.sign * compare(p[column.key], q[column.key]) || p.index - q.index);
    this.rows.forEach((row, place) => (row.place = place));
  }

  press(event) {
    const page = Math.floor(this.scroller.clientHeight / ROW_HEIGHT);
    const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity };
    if (!moves[event.key] || !this.rows.length) return;
    event.preventDefault();
    this.onChoose(this.rows[clamp((this.chosen?.place ?? -1) + moves[event.key], 0, this.rows.length - 1)]);
  }

  choose(row) {
    this.chosen = row;
    this.scroller.removeAttribute('aria-activedescendant');
    if (row?.place !== undefined) {
      const top = row.place * ROW_HEIGHT;
      const { scrollTop, clientHeight } = this.scroller;
      this.scroller.scrollTop = clamp(scrollTop, top + ROW_HEIGHT - clientHeight, top);
      this.scroller.setAttribute('aria-activedescendant', `row-${row.index}`);
    }
    this.draw();
  }

  draw() {
    const { scrollTop, clientHeight } = this.scroller;
    const first = Math.floor(scrollTop / ROW_HEIGHT);
    const visible = this.rows.slice(first, first + Math.ceil(clientHeight / ROW_HEIGHT) + 1);
    byId('rows').replaceChildren(...visible.map((row) => this.line(row)));
    this.onDraw(visible, scrollTop);
  }

  line(row) {
    const line = element('div', '', {
      id: `row-${row.index}`, class: 'row', role: 'row', 'data-place': row.place,
      'aria-rowindex': row.place + 2, 'aria-selected': row === this.chosen,
    });
    line.style.top = `${row.place * ROW_HEIGHT}px`;
    for (const { key, show } of COLUMNS) {
      const text = show ? show(row[key]) : row[key];
      line.append(element('div', text, { role: 'gridcell', title: text, class: show ? 'number' : '' }));
    }
    return line;
  }
}
