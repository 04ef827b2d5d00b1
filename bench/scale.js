// One worker at its full number of sessions, against the same at a tenth of them.
import { figureAsText, tableAsText } from './figure.js';
import { figuresOf, objectionTo, rounded } from './report.js';
import { allowedCpus, measure, RIG_TARGETS } from './rig.js';
import { saturate, SATURATOR } from './workers.js';

/**
 * @typedef {{at_most_us: number, count: number}} Bucket 0 stands for no bound
 * @typedef {object} Kind
 * @property {string} name
 * @property {string} summary
 * @property {string} load a scenario of sluice-pktgen
 * @property {string} session
 * @property {string} unit what is relayed
 * @property {number} calls
 * @property {number} quickCalls
 * @property {number} rate the same at both sizes, so that wake-ups weigh the same
 * @property {boolean} channels the sessions are SCTP associations
 */

const GOALS = { idle_kb: 64, pass_us: 1000, packet: 2, setup: 1.5 };
const HIGHEST_STREAM_ID = 65534;
const OPENING = 256;
const SATURATED_TRIALS = 3;
const SECONDS = { full: 5, quick: 2 };

/** @type {Kind[]} */
const KINDS = [
  {
    name: 'scale-msrp',
    summary: 'memory, cost and loop passes of one worker that holds many MSRP associations',
    load: 'msrp-chat',
    session: 'association',
    unit: 'chunk',
    calls: 20000,
    quickCalls: 2000,
    rate: 10000,
    channels: true,
  },
  {
    name: 'scale-voice',
    summary: 'memory, cost and loop passes of one worker that holds many SRTP calls',
    load: 'srtp',
    session: 'call',
    unit: 'packet',
    calls: 50000,
    quickCalls: 5000,
    rate: 100000,
    channels: false,
  },
];

/**
 * The bound of the bucket that holds this share of the passes; null if that has no bound.
 * @param {Bucket[]} buckets by rising bound @param {number} share
 */
export function passPercentile(buckets, share) {
  let left = share * buckets.reduce((sum, { count }) => sum + count, 0);
  const bucket = buckets.find(({ count }) => count > 0 && (left -= count) <= 0);
  if (!bucket) throw new Error('the worker counted no pass of its loop');
  return bucket.at_most_us || null;
}

/** @param {Bucket[]} buckets */
const passesOf = (buckets) => ({
  count: buckets.reduce((sum, { count }) => sum + count, 0),
  p50_us: passPercentile(buckets, 0.5),
  p999_us: passPercentile(buckets, 0.999),
  longest_us: passPercentile(buckets, 1),
});

/** @param {import('./rig.js').Run} run @param {number} calls */
const idleKbOf = ({ setup }, calls) =>
  rounded((setup.resident_kb_after - setup.resident_kb_before) / calls);

/** @param {import('./rig.js').Load} load */
async function measureSize(load) {
  const run = await measure('memif', null, load);
  const objection = objectionTo(run, load.rate);
  if (objection) throw new Error(`no figure for ${load.calls} sessions: ${objection}`);
  if (!run.passes) throw new Error('sluiced does not report the passes of its loop');
  const { cpu_us, packets_per_unit } = figuresOf(run);
  /** @type {number[]} */
  const tenths = run.setup.process_seconds_by_tenth;
  return {
    calls: load.calls,
    idle_kb: idleKbOf(run, load.calls),
    setup_seconds: rounded(run.setup.seconds),
    setup_cpu_us: rounded((1e6 * run.setup.process_seconds) / load.calls),
    setup_cpu_us_by_tenth: tenths.map((seconds) => rounded((1e7 * seconds) / load.calls)),
    cpu_us: rounded(cpu_us),
    packets_per_unit: rounded(packets_per_unit),
    passes: { setup: passesOf(run.passes.setup), window: passesOf(run.passes.window) },
    verified: run.verified,
  };
}

/**
 * Nanoseconds a packet with no wake-ups, which cost the same at any size and so flatter the ratio.
 * @param {string} media @param {number} calls
 */
const saturatedCost = async (media, calls) =>
  rounded(1e9 / (await saturate(media, allowedCpus().slice(-1), calls, SATURATED_TRIALS)));

