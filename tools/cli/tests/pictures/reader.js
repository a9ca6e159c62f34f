// Runs before the page's own script, and gives a test the hands and eyes of a reader.
window.act = (() => {
  const [faults, seen, requests] = [[], [], []];
  addEventListener('error', (event) => faults.push(event.message));
  addEventListener('securitypolicyviolation', (event) => faults.push(`blocked ${event.blockedURI}`));
  // Tiles are noted, and fetched only from a test's own server.
  window.Image = function () {
    const image = document.createElement('img');
    const set = (address) => {
      requests.push(address);
      if (address.startsWith('http://127.0.0.1:')) image.setAttribute('src', address);
    };
    return Object.defineProperty(image, 'src', { set });
  };

  const one = (selector) => document.querySelector(selector);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const send = (selector, event) => one(selector).dispatchEvent(event);
  const reader = {
    one, all, send, requests,
    see: (...values) => seen.push(values.length === 1 ? values[0] : values),
    text: (selector) => one(selector).textContent,
    click: (selector) => one(selector).click(),
    press: (selector, key) => send(selector, new KeyboardEvent('keydown', { key })),
    rows: () => all('#rows .row').map((row) => [...row.children].map((cell) => cell.textContent).join('|')),
    pair: () => all('h2 bdi').map((name) => name.textContent).join('|'),
    type(text) {
      one('#filter').value = text;
      send('#filter', new Event('input'));
    },
    // Steps that wait until the tiles that were asked for have come.
    later: (steps) => addEventListener('load', steps),
    // Where a position of a planar database is on the screen.
    pixelOf(x, y) {
      const [east, north] = reader.text('#centre').match(/-?\d+/g).map(Number);
      const { clientWidth, clientHeight } = one('#map');
      const scale = reader.metresPerPixel();
      return [clientWidth / 2 + (x - east) / scale, clientHeight / 2 - (y - north) / scale];
    },
    clickAt(...position) {
      const [x, y] = reader.pixelOf(...position);
      const { left, top } = one('#map').getBoundingClientRect();
      send('#map', new MouseEvent('click', { clientX: left + x, clientY: top + y }));
    },
    // Whether the map has anything within two pixels of a position.
    isInked(...position) {
      const [x, y] = reader.pixelOf(...position);
      return one('#map').getContext('2d').getImageData(x - 2, y - 2, 5, 5).data.some(Boolean);
    },
    slide(seconds) {
      one('#slider').value = seconds * 1000;
      send('#slider', new Event('input'));
    },
    // Whether a canvas has a pixel of exactly this colour.
    shows(selector, ...colour) {
      const canvas = one(selector);
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      return data.some((_, at) => at % 4 === 0 && colour.every((part, index) => data[at + index] === part));
    },
    bothTracks: () => reader.shows('#map', 0, 114, 178) && reader.shows('#map', 213, 94, 0),
    metresPerPixel() {
      const [number, unit] = reader.text('#scale').split(' ');
      return (number * (unit === 'km' ? 1000 : 1)) / parseFloat(one('#scale').style.width);
    },
  };

  return (steps) => {
    try {
      steps(reader);
    } catch (error) {
      faults.push(String(error));
    }
    addEventListener('load', () => {
      const report = Object.assign(document.createElement('pre'), { id: 'report' });
      const escape = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
      report.textContent = JSON.stringify({ faults, seen }).replace(/[<>&\u00a0]/g, escape);
      document.body.append(report);
    });
  };
})();
