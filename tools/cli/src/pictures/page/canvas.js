// Drawing that the timeline, the map and the chart share.

const COLOUR = Object.fromEntries(
  ['a', 'b', 'ink', 'soft', 'line', 'chosen', 'episode', 'backdrop', 'inside', 'outside'].map((name) => [
    name,
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim(),
  ]),
);

const LABEL_FONT = '11px system-ui, sans-serif';

// Clears a canvas, and gives a pen that works in CSS pixels.
function blank(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext('2d');
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = LABEL_FONT;
  pen.lineJoin = 'round';
  return { pen, width, height };
}

// Draws a line through the points. A null among them breaks it.
function stroke(pen, points, colour, width = 1, dashes = []) {
  pen.beginPath();
  points.forEach((point, at) => {
    if (!point) return;
    if (points[at - 1]) pen.lineTo(...point);
    else pen.moveTo(...point);
  });
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function label(pen, text, x, y, align, colour = COLOUR.soft) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, strokeStyle: '#fff', lineWidth: 3 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// Labels the ticks that fit whole within the canvas.
function labelTicks(pen, ticks, toX, y, width) {
  for (const { time, text } of ticks) {
    const x = toX(time);
    const half = pen.measureText(text).width / 2;
    if (x >= half && x + half <= width) label(pen, text, x, y, 'center');
  }
}

// The least box that holds some points. With no points, its `low` is above its `high`.
function boxOf(points) {
  const box = { low: [Infinity, Infinity], high: [-Infinity, -Infinity] };
  for (const point of points) {
    for (const axis of [0, 1]) {
      box.low[axis] = Math.min(box.low[axis], point[axis]);
      box.high[axis] = Math.max(box.high[axis], point[axis]);
    }
  }
  return box;
}

const overlap = (p, q) => [0, 1].every((axis) => p.low[axis] < q.high[axis] && q.low[axis] < p.high[axis]);

// Writes the labels in turn, leaving out each that would run off the frame, or lie on an earlier one
// or on a box that is `covered`.
function labelApart(pen, frame, labels, align, covered = []) {
  const taken = [...covered];
  pen.font = LABEL_FONT;
  for (const { text, x, y, colour } of labels) {
    const width = pen.measureText(text).width + 4;
    const left = align === 'center' ? x - width / 2 : x;
    const box = { low: [left, y - 10], high: [left + width, y + 2] };
    const isWhole = left >= 0 && left + width <= frame.width && y >= 10 && y <= frame.height;
    if (!isWhole || taken.some((other) => overlap(box, other))) continue;
    taken.push(box);
    label(pen, text, x, y, align, colour);
  }
}

function marker(pen, [x, y], shape, colour, size = 6) {
  pen.beginPath();
  if (shape === 'circle') pen.arc(x, y, size, 0, 2 * Math.PI);
  else if (shape === 'square') pen.rect(x - size, y - size, 2 * size, 2 * size);
  else [[0, -1], [1, 0], [0, 1], [-1, 0]].forEach(([i, j]) => pen.lineTo(x + i * size, y + j * size));
  pen.closePath();
  Object.assign(pen, { fillStyle: colour, strokeStyle: '#fff', lineWidth: 1.5 });
  pen.fill();
  pen.stroke();
}
