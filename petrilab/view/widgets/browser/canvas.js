// The canvas: its parts, and its talk with Python, which owns the net, the firing rule and undo.
import { html, showButtons, svg } from './elements.js';
import { Form } from './form.js';
import { listenToPointer } from './gestures.js';
import { KEY_HELP, listenToKeys } from './keys.js';
import { Picture } from './picture.js';
import { Viewport } from './viewport.js';

const TOOLS = {
  select: ['Select', 'Click a node or an arc to change it. Drag a node to move it, or the ground to pan.'],
  place: ['Place', 'Click the ground to add a place.'],
  transition: ['Transition', 'Click the ground to add a transition.'],
  arc: ['Arc', 'Drag from a place to a transition, or from a transition to a place.'],
};
const LEAST_HEIGHT = { edit: 430, play: 140 };
const MOST_HEIGHT = 680;
// After this long with no change, Python does what can wait: the verdicts and the still picture.
const REST_MILLISECONDS = 250;
const PATIENCE_MILLISECONDS = 3000;
const NO_ANSWER = 'Python has not answered yet. If the kernel has been restarted, run this cell again.';

class Canvas {
  constructor(model, element) {
    this.model = model;
    this.tool = 'select';
    this.selected = '';
    this.arcStart = '';
    this.unanswered = 0;
    this.picture = new Picture();
    this.surface = svg('svg', { class: 'surface', tabindex: 0, 'aria-label': 'The net' }, this.picture.world);
    this.viewport = new Viewport(this.surface, this.picture.world);
    this.form = new Form(
      (message) => this.send(message),
      () => this.surface.focus({ preventScroll: true }),
    );
    this.parts = {
      tools: html('span', { class: 'buttons' }),
      bar: html('span', { class: 'buttons' }),
      zoom: html('span', { class: 'buttons' }),
      choices: html('span', { class: 'buttons choices' }),
      hint: html('p', { class: 'quiet' }),
      problem: html('p', { class: 'problem', role: 'alert' }),
      status: html('p', { role: 'status' }),
      verdicts: html('p', { class: 'verdicts' }),
      code: html('pre'),
      keys: html('p'),
    };
    const { tools, bar, zoom, choices, hint, problem, status, verdicts, code, keys } = this.parts;
    this.root = html(
      'div',
      { class: 'petrilab-canvas tex2jax_ignore mathjax_ignore' },
      html('div', { class: 'toolbar' }, tools, bar, zoom),
      html('div', { class: 'middle' }, html('div', { class: 'window' }, this.surface), this.form.element),
      ...[problem, choices, hint, verdicts, status, code],
      html('details', { class: 'quiet' }, html('summary', {}, 'Keys'), keys),
    );
    element.append(this.root);
    this.showZoomButtons();
    listenToPointer(this);
    listenToKeys(this);
  }

  get view() {
    return this.model.get('view');
  }

  get isEditing() {
    return this.view.mode === 'edit';
  }

  send(message) {
    this.unanswered += 1;
    clearTimeout(this.restTimer);
    this.silenceTimer ??= setTimeout(() => (this.parts.problem.textContent = NO_ANSWER), PATIENCE_MILLISECONDS);
    this.root.ariaBusy = true;
    this.model.send(message);
  }

  select(key) {
    this.selected = key;
    this.picture.mark(key, 'selected');
    if (this.isEditing) {
      this.send({ do: 'select', key });
    }
  }

  startArc(key) {
    this.arcStart = this.picture.isNode(key) ? key : '';
    this.picture.mark(this.arcStart, 'starting');
  }

  endArc(key) {
    if (this.arcStart && this.picture.isNode(key) && key !== this.arcStart) {
      this.send({ do: 'connect', key: this.arcStart, to: key });
    }
    this.startArc('');
    this.picture.clearSketch();
  }

  cancel() {
    this.endArc('');
    this.tool = 'select';
    this.showTools();
    this.select('');
  }

  focusForm() {
    this.wantsForm = this.unanswered > 0;
    if (!this.wantsForm) {
      this.form.focus();
    }
  }

