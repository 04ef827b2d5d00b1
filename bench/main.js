// The command line of scripts/bench. With --check it reads the arguments, and prints the Ninja
// targets that the run needs. The scenarios are in registry.js.
import { parseArgs } from 'node:util';

import { REGISTRY } from './registry.js';

const LIMITS = { calls: 60000, rate: 10000000 };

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
  const scenario = REGISTRY.get(positionals.join(' '));
  if (!scenario) throw new Error(`name one scenario of: ${[...REGISTRY.keys()].join(', ')}`);
  /** @param {'calls' | 'rate'} option */
  const count = (option) => {
    if (values[option] === undefined) return /** @type {number} */ (scenario.defaults[option]);
    const value = Number(values[option]);
    if (Number.isInteger(value) && value >= 1 && value <= LIMITS[option]) return value;
    throw new Error(`--${option} takes a number from 1 to ${LIMITS[option]}`);
  };
  const wanted = {
    calls: count('calls'),
    rate: count('rate'),
    quick: Boolean(values.quick),
    progress: values.json ? () => {} : console.error,
  };
  scenario.check?.(wanted);
  return { scenario, wanted, json: values.json, check: values.check };
}

/** @param {ReturnType<typeof readArguments>} command */
async function run({ scenario, wanted, json, check }) {
  if (check) return console.log(scenario.targets.join(' '));
  const report = await scenario.run(wanted);
  console.log(json ? JSON.stringify(report) : scenario.asText(report));
}

if (process.argv.length === 2) {
  for (const [name, { summary, defaults }] of REGISTRY) {
    console.log(`${name}  ${summary}${defaults.calls ? `; ${defaults.calls} calls` : ''}`);
  }
} else {
  let command;
  try {
    command = readArguments();
    await run(command);
  } catch (error) {
    console.error(`bench: ${/** @type {Error} */ (error).message}`);
    process.exitCode = command ? 1 : 2;
  }
}
