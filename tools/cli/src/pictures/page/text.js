// Numbers and times as text. Text enters the page as text nodes only, never as markup.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const DAY_MILLIS = 86400000;

function element(tag, text = '', attributes = {}) {
  const made = document.createElement(tag);
  made.textContent = text;
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const counted = (count, what) => `${count.toLocaleString('en')} ${what}${count === 1 ? '' : 's'}`;
// Digits sort as numbers, so that 2 comes before 10.
const compareNames = new Intl.Collator('en', { numeric: true }).compare;
const showTime = (time) => new Date(time).toISOString().slice(0, -5).replace('T', ' ');
const showClock = (time) => showTime(time).slice(-8);

function showMetres(metres) {
  const digits = (value) => Number(value.toPrecision(3)).toLocaleString('en');
  return metres >= 1000 ? `${digits(metres / 1000)} km` : `${digits(Number(metres.toFixed(2)))} m`;
}

function showSeconds(seconds) {
  if (seconds < 59.95) return `${Number(seconds.toFixed(seconds < 1 ? 3 : 1))}s`;
  const whole = Math.round(seconds);
  const two = (value) => String(Math.floor(value)).padStart(2, '0');
  if (whole < 3600) return `${Math.floor(whole / 60)}m ${two(whole % 60)}s`;
  return `${Math.floor(whole / 3600)}h ${two((whole % 3600) / 60)}m`;
}

// The largest of 1, 2, 5, 10, 20 and so on that is at most the value.
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

// At most about `most` round times, each with its label.
function timeTicks(from, to, most) {
  const least = (to - from) / Math.max(most, 1);
  const seconds = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
  const step = seconds.map((size) => size * 1000).find((size) => size >= least) ?? Math.ceil(least / DAY_MILLIS) * DAY_MILLIS;
  const ticks = [];
  for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
    const isDate = step >= DAY_MILLIS || (time % DAY_MILLIS === 0 && step >= 3600000);
    const clock = showClock(time).slice(0, step < 60000 ? 8 : 5);
    ticks.push({ time, text: isDate ? showTime(time).slice(0, -9) : clock });
  }
  return ticks;
}
