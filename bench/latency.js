// The latency percentiles that sluice-pktgen prints, for tables and plots.

const KEYS = ['p50', 'p90', 'p99', 'p999', 'max'];
const NAMES = ['p50', 'p90', 'p99', 'p99.9', 'max'];

export const LATENCY_HEADINGS = NAMES.map((name, at) => (at === 0 ? `latency µs ${name}` : name));

/** @param {Record<string, number>} [latency] */
export const percentiles = (latency) => KEYS.map((key) => latency && Math.round(latency[key]));

/**
 * @param {{label: string, latency_us?: Record<string, number>}[]} targets
 * @returns {import('./registry.js').Plot}
 */
export function latencyPlot(targets) {
  const rows = targets.flatMap(({ label, latency_us: latency }) =>
    latency ? [{ label, values: KEYS.map((key) => latency[key]) }] : [],
  );
  return { title: 'Latency, µs', legend: NAMES, rows };
}
