// The side form. Python says which fields there are, and judges what is typed in them.
import { html } from './elements.js';

export class Form {
  constructor(send, leave) {
    this.send = send;
    this.leave = leave;
    this.element = html('div', { class: 'form' });
    this.rows = new Map();
    this.refusal = html('p', { class: 'problem', role: 'alert' });
  }

  // A row that stays keeps its element, and with it the focus and whatever is being typed.
  show(sections, wrongField, problem) {
    const wanted = new Map();
    sections.forEach((section, number) => {
      const title = `${number} ${section.title}`;
      wanted.set(title, this.rows.get(title) ?? html('b', {}, section.title));
      for (const field of section.fields) {
        const id = `${title} ${field.name} ${field.options.join()}`;
        const row = this.rows.get(id) ?? this.build(field);
        this.update(row, section.key, field, field.name === wrongField && row === this.lastChanged);
        wanted.set(id, row);
      }
    });
    this.refusal.remove();
    for (const [id, row] of this.rows) {
      if (!wanted.has(id)) {
        row.remove();
      }
    }
    [...wanted.values()].forEach((row, index) => {
      if (this.element.children[index] !== row) {
        this.element.insertBefore(row, this.element.children[index] ?? null);
      }
    });
    this.rows = wanted;
    const wrong = this.element.querySelector('[aria-invalid=true]');
    this.refusal.textContent = problem;
    wrong?.closest('.row').after(this.refusal);
    return Boolean(wrong);
  }

  build(field) {
    const options = field.options.map((option) => html('option', {}, option));
    const control = options.length ? html('select', {}, ...options) : html('input', { spellcheck: 'false' });
    control.placeholder = field.hint;
    control.ariaLabel = field.title;
    const row = html('div', { class: 'row' }, html('label', {}, html('span', {}, field.title), control));
    const commit = () => {
      if (row.isTyping) {
        row.isTyping = false;
        this.lastChanged = row;
        this.send({ do: 'set', key: row.key, field: field.name, value: control.value });
      }
    };
    control.addEventListener('input', () => (row.isTyping = true));
    control.addEventListener(options.length ? 'change' : 'blur', commit);
    control.addEventListener('keydown', (event) => {
      if (event.key === 'Enter') {
        commit();
      } else if (event.key === 'Escape') {
        control.value = row.value;
        row.isTyping = false;
        this.leave();
      }
    });
    if (field.removes) {
      const click = () => this.send({ do: 'delete', key: field.removes });
      row.append(html('button', { click, 'aria-label': `Remove ${field.title}` }, '×'));
    }
    return row;
  }

  // A refused text stays in its field, to be mended.
  update(row, key, field, isWrong) {
    const control = row.querySelector('input, select');
    if (!row.isTyping && control.value !== field.value && (!isWrong || field.options.length)) {
      const wasSelected = control.selectionStart === 0 && control.selectionEnd === control.value.length;
      control.value = field.value;
      if (wasSelected && control.matches(':focus')) {
        control.select();
      }
    }
    control.ariaInvalid = isWrong;
    row.key = key;
    row.value = field.value;
  }

  focus() {
    const control = this.element.querySelector('input, select');
    control?.focus();
    control?.select?.();
  }
}
