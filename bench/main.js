// The command line of scripts/bench. With --check it reads the arguments, and prints the Ninja
// targets that the run needs. The scenarios are in registry.js.
import { allAsText, runAll } from './all.js';
import { readArguments } from './arguments.js';
import { REGISTRY } from './registry.js';

function list() {
  const width = Math.max(...[...REGISTRY.keys()].map((name) => name.length));
  for (const [name, { summary, defaults }] of REGISTRY) {
    const calls = defaults.calls ? `; ${defaults.calls} calls` : '';
    console.log(`${name.padEnd(width)}  ${summary}${calls}`);
  }
  console.log(`${'all'.padEnd(width)}  each of these but soak, and a report with plots`);
}

/** @param {ReturnType<typeof readArguments>} command */
async function run({ jobs, out, quick, json, check }) {
  if (check) {
    console.log([...new Set(jobs.flatMap(({ scenario }) => scenario.targets))].join(' '));
  } else if (out) {
    const suite = await runAll(jobs, out, quick);
    console.log(json ? JSON.stringify(suite) : allAsText(suite, out));
    if (suite.scenarios.some(({ error }) => error !== undefined)) process.exitCode = 1;
  } else {
    const [{ scenario, wanted }] = jobs;
    const report = await scenario.run(wanted);
    console.log(json ? JSON.stringify(report) : scenario.asText(report));
    if (report.failures?.length > 0) throw new Error(report.failures.join('; '));
  }
}

if (process.argv.length === 2) {
  list();
} else {
  let command;
  try {
    command = readArguments(process.argv.slice(2), REGISTRY);
    await run(command);
  } catch (error) {
    console.error(`bench: ${/** @type {Error} */ (error).message}`);
    process.exitCode = command ? 1 : 2;
  }
}