/** @param {Kind} kind @param {import('./registry.js').Wanted} wanted */
async function run(kind, { calls: asked, callsGiven, rate, quick, progress }) {
  const calls = quick && !callsGiven ? kind.quickCalls : asked;
  const opening = `--opening=${OPENING}`;
  const options = kind.channels ? [opening, `--stream-id=${HIGHEST_STREAM_ID}`] : [opening];
  const load = { name: kind.load, rate, seconds: quick ? SECONDS.quick : SECONDS.full, options };
  const few = Math.round(calls / 10);

  progress(`${few} ${kind.session}s`);
  const tenth = await measureSize({ ...load, calls: few });
  let idle_kb_on_stream_0;
  if (kind.channels) {
    progress(`${few} ${kind.session}s on stream 0`);
    const idle = { name: kind.load, calls: few, rate: 0, seconds: 1, options: [opening] };
    idle_kb_on_stream_0 = idleKbOf(await measure('memif', null, idle), few);
  }
  progress(`${calls} ${kind.session}s`);
  const all = await measureSize({ ...load, calls });
  let saturated;
  if (!kind.channels && !quick) {
    progress('both sizes, saturated');
    const tenth_ns = await saturatedCost(kind.load, few);
    const all_ns = await saturatedCost(kind.load, calls);
    saturated = { tenth_ns, all_ns, ratio: rounded(all_ns / tenth_ns) };
  }

  const notes = [
    `One worker on memif. Both sizes get ${rate} ${kind.unit}s a second in all, so the ` +
      `${kind.session}s are held, but are not all active at once.`,
    `Up to ${OPENING} set-ups are under way at a time.`,
  ];
  if (saturated) notes.push('A saturated worker is fed from packets built in its process.');
  if (kind.channels) notes.push(`The channels have stream id ${HIGHEST_STREAM_ID}.`);
  if (calls < kind.calls) notes.push(`The goals are for ${kind.calls} ${kind.session}s.`);
  const cost = all.cpu_us / tenth.cpu_us;
  const byTenth = all.setup_cpu_us_by_tenth;
  return {
    scenario: kind.name,
    session: kind.session,
    unit: kind.unit,
    calls,
    rate,
    goals: kind.channels ? GOALS : { packet: GOALS.packet, setup: GOALS.setup },
    packet_ratio: rounded((cost * tenth.packets_per_unit) / all.packets_per_unit),
    chunk_ratio: kind.channels ? rounded(cost) : undefined,
    setup_ratio: rounded(byTenth[9] / byTenth[0]),
    idle_kb_on_stream_0,
    saturated,
    tenth,
    all,
    notes,
  };
}

/** @typedef {Awaited<ReturnType<typeof run>>} Report */

/** @param {Report} report @returns {import('./registry.js').Figure[]} */
function figures({ session, goals, all, packet_ratio, chunk_ratio, setup_ratio, saturated }) {
  const { idle_kb, pass_us, packet, setup } = /** @type {Partial<typeof GOALS>} */ (goals);
  /** @param {string} name @param {number | null} value @param {string} of @param {number} [goal] */
  const figure = (name, value, of, goal) => ({
    name,
    value: value ?? Infinity,
    unit: of,
    goal,
    atMost: true,
  });
  return [
    figure(`memory of an idle ${session}`, all.idle_kb, 'KB', idle_kb),
    figure('a packet, at ten times the sessions', packet_ratio, 'x', packet),
    ...(chunk_ratio ? [figure('a chunk, with all its packets', chunk_ratio, 'x', packet)] : []),
    ...(saturated ? [figure('the same, saturated', saturated.ratio, 'x', packet)] : []),
    figure('a set-up, last tenth over first', setup_ratio, 'x', setup),
    figure('99.9% of passes, setting up', all.passes.setup.p999_us, 'µs', pass_us),
    figure('99.9% of passes, established', all.passes.window.p999_us, 'µs', pass_us),
  ];
}

/** @param {Report} report */
function asText(report) {
  const { session, unit, tenth, all, saturated } = report;
  /** @param {string} label @param {(size: Report['all']) => number | null} cell */
  const row = (label, cell) => [label, cell(tenth) ?? 'more', cell(all) ?? 'more'];
  const onStream0 = report.idle_kb_on_stream_0;
  return [
    `${report.scenario}: ${report.calls} ${session}s on one worker`,
    '',
    ...tableAsText([
      row(`${session}s`, (size) => size.calls),
      row('idle KB each', (size) => size.idle_kb),
      ...(onStream0 === undefined ? [] : [['  on stream 0', onStream0, '']]),
      row('CPU µs for a set-up', (size) => size.setup_cpu_us),
      row(`CPU µs for a ${unit}`, (size) => size.cpu_us),
      row(`packets in and out for a ${unit}`, (size) => size.packets_per_unit),
      ...(saturated ? [['saturated, ns a packet', saturated.tenth_ns, saturated.all_ns]] : []),
      row('99.9% of passes, setting up, µs', (size) => size.passes.setup.p999_us),
      row('99.9% of passes, established, µs', (size) => size.passes.window.p999_us),
      row('verified', (size) => size.verified),
    ]),
    '',
    ...figures(report).map(figureAsText),
    ...report.notes,
  ].join('\n');
}

/** @param {Kind} kind @returns {import('./registry.js').Scenario} */
const register = (kind) => ({
  summary: kind.summary,
  defaults: { calls: kind.calls, rate: kind.rate },
  targets: kind.channels ? RIG_TARGETS : [...RIG_TARGETS, SATURATOR],
  check({ calls }) {
    if (calls < 100) throw new Error(`${kind.name} takes --calls from 100`);
  },
  run: (wanted) => run(kind, wanted),
  asText,
  figures,
});

export const SCENARIOS = new Map(KINDS.map((kind) => [kind.name, register(kind)]));
