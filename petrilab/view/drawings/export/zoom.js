/* Lets a large still picture pan and zoom. It stands in the image's onload attribute, on one line. */
/* exported addZoom */
function addZoom(image) {
  const sheet = image.parentElement;
  const view = sheet.parentElement;
  if (view.previousElementSibling) {
    return;
  }
  const readable = parseFloat(sheet.style.minWidth);
  const natural = parseFloat(sheet.style.width);

  function resize(width, x = view.clientWidth / 2, y = view.clientHeight / 2) {
    const factor = width / sheet.offsetWidth;
    const left = (view.scrollLeft + x) * factor - x;
    const top = (view.scrollTop + y) * factor - y;
    Object.assign(sheet.style, { width: width + 'px', minWidth: '0', maxWidth: 'none' });
    view.scrollTo(left, top);
    const source = image.src.split('#')[0] + (width < readable ? '#overview' : '');
    if (source !== image.src) {
      image.src = source;
    }
  }

  function whole() {
    const height = parseFloat(view.style.maxHeight) - 4;
    return Math.min(natural, view.offsetWidth - 4, (height * sheet.offsetWidth) / sheet.offsetHeight);
  }

  function zoom(factor, x, y) {
    resize(Math.min(4 * natural, Math.max(whole(), factor * sheet.offsetWidth)), x, y);
  }

  const bar = document.createElement('div');
  const actions = {
    'Zoom in': () => zoom(1.3),
    'Zoom out': () => zoom(1 / 1.3),
    Overview: () => resize(whole()),
    Readable: () => resize(Math.max(readable, whole())),
  };
  for (const [name, action] of Object.entries(actions)) {
    const button = bar.appendChild(document.createElement('button'));
    button.textContent = name;
    button.style.margin = '0 4px 4px 0';
    button.onclick = action;
  }
  bar.append(' Drag to pan.');
  view.before(bar);

  image.draggable = false;
  view.style.cursor = 'grab';
  sheet.onpointermove = (event) => {
    if (event.buttons === 1 && event.pointerType === 'mouse') {
      view.scrollBy(-event.movementX, -event.movementY);
    }
  };
  view.onwheel = (event) => {
    if (event.ctrlKey) {
      event.preventDefault();
      const corner = view.getBoundingClientRect();
      zoom(Math.exp(-event.deltaY / 400), event.clientX - corner.left, event.clientY - corner.top);
    }
  };
}
