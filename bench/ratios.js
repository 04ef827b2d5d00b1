// The scenarios that set sluiced against a peer.
import { alternate, climb, descend, Group } from './rates.js';
import { asText, figuresOfReport, plotsOf } from './ratio_views.js';
import { disturbanceOf, figuresOf, makeReport, overloadOf } from './report.js';
import { measure, RIG_TARGETS } from './rig.js';
import { SCENARIOS as COMPARISONS } from './scenarios.js';

/**
 * @typedef {import('./rig.js').Target} Target
 * @typedef {import('./rates.js').Trial} Trial
 * @typedef {import('./scenarios.js').Scenario} Comparison
 * @typedef {import('./registry.js').Wanted} Wanted
 */

const FULL = { rounds: 3, seconds: 2, steps: 4 };
const QUICK = { rounds: 1, seconds: 2, steps: 2 };
// What --quick can do without is given up then.
const QUICK_MS = 42_000;
// Busy enough that wake-ups are not most of the cost, with room for a slow round.
const AIMED_BUSY_SHARE = 0.8;

/** Measures one scenario, and remembers the runs that it had to discard. */
class Trials {
  /** @type {import('./report.js').Overload[]} */
  overloads = [];

  /** @param {string} name @param {Comparison} scenario @param {Wanted} wanted */
  constructor(name, scenario, wanted) {
    this.name = name;
    this.scenario = scenario;
    this.wanted = wanted;
    this.effort = wanted.quick ? QUICK : FULL;
  }

  /** @param {number} rate */
  loadAt(rate) {
    const { ratePerCall } = this.scenario;
    const calls = ratePerCall ? Math.ceil(rate / ratePerCall) : this.wanted.calls;
    const { seconds } = this.effort;
    return { name: this.name, calls, rate: ratePerCall ? calls * ratePerCall : rate, seconds };
  }

  /** @param {AbortSignal} [signal] @returns {Trial} */
  until(signal) {
    return async (target, rate) => {
      if (signal?.aborted) return null;
      const load = { ...this.loadAt(rate), signal, mayLose: true };
      this.wanted.progress(`${target} at ${load.rate} ${this.scenario.unit}s a second`);
      const outcome = await this.#run(target, load);
      if (outcome && 'overload' in outcome) {
        this.wanted.progress(`  overload: ${outcome.overload}`);
        this.overloads.push({ target, rate: load.rate, reason: outcome.overload });
      }
      return outcome;
    };
  }

  /** @param {Target} target @param {import('./rig.js').Load} load @returns {ReturnType<Trial>} */
  async #run(target, load) {
    let run;
    try {
      run = await measure(target, this.scenario.peer, load);
    } catch (error) {
      if (load.signal?.aborted) return null;
      throw error;
    }
    const overload = overloadOf(run, load.rate);
    if (overload) return { overload };
    const disturbance = disturbanceOf(run);
    if (disturbance) throw new Error(`no figure for ${target}: ${disturbance}`);
    return { run, busy: figuresOf(run).busy_share };
  }
}

/**
 * The group in which all run at the peer's rate. The probe's last run is the peer's first round.
 * @param {Trials} trials @param {Trial} needed @param {Trial} optional
 */
async function probePeer({ scenario, wanted, effort }, needed, optional) {
  const { ratePerCall, overBare } = scenario;
  /** @type {Target[]} */
  const targets = overBare ? ['peer', 'veth', 'memif', 'bare'] : ['peer', 'veth', 'memif'];
  const first = wanted.rate ?? scenario.firstRate ?? wanted.calls * (ratePerCall ?? 0);
  if (wanted.rate || (ratePerCall && wanted.callsGiven)) return new Group(targets, first, true);
  const carried = await descend(needed, 'peer', first);
  const steps = ratePerCall ? 0 : effort.steps;
  const aim = { busy: AIMED_BUSY_SHARE, steps, regardless: scenario.peer.busyEarly };
  const { rate, run } = await climb(optional, 'peer', carried, aim);
  const group = new Group(targets, rate);
  group.of('peer').push(run);
  return group;
}

/**
 * A group for each wire, at a rate that keeps sluiced about as busy as the peer is in `same`.
 * @param {Trials} trials @param {Trial} trial @param {Group} same
 */
async function probeUnderLoad({ scenario, effort }, trial, same) {
  /** @param {Target} target */
  const carried = (target) => {
    const [run] = same.of(target);
    return { rate: same.rate, run, busy: figuresOf(run).busy_share };
  };
  const aim = { busy: Math.min(carried('peer').busy, AIMED_BUSY_SHARE), steps: effort.steps };
  const groups = [];
  for (const wire of /** @type {const} */ (['memif', 'veth'])) {
    const { rate, run } = await climb(trial, wire, carried(wire), aim);
    const group = new Group(wire === 'memif' && scenario.overBare ? [wire, 'bare'] : [wire], rate);
    group.of(wire).push(run);
    if (rate === same.rate) continue;
    await alternate(trial, [group], 1);
    groups.push(group);
  }
  return groups;
}

/** @param {string} name @param {Comparison} scenario @param {Wanted} wanted */
async function compare(name, scenario, wanted) {
  const trials = new Trials(name, scenario, wanted);
  const needed = trials.until();
  const optional = wanted.quick ? trials.until(AbortSignal.timeout(QUICK_MS)) : needed;
  const early = wanted.quick ? trials.until(AbortSignal.timeout(QUICK_MS / 2)) : needed;

  const same = await probePeer(trials, needed, early);
  await alternate(needed, [same], 1);
  // Calls in real time are codec work at any rate.
  const loaded = scenario.ratePerCall ? [] : await probeUnderLoad(trials, optional, same);
  await alternate(optional, [same, ...loaded], trials.effort.rounds);
  const runs = { memif: [], veth: [], peer: [], ...same.runs };
  return makeReport(scenario, trials.loadAt(same.rate), runs, loaded, trials.overloads);
}

/** @param {string} name @param {Comparison} scenario @returns {import('./registry.js').Scenario} */
function register(name, scenario) {
  const { summary, peer, ratePerCall = 0 } = scenario;
  return {
    summary: `${summary}; beside ${peer.name}`,
    defaults: { calls: scenario.calls },
    targets: scenario.overBare ? [...RIG_TARGETS, 'bench/bare-forward'] : RIG_TARGETS,
    check({ calls, rate }) {
      const realTime = ratePerCall * calls;
      if (realTime && rate && rate !== realTime) {
        throw new Error(`${calls} calls of ${name} have a --rate of ${realTime}; change --calls`);
      }
    },
    run: (wanted) => compare(name, scenario, wanted),
    asText,
    figures: figuresOfReport,
    plots: plotsOf,
  };
}

export const SCENARIOS = new Map([...COMPARISONS].map(([name, of]) => [name, register(name, of)]));
