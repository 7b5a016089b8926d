// Making elements. Text is always set as text, never as markup.

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') {
      element.addEventListener(name, value);
    } else if (value !== null && value !== undefined) {
      element.setAttribute(name, value);
    }
  }
  element.append(...children);
  return element;
}

// Keeps a row of buttons in step with their descriptions. A button that stays keeps its element, so that a
// click which began before an update still ends on it.
export function showButtons(row, descriptions, press) {
  const wanted = new Set(descriptions.map((each) => each.text));
  for (const element of [...row.children]) {
    if (!wanted.has(element.dataset.text)) {
      element.remove();
    }
  }
  descriptions.forEach((description, index) => {
    let element = [...row.children].find((each) => each.dataset.text === description.text);
    if (!element) {
      element = html('span', { 'data-text': description.text }, html('button', {}, description.text));
      if (description.asks) {
        element.append(html('input', { 'aria-label': description.asks, value: '1', size: 4 }));
      }
    }
    if (row.children[index] !== element) {
      row.insertBefore(element, row.children[index] ?? null);
    }
    const button = element.firstChild;
    button.disabled = description.enabled === false;
    button.title = description.hint ?? '';
    button.ariaPressed = description.pressed ?? null;
    button.onclick = () => press({ ...description, value: element.querySelector('input')?.value });
  });
}
