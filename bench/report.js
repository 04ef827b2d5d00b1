// From the runs of sluice-pktgen to costs and ratios.

/**
 * @typedef {import('./rig.js').Run} Run
 * @typedef {import('./rig.js').Target} Target
 * @typedef {{target: Target, rate: number, reason: string}} Overload a run that was discarded
 * @typedef {{rate: number, runs: Partial<Record<Target, Run[]>>}} Group
 * @typedef {ReturnType<typeof summarize>} Summary
 * @typedef {ReturnType<typeof makeReport>} Report
 */

const NOTED_FOREIGN_SHARE = 0.02;
const MAX_FOREIGN_SHARE = 0.25;
const NOTED_BUSY_SHARE = 0.8;
const MIN_RELAYED_SHARE = 0.95;
// A median above this is a standing queue.
const MAX_MEDIAN_LATENCY_US = 100_000;

/** @param {number} value */
export const rounded = (value) => Number(value.toPrecision(3));
/** @param {number} share */
export const percent = (share) => `${(100 * share).toFixed(1)}%`;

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

/** @param {Run} run */
export function disturbanceOf(run) {
  const { foreign_share } = figuresOf(run);
  if (foreign_share <= MAX_FOREIGN_SHARE) return null;
  return `other processes took ${percent(foreign_share)} of the measured CPU`;
}

/** How a run fell behind its rate, if it did. @param {Run} run @param {number} rate */
export function overloadOf(run, rate) {
  const { busy_share, relayed_per_second } = figuresOf(run);
  const busy = `${percent(busy_share)} busy`;
  const offered = Math.round(run.offered / run.seconds);
  if (offered < MIN_RELAYED_SHARE * rate) {
    return `${busy}, the generator offered only ${offered} a second`;
  }
  if (relayed_per_second < MIN_RELAYED_SHARE * rate) {
    return `${busy}, ${Math.round(relayed_per_second)} relayed a second`;
  }
  if (run.lost > 0) return `${busy}, ${run.lost} lost`;
  const median = run.latency_us?.p50;
  return median > MAX_MEDIAN_LATENCY_US ? `${busy}, a median latency of ${median} µs` : null;
}

/** Why a run's cost would mislead, if it would. @param {Run} run @param {number} rate */
export function objectionTo(run, rate) {
  const overload = overloadOf(run, rate);
  const advice = overload && `it is overloaded (${overload}); lower --rate or --calls`;
  return disturbanceOf(run) ?? advice;
}

/** The round of median cost. @param {Run[]} runs @param {number} [ratePerCall] */
function summarize(runs, ratePerCall) {
  const rounds = runs.map(figuresOf);
  const median = [...rounds].sort((a, b) => a.cpu_us - b.cpu_us)[rounds.length >> 1];
  const entries = Object.entries(median).map(([name, value]) => [name, rounded(value)]);
  return {
    .../** @type {typeof median} */ (Object.fromEntries(entries)),
    ...(ratePerCall ? { calls_per_core: Math.floor(1e6 / median.cpu_us / ratePerCall) } : {}),
    /** @type {Record<string, number> | undefined} */
    latency_us: runs[rounds.indexOf(median)].latency_us,
    cpu_us_by_round: rounds.map(({ cpu_us }) => rounded(cpu_us)),
    sent: runs.reduce((sum, run) => sum + run.sent, 0),
    verified: runs.reduce((sum, run) => sum + run.verified, 0),
  };
}

/** @param {Summary | undefined} over @param {Summary | undefined} under */
const ratio = (over, under) => over && under && rounded(over.cpu_us / under.cpu_us);

/**
 * sluiced at higher rates, against the peer at its own.
 * @param {Group[]} groups @param {Summary} peer
 */
function underLoad(groups, peer) {
  /** @type {Partial<Record<Target, Summary & {rate: number}>>} */
  const targets = Object.fromEntries(
    groups.flatMap(({ rate, runs }) =>
      Object.entries(runs)
        .filter(([, rounds]) => rounds.length > 0)
        .map(([target, rounds]) => [target, { rate, ...summarize(rounds) }]),
    ),
  );
  return {
    ratio_same_wire: ratio(peer, targets.veth),
    ratio_memif: ratio(peer, targets.memif),
    cost_over_bare: ratio(targets.memif, targets.bare),
    targets,
  };
}

/** What goes with every figure. @param {import('./scenarios.js').Peer} peer */
export const caveatsOf = ({ name, note }) => [
  `memif sets a NIC-like path against ${name} on kernel sockets.`,
  ...(note ? [note] : []),
];

/**
 * @param {import('./scenarios.js').Peer} peer @param {number} peerBusy @param {Run[]} runs
 * @param {Overload[]} overloads
 */
function notesOn(peer, peerBusy, runs, overloads) {
  const notes = caveatsOf(peer);
  const foreign = Math.max(...runs.map((run) => figuresOf(run).foreign_share));
  if (foreign > NOTED_FOREIGN_SHARE) {
    notes.push(
      `Other processes took up to ${percent(foreign)} of the measured CPU. Their time is not ` +
        'counted, but their effect on the caches is.',
    );
  }
  if (peerBusy > NOTED_BUSY_SHARE) {
    notes.push(
      `${peer.name} kept up, but was ${percent(peerBusy)} busy: its cost depends on the rate.`,
    );
  }
  if (overloads.length > 0) {
    const list = overloads.map(({ target, rate, reason }) => `${target} at ${rate} (${reason})`);
    notes.push(`Left out as overloads: ${list.join('; ')}.`);
  }
  return notes;
}

/**
 * @param {import('./scenarios.js').Scenario} scenario
 * @param {import('./rig.js').Load} load
 * @param {{memif: Run[], veth: Run[], peer: Run[], bare?: Run[]}} runs all at the load's rate
 * @param {Group[]} loaded
 * @param {Overload[]} overloads
 */
export function makeReport(scenario, load, runs, loaded = [], overloads = []) {
  const { unit, goals, ratePerCall, overBare } = scenario;
  const [memif, veth, peer] = [runs.memif, runs.veth, runs.peer].map((rounds) =>
    summarize(rounds, ratePerCall),
  );
  const bare = runs.bare && summarize(runs.bare);
  const under_load = ratePerCall ? undefined : underLoad(loaded, peer);
  const everyRun = [{ runs }, ...loaded].flatMap((group) => Object.values(group.runs).flat());
  const notes = notesOn(scenario.peer, peer.busy_share, everyRun, overloads);
  if (under_load && !(under_load.ratio_memif && under_load.ratio_same_wire)) {
    notes.push('A wire has no figure under load if it carried no higher rate in the time allowed.');
  }
  return {
    scenario: load.name,
    unit,
    calls: load.calls,
    rate: load.rate,
    seconds: load.seconds,
    peer_name: scenario.peer.name,
    ratio_same_wire: rounded(peer.cpu_us / veth.cpu_us),
    ratio_memif: rounded(peer.cpu_us / memif.cpu_us),
    cost_over_bare: ratio(memif, bare),
    /** @type {{same_wire: number, memif: number, cost_over_bare?: number} | null} */
    goals: goals && { ...goals, ...(overBare && { cost_over_bare: overBare }) },
    targets: { memif, veth, peer, ...(bare && { bare }) },
    under_load,
    overloads,
    notes,
  };
}
