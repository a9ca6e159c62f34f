// The base map. Nothing else on the page makes a request, and this only once it is turned on.

const MOST_TILES = 300;

// OpenStreetMap refuses a request with no Referer, and a page that is opened from a file sends none.
// The refusal is itself an image, so it cannot be told from a tile. A secure page, in turn, may load
// from an insecure server only if that is on this machine.
function canLoadTiles() {
  const { template, host, openStreetMap } = DATA.tiles;
  if (openStreetMap && !['http:', 'https:'].includes(location.protocol)) return false;
  return location.protocol !== 'https:' || template.startsWith('https:') || ['localhost', '127.0.0.1'].includes(host);
}

class Tiles {
  images = new Map();

  constructor(onChange) {
    this.onChange = onChange;
    this.isOffered = Boolean(DATA.tiles) && canLoadTiles();
    byId('no-base').hidden = this.isOffered || !DATA.tiles;
    if (!this.isOffered) return;
    const { host, credit, openStreetMap } = DATA.tiles;
    byId('base-label').title = `Fetches tiles from ${host}, which learns where you are looking`;
    if (credit || !openStreetMap) byId('source').textContent = credit ?? `Tiles from ${host}`;
    byId('base').addEventListener('change', () => {
      // Ticking it again tries again.
      for (const [address, image] of this.images) if (image.hasFailed) this.images.delete(address);
      onChange();
    });
  }

  image(zoom, x, y) {
    const numbers = { z: zoom, x, y, '-y': 2 ** zoom - 1 - y };
    const address = DATA.tiles.template.replace(/\{(-?[xyz])\}/g, (_, key) => numbers[key]);
    if (!this.images.has(address)) {
      if (this.images.size >= MOST_TILES) this.images.delete(this.images.keys().next().value);
      const image = new Image();
      image.referrerPolicy = 'origin';
      image.onload = this.onChange;
      image.onerror = () => {
        image.hasFailed = true;
        this.onChange();
      };
      image.src = address;
      this.images.set(address, image);
    }
    return this.images.get(address);
  }

  draw(pen, { projection, perPixel, low, high, place }) {
    byId('base-label').hidden = !this.isOffered || projection.name !== 'mercator';
    byId('credit').hidden = byId('base-label').hidden || !byId('base').checked;
    if (byId('credit').hidden) return;
    const world = projection.period;
    const zoom = clamp(Math.round(Math.log2(world / perPixel / 256)), 0, 19);
    const count = 2 ** zoom;
    const size = world / count;
    const index = (metres) => Math.floor((metres + world / 2) / size);
    let hasFault = false;
    for (let y = Math.max(0, index(-high[1])); y <= Math.min(count - 1, index(-low[1])); y++) {
      for (let x = index(low[0]); x <= index(high[0]); x++) {
        const image = this.image(zoom, ((x % count) + count) % count, y);
        // Whole pixels leave no seams.
        const corner = (i, j) => place([i * size - world / 2, world / 2 - j * size]).map(Math.round);
        const origin = corner(x, y);
        if (image.naturalWidth) pen.drawImage(image, ...origin, ...mix(corner(x + 1, y + 1), 1, origin, -1));
        hasFault ||= image.hasFailed;
      }
    }
    byId('tile-fault').hidden = !hasFault;
  }
}
