// A figure against its goal, and tables as text.

/** @typedef {import('./registry.js').Figure} Figure */

/** Undefined without a goal. @param {Figure} figure */
export function isMet({ value, goal, atMost }) {
  if (goal === undefined) return undefined;
  return Number.isFinite(value) && (atMost ? value <= goal : value >= goal);
}

/** @param {number} value @param {string} unit */
export const withUnit = (value, unit) => (unit === 'x' ? `${value}x` : `${value} ${unit}`);

/** @param {Figure} figure */
export function goalOf({ goal, atMost, unit }) {
  return goal === undefined ? '' : `${atMost ? 'at most ' : ''}${withUnit(goal, unit)}`;
}

/** @param {Figure} figure */
export function figureAsText(figure) {
  const met = isMet(figure);
  const verdict = met === undefined ? '' : ` (goal ${goalOf(figure)}${met ? '' : ', missed'})`;
  return `${figure.name}: ${withUnit(figure.value, figure.unit)}${verdict}`;
}

/**
 * The first row is the heading. A column that is empty below it is left out.
 * @param {(string | number | undefined)[][]} rows
 */
export function tableAsText(rows) {
  const texts = rows.map((row) => row.map((cell = '') => `${cell}`));
  const columns = texts[0]
    .map((_, at) => ({ at, width: Math.max(...texts.map((row) => row[at].length)) }))
    .filter(({ at }) => texts.slice(1).some((row) => row[at]));
  return texts.map((row) =>
    columns
      .map(({ at, width }) => (at === 0 ? row[at].padEnd(width) : row[at].padStart(width)))
      .join('  ')
      .trimEnd(),
  );
}
