// What is wrong with the SVG in the page, by the browser's own geometry.
() => {
  const faults = [];
  const texts = [...document.querySelectorAll('text')].map((text) => [text, text.getBoundingClientRect()]);
  const holds = (box, x, y) => box.left < x && x < box.right && box.top < y && y < box.bottom;
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom - 0.5 && b.top < a.bottom - 0.5;
  const whole = document.querySelector('svg').getBoundingClientRect();
  texts.forEach(([text, box], index) => {
    if (parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a < 10) {
      faults.push(`small: ${text.textContent}`);
    }
    if (!holds(whole, box.left, box.top) || !holds(whole, box.right, box.bottom)) {
      faults.push(`cut off: ${text.textContent}`);
    }
    for (const [other, otherBox] of texts.slice(index + 1)) {
      if (meet(box, otherBox)) {
        faults.push(`over text: ${text.textContent}, ${other.textContent}`);
      }
    }
  });
  for (const shape of document.querySelectorAll('.edge :is(path, polygon, circle), .leaders path')) {
    const extent = shape.getBoundingClientRect();
    const near = texts.filter(([, box]) => meet(box, extent));
    const matrix = shape.getScreenCTM();
    for (let along = 0, length = near.length ? shape.getTotalLength() : 0; along < length; along += 3) {
      const { x, y } = shape.getPointAtLength(along).matrixTransform(matrix);
      near.filter(([, box]) => holds(box, x, y)).forEach(([text]) => faults.push(`over an arc: ${text.textContent}`));
    }
  }
  return [...new Set(faults)];
}
