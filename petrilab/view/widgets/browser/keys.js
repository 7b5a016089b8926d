// What the keyboard does while the picture has the focus.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STEP = 10;
const NODES_APART = 90;

export const KEY_HELP = {
  edit:
    'P or T: add a place or a transition. N, Shift+N: select the next or previous node or arc. ' +
    'Arrows: move it, or pan. A: start an arc at it, and A again to end it at another. ' +
    'Enter: go to the form, and Esc to come back. Del: delete. Ctrl+Z, Ctrl+Y: undo, redo. G: play. ' +
    '+, - and 0: zoom. With the mouse, Shift+drag draws an arc, and Ctrl+wheel zooms.',
  play:
    'N, Shift+N: go to the next or previous lit transition. Enter or Space: fire it. Ctrl+Z: step back. ' +
    'Arrows: pan. +, - and 0: zoom. With the mouse, drag to pan, and Ctrl+wheel to zoom.',
};

export function listenToKeys(canvas) {
  // JupyterLab would take a stray letter for a command, such as X to cut the cell. Only Ctrl+S gets through.
  canvas.root.addEventListener('keydown', (event) => {
    if (!((event.ctrlKey || event.metaKey) && event.key === 's')) {
      event.stopPropagation();
    }
  });
  canvas.surface.addEventListener('keydown', (event) => {
    const action = actionFor(canvas, event);
    if (action) {
      event.preventDefault();
      action();
    }
  });
}

function actionFor(canvas, event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (event.ctrlKey || event.metaKey) {
    const history = { z: event.shiftKey ? 'redo' : 'undo', y: 'redo' }[key];
    return history && (() => canvas.send({ do: history }));
  }
  if (event.altKey) {
    return null;
  }
  if (key in ARROWS) {
    return () => nudge(canvas, ARROWS[key], event.shiftKey ? 5 * STEP : STEP);
  }
  const always = {
    '+': () => canvas.viewport.zoom(1.25),
    '=': () => canvas.viewport.zoom(1.25),
    '-': () => canvas.viewport.zoom(0.8),
    0: () => canvas.viewport.fit(canvas.view.bounds),
    n: () => selectNext(canvas, event.shiftKey ? -1 : 1),
    g: () => canvas.view.editor && canvas.send({ do: 'play' }),
    Escape: () => canvas.cancel(),
  };
  const editing = {
    p: () => canvas.send({ do: 'add', kind: 'place', at: freePoint(canvas) }),
    t: () => canvas.send({ do: 'add', kind: 'transition', at: freePoint(canvas) }),
    a: () => (canvas.arcStart ? canvas.endArc(canvas.selected) : canvas.startArc(canvas.selected)),
    Enter: () => canvas.focusForm(),
    Delete: () => canvas.send({ do: 'delete' }),
    Backspace: () => canvas.send({ do: 'delete' }),
  };
  const fire = () => {
    const lit = litKeys(canvas);
    if (lit.length) {
      canvas.send({ do: 'fire', key: lit.includes(canvas.selected) ? canvas.selected : lit[0] });
    }
  };
  return always[key] ?? (canvas.isEditing ? editing : { Enter: fire, ' ': fire })[key];
}

function litKeys(canvas) {
  return [...canvas.surface.querySelectorAll('.lit')].map((element) => element.dataset.key);
}

function selectNext(canvas, step) {
  const { centres, ends } = canvas.view;
  const arcs = canvas.arcStart ? [] : Object.keys(ends);
  const keys = canvas.isEditing ? [...Object.keys(centres), ...arcs] : litKeys(canvas);
  const index = keys.indexOf(canvas.selected);
  const key = keys.at(index < 0 ? Math.min(step, 0) : (index + step) % keys.length);
  if (key) {
    canvas.select(key);
    canvas.viewport.reveal(centres[key] ?? centres[ends[key][0]]);
  }
}

// The point is kept here, so that keys pressed faster than Python answers still add up.
function nudge(canvas, [across, down], step) {
  const key = canvas.selected;
  if (canvas.isEditing && canvas.picture.isNode(key)) {
    const [x, y] = canvas.pendingMove?.key === key ? canvas.pendingMove.at : canvas.view.centres[key];
    canvas.pendingMove = { do: 'move', key, at: [x + across * step, y + down * step] };
    canvas.send(canvas.pendingMove);
  } else {
    canvas.viewport.pan(-4 * across * step, -4 * down * step);
  }
}

// The first free point to the right of the selected node, or of the middle of the view.
function freePoint(canvas) {
  canvas.promised = canvas.unanswered ? (canvas.promised ?? []) : [];
  const centres = [...Object.values(canvas.view.centres), ...canvas.promised];
  let [x, y] = canvas.view.centres[canvas.selected] ?? canvas.viewport.centre;
  while (centres.some(([otherX, otherY]) => Math.hypot(otherX - x, otherY - y) < 0.7 * NODES_APART)) {
    x += NODES_APART;
  }
  canvas.promised.push([x, y]);
  canvas.viewport.reveal([x, y]);
  return [x, y];
}
