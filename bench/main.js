// The command line of scripts/bench. With --check it only reads the arguments.
import { parseArgs } from 'node:util';

import { CALLS, callsAsText, measureCalls } from './calls.js';
import { asText, makeReport, objectionTo } from './report.js';
import { measure } from './rig.js';
import { SCENARIOS } from './scenarios.js';

const FULL = { rounds: 3, seconds: 5 };
const QUICK = { rounds: 1, seconds: 3 };
const LIMITS = { calls: 40000, rate: 10000000 };

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      check: { type: 'boolean' },
      quick: { type: 'boolean' },
      json: { type: 'boolean' },
      calls: { type: 'string' },
      rate: { type: 'string' },
    },
  });
  const name = positionals.join(' ');
  const scenario = SCENARIOS.get(name);
  const defaults = name === 'calls' ? CALLS : scenario;
  const names = [...SCENARIOS.keys(), 'calls'];
  if (!defaults) throw new Error(`name one scenario of: ${names.join(', ')}`);
  /** @param {'calls' | 'rate'} option @param {number | undefined} usual */
  const count = (option, usual) => {
    const value = Number(values[option] ?? usual);
    if (Number.isInteger(value) && value >= 1 && value <= LIMITS[option]) return value;
    throw new Error(`--${option} takes a number from 1 to ${LIMITS[option]}`);
  };
  const { rounds, seconds } = values.quick ? QUICK : FULL;
  const calls = count('calls', defaults.calls);
  const realTime = scenario?.ratePerCall && scenario.ratePerCall * calls;
  const rate = count('rate', realTime ?? defaults.rate);
  if (realTime && rate !== realTime) {
    throw new Error(`${calls} calls of ${name} have a --rate of ${realTime}; change --calls`);
  }
  const load = { name, calls, rate, seconds };
  return { scenario, load, rounds, json: values.json, check: values.check };
}

/** @param {ReturnType<typeof readArguments>} wanted */
async function run({ scenario, load, rounds, json }) {
  if (!scenario) {
    const report = await measureCalls(load, rounds);
    return console.log(json ? JSON.stringify(report) : callsAsText(report));
  }
  /** @type {Record<import('./rig.js').Target, import('./rig.js').Run[]>} */
  const runs = { memif: [], veth: [], peer: [] };
  for (let round = 1; round <= rounds; round++) {
    for (const target of /** @type {const} */ (['memif', 'veth', 'peer'])) {
      if (!json) console.error(`Round ${round} of ${rounds}: ${target}`);
      const result = await measure(target, scenario.peer, load);
      const objection = objectionTo(result, load.rate);
      if (objection) throw new Error(`no figure for ${target}: ${objection}`);
      runs[target].push(result);
    }
  }
  const report = makeReport(scenario, load, runs);
  console.log(json ? JSON.stringify(report) : asText(report));
}

if (process.argv.length === 2) {
  for (const [name, { summary, calls, peer }] of SCENARIOS) {
    console.log(`${name}  ${summary}; ${calls} calls, beside ${peer.name}`);
  }
  console.log(`calls  ${CALLS.summary}; ${CALLS.calls} calls`);
} else {
  let wanted;
  try {
    wanted = readArguments();
    if (!wanted.check) await run(wanted);
  } catch (error) {
    console.error(`bench: ${/** @type {Error} */ (error).message}`);
    process.exitCode = wanted ? 1 : 2;
  }
}
