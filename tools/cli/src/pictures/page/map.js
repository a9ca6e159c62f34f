// The map: panning and zooming, the layers beneath, and a subject on top.
//
// A subject has a `projection`, the `box` to fit and its `leastMetres` of width on the ground, the
// `strength` of the tracks beneath it, and `draw(pen, frame)`. It may have `hover(pixel)`,
// `click(pixel)`, and `covered()` for the boxes on the screen that no label may hide.
//
// A frame is the part of the map in sight: its corners `low` and `high`, the map's metres `perPixel`,
// and `place(flat)`, which gives the pixel of a position on the map.

// A press that moves further is a drag.
const CLICK_PIXELS = 4;

class MapView {
  canvas = byId('map');
  tiles = new Tiles(() => this.draw());
  layers = new Layers(() => this.draw());

  constructor() {
    const { canvas } = this;
    const pixelOf = ({ clientX, clientY }) => {
      const { left, top } = canvas.getBoundingClientRect();
      return [clientX - left, clientY - top];
    };
    canvas.addEventListener('pointerdown', (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.pressedAt = pixelOf(event);
    });
    for (const type of ['pointerdown', 'pointermove']) canvas.addEventListener(type, (event) => this.drag(event));
    canvas.addEventListener('pointermove', (event) => {
      const text = this.subject.hover?.(pixelOf(event)) ?? '';
      canvas.title = text;
      canvas.style.cursor = text ? 'pointer' : '';
    });
    canvas.addEventListener('click', (event) => {
      const pixel = pixelOf(event);
      if (norm(mix(pixel, 1, this.pressedAt ?? pixel, -1)) < CLICK_PIXELS) this.subject.click?.(pixel);
    });
    canvas.addEventListener('keydown', (event) => this.press(event));
    canvas.addEventListener('wheel', (event) => {
      event.preventDefault();
      const offset = [event.offsetX - canvas.clientWidth / 2, canvas.clientHeight / 2 - event.offsetY];
      this.zoom(2 ** clamp(-event.deltaY / (event.deltaMode ? 10 : 300), -1, 1), offset);
    }, { passive: false });
    byId('zoom-in').addEventListener('click', () => this.zoom(2));
    byId('zoom-out').addEventListener('click', () => this.zoom(0.5));
    byId('fit').addEventListener('click', () => this.fit());
  }

  // A subject that is shown again is found as it was left.
  show(subject) {
    const { middle, perPixel, isFitted } = this;
    if (this.subject) this.subject.lastSeen = { middle, perPixel, isFitted };
    this.subject = subject;
    Object.assign(this, subject.lastSeen ?? { isFitted: true });
    if (this.isFitted) this.fit();
    else this.draw();
  }

  fit() {
    const { box, leastMetres, projection } = this.subject;
    const { low, high } = box.low[0] <= box.high[0] ? box : boxOf([[0, 0]]);
    const room = [this.canvas.clientWidth, this.canvas.clientHeight].map((size) => Math.max(size - 110, 50));
    this.middle = mix(low, 0.5, high, 0.5);
    const narrowest = clamp(leastMetres, 5, 1e6) * projection.stretch(this.middle);
    this.perPixel = Math.max(...room.map((size, axis) => Math.max(high[axis] - low[axis], narrowest) / size));
    this.isFitted = true;
    this.draw();
  }

  // The place at `offset` pixels from the middle stays where it is.
  zoom(factor, offset = [0, 0]) {
    const perPixel = clamp(this.perPixel / factor, 0.002, DATA.planar ? 1e6 : 2e5);
    this.middle = mix(this.middle, 1, offset, this.perPixel - perPixel);
    this.perPixel = perPixel;
    this.isFitted = false;
    this.draw();
  }

  pan(right, up) {
    this.middle = mix(this.middle, 1, [right, up], this.perPixel);
    this.isFitted = false;
    this.draw();
  }

  drag({ type, buttons, clientX, clientY, isPrimary }) {
    if (!isPrimary) return;
    if (type === 'pointermove' && buttons && this.grip) this.pan(this.grip[0] - clientX, clientY - this.grip[1]);
    this.grip = [clientX, clientY];
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const step = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { '+': 2, '=': 2, '-': 0.5 }[event.key];
    if (step) this.pan(...step);
    else if (factor) this.zoom(factor);
    else if (event.key === '0') this.fit();
    else return;
    event.preventDefault();
  }

  draw() {
    if (!this.subject) return;
    const { pen, width, height } = blank(this.canvas);
    const { middle, perPixel, subject } = this;
    const { projection } = subject;
    const frame = {
      projection, perPixel, width, height,
      low: mix(middle, 1, [width, height], -perPixel / 2),
      high: mix(middle, 1, [width, height], perPixel / 2),
      place: ([x, y]) => [width / 2 + (x - middle[0]) / perPixel, height / 2 - (y - middle[1]) / perPixel],
    };
    this.tiles.draw(pen, frame);
    this.layers.draw(pen, frame, subject.strength);
    subject.draw(pen, frame);
    pen.globalAlpha = 1;
    labelApart(pen, frame, this.layers.labels, 'center', subject.covered?.());
    const metresPerPixel = perPixel / projection.stretch(middle);
    const metres = roundDown(130 * metresPerPixel);
    byId('scale').style.width = `${metres / metresPerPixel}px`;
    byId('scale').textContent = showMetres(metres);
    byId('centre').textContent = SPACE.describe(projection.point(middle));
  }
}
