// The window on the picture: where it looks, and how closely.

const LEAST_SCALE = 0.05;
const MOST_SCALE = 4;
const EDGE = 40;

export class Viewport {
  constructor(surface, world) {
    this.surface = surface;
    this.world = world;
    this.left = 0;
    this.top = 0;
    this.scale = 1;
    this.readable = 1;
  }

  get size() {
    return [this.surface.clientWidth, this.surface.clientHeight];
  }

  get centre() {
    const [width, height] = this.size;
    return [this.left + width / 2 / this.scale, this.top + height / 2 / this.scale];
  }

  // Where in the picture a pointer is.
  point(event) {
    const corner = this.surface.getBoundingClientRect();
    return [
      this.left + (event.clientX - corner.left) / this.scale,
      this.top + (event.clientY - corner.top) / this.scale,
    ];
  }

  pan(across, down) {
    this.left -= across / this.scale;
    this.top -= down / this.scale;
    this.apply();
  }

  zoom(factor, [x, y] = this.centre) {
    const scale = Math.min(MOST_SCALE, Math.max(LEAST_SCALE, this.scale * factor));
    this.left = x - ((x - this.left) * this.scale) / scale;
    this.top = y - ((y - this.top) * this.scale) / scale;
    this.scale = scale;
    this.apply();
  }

  // Shows all of the bounds or, if that needs a scale below `least`, their top left part.
  fit([left, top, width, height], least = LEAST_SCALE) {
    const [across, down] = this.size;
    this.scale = Math.max(least, Math.min(1, across / width, down / height));
    this.left = left - Math.max(0, across / this.scale - width) / 2;
    this.top = top - Math.max(0, down / this.scale - height) / 2;
    this.apply();
  }

  // Pans to a point if it is out of sight.
  reveal([x, y]) {
    const [across, down] = this.size.map((length) => length / this.scale);
    if (x < this.left + EDGE / 2 || x > this.left + across - EDGE / 2) {
      this.left = x - across / 2;
    }
    if (y < this.top + EDGE / 2 || y > this.top + down - EDGE / 2) {
      this.top = y - down / 2;
    }
    this.apply();
  }

  apply() {
    this.world.setAttribute('transform', `scale(${this.scale}) translate(${-this.left} ${-this.top})`);
    // An overview leaves the text away, which would be too small to read.
    this.world.classList.toggle('overview', this.scale < this.readable);
  }
}
