// What a second worker adds, with both saturated from packets that were built in their process.
import { median } from './median.js';
import { Program } from './program.js';
import { rounded } from './report.js';
import { allowedCpus } from './rig.js';

/** @typedef {{verified_per_trial: number, seconds: number[]}} Trials what the program prints */

export const SATURATOR = 'bench/workers/saturate-workers';
const MEDIA = ['srtp', 'rtp'];
const GOAL = 1.8;
const FULL = { rounds: 3, trials: 5 };
const QUICK = { rounds: 1, trials: 3 };
const NOTES = [
  'No device and no other process is involved: each worker is fed from packets that were built ' +
    'beforehand in its process, and its queue gets only its own calls, as with flow rules. The ' +
    'cost includes copying each packet in and out. Every packet is verified afterwards.',
  'Two processes of one worker each share nothing but the machine, and so show its limit.',
];

/**
 * Packets a second, in the median trial.
 * @param {string} media @param {number[]} cpus @param {number} calls @param {number} trials
 */
export async function saturate(media, cpus, calls, trials) {
  const program = new Program('saturate-workers', { cpu: cpus }, [
    `${process.env.SLUICE_BUILD}/${SATURATOR}`,
    media,
    `--cpus=${cpus}`,
    `--calls=${calls}`,
    `--trials=${trials}`,
  ]);
  await program.succeeded();
  /** @type {Trials} */
  const { verified_per_trial, seconds } = JSON.parse(program.stdout);
  return verified_per_trial / median(seconds);
}

/** @param {string} media @param {import('./registry.js').Wanted} wanted */
async function compare(media, { calls, quick, progress }) {
  const cpus = allowedCpus().slice(0, 2);
  if (cpus.length < 2) throw new Error('the benchmark needs two CPUs');
  const { rounds: count, trials } = quick ? QUICK : FULL;
  /** @type {{one: number, two: number, apart: number}[]} */
  const rounds = [];
  while (rounds.length < count) {
    progress(`Round ${rounds.length + 1} of ${count}: ${media}`);
    const one = await saturate(media, [cpus[rounds.length % 2]], calls, trials);
    const two = await saturate(media, cpus, calls, trials);
    const each = await Promise.all(cpus.map((cpu) => saturate(media, [cpu], calls, trials)));
    rounds.push({ one, two, apart: each[0] + each[1] });
  }
  const one = median(rounds.map((round) => round.one));
  return {
    media,
    one_worker_per_second: rounded(one),
    two_workers_per_second: rounded(median(rounds.map((round) => round.two))),
    cpu_ns: rounded(1e9 / one),
    ratio: rounded(median(rounds.map((round) => round.two / round.one))),
    ratio_by_round: rounds.map((round) => rounded(round.two / round.one)),
    ratio_two_processes: rounded(median(rounds.map((round) => round.apart / round.one))),
  };
}

/** @param {import('./registry.js').Wanted} wanted */
async function run(wanted) {
  const results = [];
  for (const media of MEDIA) results.push(await compare(media, wanted));
  return { scenario: 'workers', calls: wanted.calls, goal: GOAL, results, notes: NOTES };
}

/** @typedef {Awaited<ReturnType<typeof run>>} Report */

/** @param {Report} report */
function asText({ calls, goal, results, notes }) {
  /** @param {string} label @param {(string | number)[]} cells */
  const row = (label, ...cells) =>
    label.padEnd(6) + cells.map((cell) => `${cell}`.padStart(15)).join('');
  return [
    `workers: ${calls} calls on each worker, 172-byte packets both ways`,
    '',
    row('', 'ns/packet', 'one, packets/s', 'two, packets/s', 'two workers', 'two processes'),
    ...results.map((of) =>
      row(
        of.media,
        of.cpu_ns,
        of.one_worker_per_second,
        of.two_workers_per_second,
        `${of.ratio}x`,
        `${of.ratio_two_processes}x`,
      ),
    ),
    '',
    `Goal for two workers: ${goal}x${results.some(({ ratio }) => ratio < goal) ? ', missed' : ''}`,
    ...notes,
  ].join('\n');
}

/** @type {import('./registry.js').Scenario} */
const WORKERS = {
  summary: 'two saturated workers against one, fed from packets built in their process',
  defaults: { calls: 1000 },
  targets: [SATURATOR],
  check({ rate }) {
    if (rate) throw new Error('workers runs as fast as it can, and takes no --rate');
  },
  run,
  asText,
  figures: (/** @type {Report} */ { results, goal }) =>
    results.flatMap(({ media, ratio, cpu_ns }) => [
      { name: `${media}, two workers over one`, value: ratio, unit: 'x', goal },
      { name: `${media}, saturated`, value: cpu_ns, unit: 'ns/packet' },
    ]),
};

export const SCENARIOS = new Map([['workers', WORKERS]]);
