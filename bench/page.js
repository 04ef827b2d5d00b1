// report.html: one file, with no script and nothing to fetch.
import { goalOf, withUnit } from './figure.js';
import { markup } from './markup.js';
import { dotPlot, goalBar } from './plot.js';

/** @typedef {import('./all.js').Suite} Suite @typedef {import('./all.js').Entry} Entry */

export const CAVEAT =
  'memif sets a NIC-like path against a peer on kernel sockets, and rtpengine runs without its ' +
  'kernel module. No physical NIC is used.';

const METHOD = [
  'A ratio is CPU time for a unit of work, the peer’s over Sluice’s, with both at the same rate. ' +
    'That rate is probed, so that the peer is busy but below overload.',
  'Under load, sluiced has a higher rate: one that keeps it about as busy as the peer was, as ' +
    'far as the generator can. Its wake-ups then weigh less. The peer’s cost is the same figure.',
  'The target has one CPU and sluice-pktgen another. The cost is all the time for which the ' +
    'target’s CPU is busy, kernel included. What is relayed is verified on arrival.',
  'Targets take turns, in fresh processes, and each one’s round of median cost counts.',
  'Latency is one way, from the generator back to it, and includes its own wait. sluiced sleeps ' +
    'between batches, which saves CPU and costs latency.',
  'docs/bench.md has the whole method, and that of the other scenarios.',
];

const STYLE = markup`
  body { font: 15px/1.45 system-ui, sans-serif; color: #1c2733; max-width: 900px;
    margin: 2em auto; padding: 0 1em }
  h2 { margin-top: 2em; border-bottom: 1px solid #ccd3da }
  table { border-collapse: collapse; width: 100% }
  th, td { padding: 2px 8px; text-align: left; vertical-align: top }
  tbody { border-top: 1px solid #ccd3da }
  td svg { vertical-align: middle }
  .number { text-align: right; white-space: nowrap }
  .met { color: #1a7f37; fill: #4a9f63 }
  .missed { color: #b2182b; fill: #d6604d; font-weight: 600 }
  .caveat { background: #fff6dd; padding: .6em .9em }
  pre { background: #f4f6f8; padding: .9em; font-size: 12.5px; white-space: pre-wrap }
  .plot { display: block; width: 100%; margin: 1em 0; font-size: 13px }
  .title { font-weight: 600 }
  .grid { stroke: #dde2e7 }
  .range { stroke: #8895a2; stroke-width: 2 }`;

/** @param {Suite} suite */
export function tallyOf({ scenarios, not_run }) {
  const verdicts = scenarios.flatMap(({ figures }) => figures.map(({ met }) => met));
  const [met, missed] = [true, false].map((kind) => verdicts.filter((is) => is === kind).length);
  const failed = scenarios.filter(({ error }) => error !== undefined).length;
  const rest = not_run.length > 0 ? ` Not run: ${not_run.join(', ')}.` : '';
  return `Goals met: ${met}. Goals missed: ${missed}. Scenarios failed: ${failed}.${rest}`;
}

/** @param {Entry} entry */
function summaryRows({ name, figures, error }) {
  const cells = figures.map((figure) => {
    const verdict = figure.met === undefined ? '' : figure.met ? 'met' : 'missed';
    return markup`<td>${figure.name}</td>
      <td class="number">${withUnit(figure.value, figure.unit)}</td>
      <td class="number">${goalOf(figure)}</td>
      <td class="${verdict}">${verdict}</td><td>${goalBar(figure)}</td>`;
  });
  if (error !== undefined) cells.push(markup`<td class="missed" colspan="5">failed</td>`);
  const link = markup`<a href="#${name}">${name}</a>`;
  const rows = cells.map((row, at) => markup`<tr><th>${at === 0 ? link : ''}</th>${row}</tr>`);
  return markup`<tbody>${rows}</tbody>`;
}

/** @param {Entry} entry */
function section({ name, summary, seconds, plots, error, text = '', report }) {
  /** @type {string[]} */
  const notes = report?.notes ?? [];
  const body = [error ?? text, ...notes.filter((note) => !text.includes(note))].join('\n');
  return markup`<h2 id="${name}">${name}</h2>
    <p>${summary}. ${error === undefined ? 'Took' : 'Failed after'} ${seconds} s.</p>
    ${plots.map(dotPlot)}<pre>${body}</pre>`;
}

/** @param {Suite} suite */
export function asPage(suite) {
  const machine = Object.entries(suite.machine).map(
    ([key, value]) => markup`<tr><th>${key.replaceAll('_', ' ')}</th><td>${value}</td></tr>`,
  );
  const effort = suite.quick ? 'with --quick: single rounds, so expect noise' : 'in full';
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Sluice benchmark</title>
<meta name="viewport" content="width=device-width"><style>${STYLE}</style></head><body>
<h1>Sluice benchmark</h1>
<p>Run at ${suite.started}, ${effort}. <strong>${tallyOf(suite)}</strong></p>
<p class="caveat">${suite.notes.join(' ')}</p>
<table><thead><tr><th>Scenario</th><th>Figure</th><th class="number">Measured</th>
<th class="number">Goal</th><th></th><th>Against the goal (line)</th></tr></thead>
${suite.scenarios.map(summaryRows)}</table>
${suite.scenarios.map(section)}
<h2>Method</h2><ul>${METHOD.map((point) => markup`<li>${point}</li>`)}</ul>
<h2>Hardware and software</h2><table>${machine}</table>
</body></html>
`.source;
}
