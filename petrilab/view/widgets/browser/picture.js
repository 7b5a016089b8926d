// The net as Python drew it, and the little that the browser adds: previews, and tokens on their way.
import { svg } from './elements.js';

const GRIP = 21;
const TRAVEL_MILLISECONDS = 220;

export class Picture {
  constructor() {
    this.groups = svg('g');
    this.sketch = svg('g', { class: 'sketch' });
    this.tokens = svg('g', { class: 'travelling' });
    this.world = svg('g', {}, this.groups, this.sketch, this.tokens);
    this.shown = new Map();
    this.view = { centres: {}, ends: {} };
  }

  // Replaces only the groups that have changed.
  show(view) {
    this.view = view;
    this.clearSketch();
    const wanted = new Map(view.groups);
    for (const [key, { element, markup }] of this.shown) {
      if (wanted.get(key) !== markup) {
        element.remove();
        this.shown.delete(key);
      }
    }
    let previous = null;
    for (const [key, markup] of wanted) {
      if (!this.shown.has(key)) {
        this.shown.set(key, { element: this.build(key, markup), markup });
        this.groups.insertBefore(this.element(key), previous ? previous.nextSibling : this.groups.firstChild);
      }
      previous = this.element(key);
    }
  }

  // Python has escaped all text in the markup. A clear grip makes thin bars and arcs easy to hit.
  build(key, markup) {
    const holder = svg('g');
    holder.innerHTML = markup;
    const element = holder.firstChild;
    if (key in this.view.centres) {
      const [cx, cy] = this.view.centres[key];
      element.dataset.key = key;
      element.append(svg('circle', { class: 'grip', cx, cy, r: GRIP }));
    } else if (key.startsWith('arc:')) {
      element.dataset.key = key;
      element.append(svg('path', { class: 'grip', d: element.querySelector('path').getAttribute('d') }));
    }
    return element;
  }

  element(key) {
    return this.shown.get(key)?.element;
  }

  isNode(key) {
    return key in this.view.centres;
  }

  keyAt(event) {
    const root = this.world.getRootNode();
    return root.elementFromPoint(event.clientX, event.clientY)?.closest('[data-key]')?.dataset.key ?? '';
  }

  mark(key, name) {
    this.groups.querySelector(`.${name}`)?.classList.remove(name);
    this.element(key)?.classList.add(name);
  }

  // Shows a node at another point, with straight lines for its arcs, until Python has drawn it there.
  preview(key, [x, y]) {
    const [fromX, fromY] = this.view.centres[key];
    this.element(key).setAttribute('transform', `translate(${x - fromX} ${y - fromY})`);
    const others = [];
    for (const [arc, ends] of Object.entries(this.view.ends)) {
      if (ends.includes(key)) {
        this.element(arc).classList.add('lifted');
        others.push(this.view.centres[ends.find((end) => end !== key)]);
      }
    }
    this.lines([x, y], others);
  }

  lines([x1, y1], others) {
    this.sketch.replaceChildren(...others.map(([x2, y2]) => svg('line', { x1, y1, x2, y2 })));
  }

  clearSketch() {
    this.sketch.replaceChildren();
    for (const element of this.groups.querySelectorAll('.lifted, [transform]')) {
      element.classList.remove('lifted');
      element.removeAttribute('transform');
    }
  }

  // Moves a token along each input arc, and then along each output arc.
  travel([inputs, outputs]) {
    this.tokens.replaceChildren();
    if (window.matchMedia('(prefers-reduced-motion: reduce)').matches) {
      return;
    }
    const wait = inputs.length ? TRAVEL_MILLISECONDS : 0;
    inputs.forEach((arc) => this.send(arc, 0));
    for (const arc of outputs.filter((key) => key in this.view.ends)) {
      this.send(arc, wait);
      const dots = this.element(this.view.ends[arc][1]).querySelectorAll('circle:not([stroke], .grip)');
      dots[dots.length - 1]?.animate({ opacity: [0, 0] }, wait + TRAVEL_MILLISECONDS);
    }
  }

  send(arc, delay) {
    const course = this.element(arc)?.querySelector('path').getAttribute('d');
    if (course) {
      const token = this.tokens.appendChild(svg('circle', { r: 5, style: `offset-path: path('${course}')` }));
      const frames = { offsetDistance: ['0%', '100%'], opacity: [1, 1] };
      token.animate(frames, { duration: TRAVEL_MILLISECONDS, delay }).onfinish = () => token.remove();
    }
  }
}
