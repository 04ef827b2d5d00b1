// A template tag for HTML and SVG, under which all that is put in stays text.

class Markup {
  /** @param {string} source */
  constructor(source) {
    this.source = source;
  }
}

/** @param {unknown} value @returns {string} */
function sourceOf(value) {
  if (value instanceof Markup) return value.source;
  if (Array.isArray(value)) return value.map(sourceOf).join('');
  return `${value ?? ''}`.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/** @param {TemplateStringsArray} parts @param {unknown[]} values */
export const markup = (parts, ...values) =>
  new Markup(parts.map((part, at) => part + sourceOf(values[at])).join(''));
