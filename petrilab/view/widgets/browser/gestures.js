// What the mouse does: a click, a drag of a node, a drag of a new arc, or a pan.

const LEAST_DRAG = 4;

export function listenToPointer(canvas) {
  const { surface, picture, viewport } = canvas;
  let press = null;

  surface.addEventListener('pointerdown', (event) => {
    if (event.button > 1) {
      return;
    }
    surface.focus({ preventScroll: true });
    surface.setPointerCapture(event.pointerId);
    const key = event.button === 0 ? picture.keyAt(event) : '';
    press = { key, isOnNode: picture.isNode(key), first: event, last: event, from: viewport.point(event), drag: null };
  });

  surface.addEventListener('pointermove', (event) => {
    if (!press) {
      if (picture.isNode(canvas.arcStart)) {
        picture.lines(picture.view.centres[canvas.arcStart], [viewport.point(event)]);
      }
      return;
    }
    followRenaming(picture, press);
    const distance = Math.hypot(event.clientX - press.first.clientX, event.clientY - press.first.clientY);
    if (!press.drag && distance >= LEAST_DRAG) {
      press.drag = dragKind(canvas, press);
    }
    if (press.drag === 'pan') {
      viewport.pan(event.clientX - press.last.clientX, event.clientY - press.last.clientY);
      press.last = event;
    } else if (press.drag === 'move' && picture.isNode(press.key)) {
      picture.preview(press.key, dropPoint(canvas, press, event));
    } else if (press.drag === 'connect' && picture.isNode(press.key)) {
      picture.lines(picture.view.centres[press.key], [viewport.point(event)]);
    }
  });

  surface.addEventListener('pointerup', (event) => {
    const ended = press;
    press = null;
    followRenaming(picture, ended);
    if (ended?.drag === 'move' && picture.isNode(ended.key)) {
      canvas.send({ do: 'move', key: ended.key, at: dropPoint(canvas, ended, event) });
    } else if (ended?.drag === 'connect') {
      canvas.startArc(ended.key);
      canvas.endArc(picture.keyAt(event));
    } else if (ended && !ended.drag && event.button === 0) {
      click(canvas, ended.key, ended.from);
    }
  });

  surface.addEventListener('pointercancel', () => {
    press = null;
    picture.clearSketch();
  });

  surface.addEventListener('dblclick', () => {
    if (canvas.tool === 'select' && canvas.selected) {
      canvas.focusForm();
    }
  });

  // A plain wheel is left to scroll the notebook.
  const zoom = (event) => {
    if (event.ctrlKey || event.metaKey) {
      event.preventDefault();
      viewport.zoom(Math.exp(-event.deltaY / 400), viewport.point(event));
    }
  };
  surface.addEventListener('wheel', zoom, { passive: false });
}

// Pressing a node ends the typing of its new name, so its key can change in the middle of the gesture.
function followRenaming(picture, press) {
  if (press?.isOnNode && !picture.isNode(press.key)) {
    press.key = picture.keyAt(press.first);
  }
}

function dragKind(canvas, press) {
  if (!canvas.isEditing || !canvas.picture.isNode(press.key)) {
    return 'pan';
  }
  return canvas.tool === 'arc' || press.first.shiftKey ? 'connect' : 'move';
}

function dropPoint(canvas, press, event) {
  const [x, y] = canvas.viewport.point(event);
  const [centreX, centreY] = canvas.picture.view.centres[press.key];
  return [centreX + x - press.from[0], centreY + y - press.from[1]];
}

function click(canvas, key, at) {
  const isNode = canvas.picture.isNode(key);
  if (!canvas.isEditing) {
    if (key.startsWith('transition:')) {
      canvas.send({ do: 'fire', key });
    }
  } else if (canvas.arcStart) {
    canvas.endArc(key);
  } else if (canvas.tool === 'arc' && isNode) {
    canvas.startArc(key);
  } else if (['place', 'transition'].includes(canvas.tool) && !isNode) {
    canvas.send({ do: 'add', kind: canvas.tool, at });
  } else {
    canvas.select(key);
  }
}
