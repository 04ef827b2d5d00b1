// The report's plots, as SVG.
import { goalOf, isMet, withUnit } from './figure.js';
import { markup } from './markup.js';
import { rounded } from './report.js';

const WIDTH = 860;
const LEFT = 290;
const RIGHT = 720;
const ROW = 24;
const TOP = 30;
const SHADES = ['#08306b', '#2171b5', '#6baed6', '#e6a23c', '#b2182b'];
const BAR = { width: 220, height: 16 };

/** A bar from zero, with the goal as a line. @param {import('./registry.js').Figure} figure */
export function goalBar(figure) {
  const { value, goal, unit } = figure;
  if (goal === undefined || !Number.isFinite(value)) return '';
  /** @param {number} at */
  const x = (at) => rounded((Math.max(at, 0) / (Math.max(value, goal) || 1)) * (BAR.width - 2));
  return markup`<svg width="${BAR.width}" height="${BAR.height}" role="img"
    aria-label="${withUnit(value, unit)}; goal ${goalOf(figure)}">
    <rect class="${isMet(figure) ? 'met' : 'missed'}" y="3" width="${x(value)}" height="10"/>
    <rect x="${x(goal)}" width="2" height="${BAR.height}"/></svg>`;
}

/** Whole decades around the values. @param {number[]} values */
function logarithmicAxis(values) {
  const low = Math.floor(Math.log10(Math.min(...values)));
  const high = Math.max(Math.ceil(Math.log10(Math.max(...values))), low + 1);
  return {
    ticks: Array.from({ length: high - low + 1 }, (_, step) => rounded(10 ** (low + step))),
    /** @param {number} value */
    x: (value) => Math.round(LEFT + ((Math.log10(value) - low) / (high - low)) * (RIGHT - LEFT)),
  };
}

/** @param {import('./registry.js').Plot} plot */
export function dotPlot({ title, legend, rows: all }) {
  /** @param {number} value */
  const drawable = (value) => Number.isFinite(value) && value > 0;
  const rows = all.filter(({ values }) => values.some(drawable));
  if (rows.length === 0) return '';
  const { ticks, x } = logarithmicAxis(rows.flatMap(({ values }) => values.filter(drawable)));
  const bottom = TOP + ROW * rows.length;

  const grid = ticks.map(
    (tick) => markup`<path class="grid" d="M${x(tick)} ${TOP}V${bottom}"/>
      <text x="${x(tick)}" y="${bottom + 16}" text-anchor="middle">${tick}</text>`,
  );
  const key = (legend ?? []).map(
    (name, at) => markup`<circle cx="${LEFT + 70 * at}" cy="14" r="5" fill="${SHADES[at]}"/>
      <text x="${LEFT + 70 * at + 9}" y="18">${name}</text>`,
  );
  const lines = rows.map(({ label, values }, index) => {
    const y = TOP + ROW * (index + 0.5);
    const drawn = values.filter(drawable);
    const [least, most] = [Math.min(...drawn), Math.max(...drawn)];
    const dots = values.map((value, at) =>
      drawable(value)
        ? markup`<circle cx="${x(value)}" cy="${y}" r="5" fill="${SHADES[legend ? at : 1]}">
            <title>${legend?.[at]} ${value}</title></circle>`
        : '',
    );
    const range = [...new Set([least, most].map(rounded))].join(' to ');
    return markup`<text x="${LEFT - 14}" y="${y + 4}" text-anchor="end">${label}</text>
      <path class="range" d="M${x(least)} ${y}H${x(most)}"/>${dots}
      <text x="${RIGHT + 14}" y="${y + 4}">${range}</text>`;
  });
  return markup`<svg class="plot" viewBox="0 0 ${WIDTH} ${bottom + 26}" role="img"
    aria-label="${title}"><text class="title" y="18">${title}</text>${key}${grid}${lines}</svg>`;
}
