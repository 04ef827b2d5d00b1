// From the runs of sluice-pktgen to costs and ratios.

/** @typedef {import('./rig.js').Run} Run @typedef {import('./rig.js').Target} Target */

const NOTED_FOREIGN_SHARE = 0.02;
const MAX_FOREIGN_SHARE = 0.25;
const NOTED_BUSY_SHARE = 0.8;
const MIN_RELAYED_SHARE = 0.95;

/** @param {number} value */
export const rounded = (value) => Number(value.toPrecision(3));
/** @param {number} share */
const percent = (share) => `${(100 * share).toFixed(1)}%`;

/** @param {Run} run */
export function figuresOf({ cpu, relayed, seconds, packets, background }) {
  const meter = cpu.idle + cpu.interrupts;
  const caused = Math.max(meter - cpu.idle / (1 - background), 0);
  // Interrupts fell on other processes as often as on the meter.
  const interrupts = caused * (1 + cpu.foreign / meter);
  const busy = (cpu.process + interrupts) / cpu.wall;
  const rate = relayed / seconds;
  return {
    cpu_us: (1e6 * busy) / rate,
    process_cpu_us: (1e6 * cpu.process) / cpu.wall / rate,
    packets_per_unit: packets / relayed,
    relayed_per_second: rate,
    busy_share: busy,
    background_share: background,
    foreign_share: cpu.foreign / cpu.wall,
  };
}

/** Why a run's cost would mislead, if it would. @param {Run} run @param {number} rate */
export function objectionTo(run, rate) {
  const { foreign_share, busy_share, relayed_per_second } = figuresOf(run);
  if (foreign_share > MAX_FOREIGN_SHARE) {
    return `other processes took ${percent(foreign_share)} of the measured CPU`;
  }
  if (relayed_per_second >= MIN_RELAYED_SHARE * rate) return null;
  const state = `${percent(busy_share)} busy, ${Math.round(relayed_per_second)} relayed a second`;
  return `it is overloaded (${state}); lower --rate or --calls`;
}

/** The round of median cost. @param {Run[]} runs @param {number} [ratePerCall] */
function summarize(runs, ratePerCall) {
  const rounds = runs.map(figuresOf);
  const median = [...rounds].sort((a, b) => a.cpu_us - b.cpu_us)[rounds.length >> 1];
  const entries = Object.entries(median).map(([name, value]) => [name, rounded(value)]);
  return {
    .../** @type {typeof median} */ (Object.fromEntries(entries)),
    ...(ratePerCall ? { calls_per_core: Math.floor(1e6 / median.cpu_us / ratePerCall) } : {}),
    cpu_us_by_round: rounds.map(({ cpu_us }) => rounded(cpu_us)),
    sent: runs.reduce((sum, run) => sum + run.sent, 0),
    verified: runs.reduce((sum, run) => sum + run.verified, 0),
  };
}

/**
 * @param {import('./scenarios.js').Scenario} scenario
 * @param {import('./rig.js').Load} load
 * @param {Record<Target, Run[]>} runs
 */
export function makeReport({ unit, goals, ratePerCall, peer: { name, note } }, load, runs) {
  const [memif, veth, peer] = [runs.memif, runs.veth, runs.peer].map((rounds) =>
    summarize(rounds, ratePerCall),
  );
  const notes = [`memif sets a NIC-like path against ${name} on kernel sockets.`];
  if (note) notes.push(note);
  const everyRun = Object.values(runs).flat();
  const foreign = Math.max(...everyRun.map((run) => figuresOf(run).foreign_share));
  if (foreign > NOTED_FOREIGN_SHARE) {
    notes.push(
      `Other processes took up to ${percent(foreign)} of the measured CPU. Their time is not ` +
        'counted, but their effect on the caches is.',
    );
  }
  if (peer.busy_share > NOTED_BUSY_SHARE) {
    notes.push(
      `${name} kept up, but with its CPU ${percent(peer.busy_share)} busy: its cost depends on ` +
        'the rate.',
    );
  }
  return {
    scenario: load.name,
    unit,
    calls: load.calls,
    rate: load.rate,
    seconds: load.seconds,
    peer_name: name,
    ratio_same_wire: rounded(peer.cpu_us / veth.cpu_us),
    ratio_memif: rounded(peer.cpu_us / memif.cpu_us),
    goals,
    targets: { memif, veth, peer },
    notes,
  };
}

/** @param {ReturnType<typeof makeReport>} report */
export function asText(report) {
  const { unit, goals, targets } = report;
  /** @param {string} label @param {(string | number | undefined)[]} cells */
  const row = (label, ...cells) =>
    (label.padEnd(22) + cells.map((cell = '') => `${cell}`.padStart(15)).join('')).trimEnd();
  /** @param {string} label @param {typeof targets.peer} of */
  const target = (label, { cpu_us, process_cpu_us, busy_share, verified, calls_per_core }) =>
    row(label, cpu_us, process_cpu_us, percent(busy_share), verified, calls_per_core);
  /** @param {number} ratio @param {number} [goal] */
  const verdict = (ratio, goal) =>
    goal ? `${ratio}x (goal ${goal}x${ratio < goal ? ', missed' : ''})` : `${ratio}x`;
  const perCore = 'calls_per_core' in targets.peer ? 'calls a core' : '';
  return [
    `${report.scenario}: ${report.calls} calls, ${report.rate} ${unit}s a second`,
    '',
    row('', `CPU µs/${unit}`, 'in process', 'CPU busy', 'verified', perCore),
    target('sluiced, memif', targets.memif),
    target('sluiced, veth', targets.veth),
    target(`${report.peer_name}, veth`, targets.peer),
    '',
    `Same wire: ${verdict(report.ratio_same_wire, goals?.same_wire)}`,
    `memif:     ${verdict(report.ratio_memif, goals?.memif)}`,
    ...report.notes,
  ].join('\n');
}
