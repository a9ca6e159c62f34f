// The embedded answer, and where its trajectories are at any time.

const DATA = JSON.parse(byId('data').textContent);
const SPACE = DATA.planar ? PLANE : GLOBE;

const IS_TRACE = DATA.kind === 'trace';
const IS_GROUPS = DATA.kind === 'groups';
// What a view with facts is called.
const THING = IS_GROUPS ? 'group' : 'episode';

// Where each name comes among a group's members.
const NAME_RANKS = [];
if (IS_GROUPS) {
  const sorted = [...DATA.names.keys()].sort((p, q) => compareNames(DATA.names[p], DATA.names[q]));
  sorted.forEach((name, rank) => (NAME_RANKS[name] = rank));
}

// A view is what the map can show up close: an episode, a group or, without facts, the time that
// leads up to a hop. It lasts from `start` to `end`, and is drawn with a margin, from `from` to `to`.
// Each of its `sides` has the numbers of one name's tracks. `page.rs` writes these arrays.
function readView([start, length, margin, sides, place, facts]) {
  const end = start + length;
  const view = { start, end, from: start - margin, to: end + margin, sides, point: place && SPACE.point(...place) };
  if (!facts) return view;
  const [seconds, closest, offset = length / 2, speed] = facts;
  return { ...view, isEpisode: true, seconds, closest, moment: Math.round(start + offset), speed };
}

function readPair([a, b, seconds, count, closest, views, hop]) {
  const [depth, reached] = hop ?? [];
  const ownViews = views.map(readView);
  return {
    seconds, count, closest,
    members: a === null ? [b] : [a, b],
    a: DATA.names[a] ?? '',
    b: DATA.names[b],
    views: ownViews,
    start: reached ?? ownViews[0].start,
    depth,
    reached,
  };
}

function readGroup([number, written, packed]) {
  const order = [...written.keys()].sort((p, q) => NAME_RANKS[written[p]] - NAME_RANKS[written[q]]);
  const members = order.map((side) => written[side]);
  const view = readView(packed);
  view.sides = order.map((side) => view.sides[side]);
  const names = members.map((name) => DATA.names[name]).join(', ');
  return { number, members, names, size: members.length, seconds: view.seconds, start: view.start, views: [view] };
}

// A row's members are places in `DATA.names`.
const ROWS = DATA.rows.map(IS_GROUPS ? readGroup : readPair);
ROWS.forEach((row, index) => {
  row.index = index;
  row.views.forEach((view) => (view.row = row));
});

if (IS_TRACE) {
  const byName = new Map(DATA.rows.map(([, b], index) => [b, ROWS[index]]));
  DATA.rows.forEach(([a], index) => (ROWS[index].source = byName.get(a)));
}

// The rows that have each of the names in a list with commas. A whole id finds only itself, so that
// 12 does not bring 112, and anything else finds the ids that hold it.
function rowsNaming(text) {
  const names = DATA.names.map((name) => name.toLowerCase());
  const whole = text.trim().toLowerCase();
  const terms = names.includes(whole) ? [whole] : whole.split(',').map((term) => term.trim());
  const matches = terms.filter(Boolean).map((term) => {
    const isWhole = names.includes(term);
    return names.map((name) => (isWhole ? name === term : name.includes(term)));
  });
  return ROWS.filter((row) => matches.every((isMatch) => row.members.some((name) => isMatch[name])));
}

// A run is an unbroken part of a track. Its numbers are the differences of time, x and y, fix by fix.
function unpack(numbers) {
  const run = { times: [], points: [] };
  for (let at = 0, time = 0, x = 0, y = 0; at < numbers.length; at += 3) {
    time += numbers[at];
    x += numbers[at + 1];
    y += numbers[at + 2];
    run.times.push(time);
    run.points.push(SPACE.point(x, y));
  }
  return run;
}

const unpacked = new Map();

// For each side of a view, the unbroken runs that reach into it.
function runsOf(view) {
  const load = (track) => {
    if (!unpacked.has(track)) unpacked.set(track, (DATA.tracks[track] ?? []).map(unpack));
    return unpacked.get(track);
  };
  const within = ({ times }) => times[0] <= view.to && times.at(-1) >= view.from;
  return view.sides.map((side) => side.flatMap(load).filter(within));
}

// Leaves out the time before any side has a position, and after all are gone.
function trimMargins(view, runs) {
  view.from = Math.max(view.from, runs.reduce((first, { times }) => Math.min(first, times[0]), view.start));
  view.to = Math.min(view.to, runs.reduce((last, { times }) => Math.max(last, times.at(-1)), view.end + 1));
}

// The index of the first fix at or after a time.
function search(times, time) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function pointAt({ times, points }, time) {
  const next = search(times, time);
  if (times[next] === time) return points[next];
  if (next === 0 || next === times.length) return null;
  const fraction = (time - times[next - 1]) / (times[next] - times[next - 1]);
  return SPACE.between(points[next - 1], points[next], fraction);
}

const pointsAt = (runs, time) => runs.map((run) => pointAt(run, time)).filter(Boolean);

// The points after `from` that draw a step.
function stepTo(from, to) {
  const legs = SPACE.legs(from, to);
  const points = [];
  for (let leg = 1; leg < legs; leg++) points.push(SPACE.between(from, to, leg / legs));
  return [...points, to];
}

// The points that draw a run from one time to another, through one fix in every `stride`.
function pathOf(run, from, to, stride) {
  const start = Math.max(from, run.times[0]);
  const end = Math.min(to, run.times.at(-1));
  if (start > end) return [];
  const path = [pointAt(run, start)];
  const inner = run.points.slice(search(run.times, start), search(run.times, end)).filter((_, at) => at % stride === 0);
  for (const point of [...inner, pointAt(run, end)]) path.push(...stepTo(path.at(-1), point));
  return path;
}

// The distance between the nearest two of the sides' trajectories. It is undefined while either side
// is nowhere.
function metresApart([a, b], time) {
  const others = pointsAt(b, time);
  const distances = pointsAt(a, time).flatMap((p) => others.map((q) => SPACE.metres(p, q)));
  return distances.length ? distances.reduce((p, q) => Math.min(p, q)) : undefined;
}
