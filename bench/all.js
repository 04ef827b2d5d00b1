// scripts/bench all: runs each scenario, and writes the report.
import { chownSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

import { figureAsText, isMet } from './figure.js';
import { describeMachine } from './machine.js';
import { asPage, CAVEAT, tallyOf } from './page.js';

/**
 * @typedef {import('./registry.js').Scenario} Scenario
 * @typedef {{name: string, scenario: Scenario, wanted: import('./registry.js').Wanted}} Job
 *
 * @typedef {object} Entry a scenario's outcome: `error`, or `report` and `text`
 * @property {string} name
 * @property {string} summary
 * @property {number} seconds
 * @property {(import('./registry.js').Figure & {met?: boolean})[]} figures
 * @property {import('./registry.js').Plot[]} plots
 * @property {string} [error]
 * @property {any} [report]
 * @property {string} [text]
 *
 * @typedef {{started: string, quick: boolean, machine: Record<string, string>, notes: string[],
 *   scenarios: Entry[], not_run: string[]}} Suite
 */

/** @param {Job} job @returns {Promise<Entry>} */
async function runOne({ name, scenario, wanted }) {
  const start = performance.now();
  let outcome;
  try {
    const report = await scenario.run(wanted);
    outcome = {
      figures: scenario.figures(report).map((figure) => ({ ...figure, met: isMet(figure) })),
      plots: scenario.plots?.(report) ?? [],
      report,
      text: scenario.asText(report),
    };
  } catch (error) {
    outcome = { figures: [], plots: [], error: /** @type {Error} */ (error).message };
    wanted.progress(`${name} failed: ${outcome.error}`);
  }
  const seconds = Math.round((performance.now() - start) / 1000);
  return { name, summary: scenario.summary, seconds, ...outcome };
}

/** Gives a path to the user behind sudo. @param {string} path */
function handOver(path) {
  const [user, group] = process.env.SLUICE_USER?.split(':').map(Number) ?? [];
  if (user !== undefined) chownSync(path, user, group);
}

/** @param {Suite} suite @param {string} out */
function write(suite, out) {
  const firstMade = mkdirSync(out, { recursive: true });
  for (let made = out; firstMade && made.startsWith(firstMade); made = dirname(made)) {
    handOver(made);
  }
  const files = { json: `${JSON.stringify(suite, null, 2)}\n`, html: asPage(suite) };
  for (const [kind, text] of Object.entries(files)) {
    writeFileSync(`${out}/report.${kind}`, text);
    handOver(`${out}/report.${kind}`);
  }
}

/**
 * Writes before the first scenario and after each, so that a bad folder shows at once and an
 * interrupted run leaves what it has.
 * @param {Job[]} jobs @param {string} out an absolute path @param {boolean} quick
 */
export async function runAll(jobs, out, quick) {
  /** @type {Suite} */
  const suite = {
    started: new Date().toISOString(),
    quick,
    machine: describeMachine(),
    notes: [CAVEAT],
    scenarios: [],
    not_run: jobs.map(({ name }) => name),
  };
  write(suite, out);
  for (const [index, job] of jobs.entries()) {
    job.wanted.progress(`== ${job.name} (${index + 1} of ${jobs.length})`);
    suite.scenarios.push(await runOne(job));
    suite.not_run.shift();
    write(suite, out);
  }
  return suite;
}

/** @param {Suite} suite @param {string} out */
export function allAsText(suite, out) {
  const lines = suite.scenarios.flatMap(({ name, figures, error }) => [
    error === undefined ? name : `${name} FAILED: ${error}`,
    ...figures.map((figure) => `  ${figureAsText(figure)}`),
  ]);
  return [...lines, '', ...suite.notes, tallyOf(suite), `Report: ${out}/report.html`].join('\n');
}