  show() {
    const { view, parts } = this;
    this.unanswered = Math.max(0, this.unanswered - 1);
    clearTimeout(this.silenceTimer);
    this.silenceTimer = null;
    this.picture.show(view);
    if (!this.unanswered) {
      this.pendingMove = null;
      this.selected = this.isEditing ? view.selected : this.selected;
    }
    this.picture.mark(this.selected, 'selected');
    this.startArc(this.arcStart);
    this.root.dataset.mode = view.mode;
    this.surface.style.fontFamily = view.font;
    this.viewport.readable = view.readable;
    this.showTools();
    showButtons(parts.bar, view.bar, (pressed) => this.press(pressed));
    showButtons(parts.choices, view.choices ?? [], (pressed) => this.press(pressed));
    const isInForm = this.form.show(view.form ?? [], view.wrong_field, view.problem);
    parts.problem.textContent = isInForm ? '' : view.problem;
    parts.status.textContent = view.status;
    parts.code.textContent = view.code ?? '';
    parts.keys.textContent = KEY_HELP[view.mode];
    this.showVerdicts();
    if (this.isFitted && view.refit) {
      this.viewport.fit(view.bounds, view.readable);
    }
    if (this.isFitted && view.moves) {
      this.picture.travel(view.moves);
    }
    if (this.wantsForm) {
      this.focusForm();
    }
    this.root.ariaBusy = this.unanswered > 0;
    this.root.dataset.serial = view.serial;
    clearTimeout(this.restTimer);
    this.restTimer = setTimeout(() => this.model.send({ do: 'rest' }), REST_MILLISECONDS);
  }

  // The focus goes back to the picture, since the button may be gone or disabled after the answer.
  press(description) {
    this.surface.focus({ preventScroll: true });
    this.send(description);
  }

  // The first time that the canvas has a size, it takes the height that the net needs.
  fitOnce() {
    if (!this.isFitted && this.surface.clientWidth) {
      const { bounds, readable, mode } = this.view;
      const scale = Math.max(readable, Math.min(1, this.surface.clientWidth / bounds[2]));
      const height = Math.min(MOST_HEIGHT, Math.max(LEAST_HEIGHT[mode], scale * bounds[3] + 30));
      this.surface.parentElement.style.height = `${height}px`;
      this.viewport.fit(bounds, readable);
      this.isFitted = true;
    }
  }

  showTools() {
    const tools = Object.entries(TOOLS).map(([tool, [text, hint]]) => ({
      tool,
      text,
      hint,
      pressed: tool === this.tool,
    }));
    showButtons(this.parts.tools, this.isEditing ? tools : [], ({ tool }) => {
      this.tool = tool;
      this.endArc('');
      this.showTools();
      this.surface.focus({ preventScroll: true });
    });
    this.root.dataset.tool = this.isEditing ? this.tool : '';
    this.parts.hint.textContent = this.isEditing ? TOOLS[this.tool][1] : '';
  }

  showZoomButtons() {
    const buttons = [
      { text: '+', hint: 'Zoom in', act: () => this.viewport.zoom(1.25) },
      { text: '−', hint: 'Zoom out', act: () => this.viewport.zoom(0.8) },
      { text: 'Fit', hint: 'Show the whole net', act: () => this.viewport.fit(this.view.bounds) },
    ];
    showButtons(this.parts.zoom, buttons, ({ act }) => act());
  }

  // Verdicts on an earlier form of the net are never shown.
  showVerdicts() {
    const { revision, badges = [] } = this.model.get('verdicts');
    const current = revision === this.view.revision ? badges : [];
    const spans = current.map(({ text, holds, hint }) => html('span', { 'data-holds': holds, title: hint }, text));
    this.parts.verdicts.replaceChildren(...spans);
    this.parts.verdicts.hidden = !this.view.editor;
  }
}

export default {
  render({ model, el }) {
    const canvas = new Canvas(model, el);
    const sizes = new ResizeObserver(() => canvas.fitOnce());
    model.on('change:view', () => canvas.show());
    model.on('change:verdicts', () => canvas.showVerdicts());
    canvas.show();
    sizes.observe(canvas.surface);
    return () => {
      sizes.disconnect();
      clearTimeout(canvas.restTimer);
    };
  },
};
