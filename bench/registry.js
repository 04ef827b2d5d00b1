// Every scenario of scripts/bench, in the order in which they are listed and run.
import { SCENARIOS as calls } from './calls.js';
import { SCENARIOS as handshakes } from './handshakes.js';
import { SCENARIOS as ratios } from './ratios.js';
import { SCENARIOS as scale } from './scale.js';
import { SCENARIOS as soak } from './soak.js';
import { SCENARIOS as workers } from './workers.js';
import { SCENARIOS as zeroLoss } from './zero_loss.js';

/**
 * @typedef {object} Wanted
 * @property {number} calls from --calls, or the default; undefined where there is neither
 * @property {number} rate from --rate, or the default; undefined where there is neither
 * @property {boolean} [callsGiven] `calls` is from --calls
 * @property {number} [seconds] from --seconds, for the soak
 * @property {number} [seed] from --seed, for the soak
 * @property {boolean} quick one short round, within 50 s
 * @property {(line: string) => void} progress
 *
 * @typedef {object} Figure
 * @property {string} name
 * @property {number} value
 * @property {string} unit
 * @property {number} [goal] the least that we aim for
 * @property {boolean} [atMost] the goal is the most, not the least
 *
 * @typedef {object} Plot rows of values on one logarithmic axis
 * @property {string} title
 * @property {string[]} [legend] names each row's values; without it they are rounds
 * @property {{label: string, values: number[]}[]} rows
 *
 * @typedef {object} Scenario
 * @property {string} summary
 * @property {{calls?: number, rate?: number}} defaults
 * @property {string[]} targets the Ninja targets that it runs
 * @property {(wanted: Wanted) => void} [check] throws if the options do not go together
 * @property {boolean} [apart] it is no part of `scripts/bench all`
 * @property {(wanted: Wanted) => Promise<any>} run gives plain JSON with `scenario` and `notes`,
 *   and with `failures` if it has a verdict
 * @property {(report: any) => string} asText
 * @property {(report: any) => Figure[]} figures what `scripts/bench all` tables and plots
 * @property {(report: any) => Plot[]} [plots] what it plots besides
 */

/** @type {Map<string, Scenario>[]} */
const MODULES = [
  ratios,
  zeroLoss,
  scale,
  workers,
  handshakes,
  calls,
  soak,
];

export const REGISTRY = new Map(MODULES.flatMap((scenarios) => [...scenarios]));
