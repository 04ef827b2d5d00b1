// The report of a comparison as text, figures and plots.
import { figureAsText, tableAsText } from './figure.js';
import { LATENCY_HEADINGS, latencyPlot, percentiles } from './latency.js';
import { percent } from './report.js';

/**
 * @typedef {import('./report.js').Report} Report
 * @typedef {import('./registry.js').Figure} Figure
 */

const UNDER_LOAD =
  'Under load, sluiced has a higher rate than the peer: one that keeps it about as busy, as far ' +
  'as the generator can.';

/** @param {string} peerName @returns {Map<import('./rig.js').Target, string>} */
export const labelsOf = (peerName) =>
  new Map([
    ['memif', 'sluiced, memif'],
    ['veth', 'sluiced, veth'],
    ['peer', `${peerName}, veth`],
    ['bare', 'bare forwarding, memif'],
  ]);

/** @param {Report} report */
function rowsOf({ targets, under_load, rate, peer_name }) {
  const labels = [...labelsOf(peer_name)];
  /** @param {Partial<Report['targets']>} group @param {string} suffix */
  const rows = (group, suffix) =>
    labels.flatMap(([target, label]) => {
      const summary = group[target];
      return summary ? [{ label: label + suffix, rate, ...summary }] : [];
    });
  return [...rows(targets, ''), ...rows(under_load?.targets ?? {}, ', under load')];
}

/** @param {Report} report @returns {Figure[]} */
export function figuresOfReport(report) {
  const { goals, under_load: loaded } = report;
  const overBare = { goal: goals?.cost_over_bare, atMost: true };
  const figures = [
    { name: 'Same wire', value: report.ratio_same_wire, goal: goals?.same_wire },
    { name: 'memif', value: report.ratio_memif, goal: goals?.memif },
    { name: 'Cost over bare forwarding', value: report.cost_over_bare, ...overBare },
    { name: 'Same wire, under load', value: loaded?.ratio_same_wire },
    { name: 'memif, under load', value: loaded?.ratio_memif },
    { name: 'Cost over bare forwarding, under load', value: loaded?.cost_over_bare, ...overBare },
  ];
  return figures.flatMap(({ value, ...rest }) => (value ? [{ ...rest, value, unit: 'x' }] : []));
}

/** @param {Report} report @returns {import('./registry.js').Plot[]} */
export function plotsOf(report) {
  const rows = rowsOf(report);
  const costs = rows.map(({ label, cpu_us_by_round: values }) => ({ label, values }));
  return [{ title: `CPU µs a ${report.unit}, in each round`, rows: costs }, latencyPlot(rows)];
}

/** @param {Report} report */
export function asText(report) {
  const { unit } = report;
  const rows = rowsOf(report);
  const costs = tableAsText([
    ['', `${unit}s/s`, `CPU µs/${unit}`, 'in process', 'CPU busy', 'verified', 'calls a core'],
    ...rows.map((row) => [
      ...[row.label, row.rate, row.cpu_us, row.process_cpu_us, percent(row.busy_share)],
      ...[row.verified, row.calls_per_core],
    ]),
  ]);
  const timed = rows.filter((row) => row.latency_us);
  const latencies = tableAsText([
    ['', ...LATENCY_HEADINGS],
    ...timed.map((row) => [row.label, ...percentiles(row.latency_us)]),
  ]);
  return [
    `${report.scenario}: ${report.calls} calls, ${report.rate} ${unit}s a second`,
    '',
    ...costs,
    ...(timed.length > 0 ? ['', ...latencies] : []),
    '',
    ...figuresOfReport(report).map(figureAsText),
    ...(report.under_load ? [UNDER_LOAD] : []),
    ...report.notes,
  ].join('\n');
}
