// Finds the rates at which targets are compared, and alternates their rounds at those rates.

/**
 * @typedef {import('./rig.js').Run} Run
 * @typedef {import('./rig.js').Target} Target
 * @typedef {{run: Run, busy: number} | {overload: string} | null} Outcome null if out of time
 * @typedef {(target: Target, rate: number) => Promise<Outcome>} Trial
 * @typedef {{rate: number, run: Run, busy: number}} Carried
 */

const STEP_DOWN = 0.7;
// A smaller gain is not worth a run.
const LEAST_STEP_UP = 1.15;
const SMALL_STEP_UP = 1.4;
const MAX_STEP_UP = 16;
const MAX_OVERLOADS = 6;

/** Two digits, so that a report reads well. @param {number} rate */
const tidy = (rate) => Math.max(1, Math.round(Number(rate.toPrecision(2))));

/** @param {Target} target @param {number} rate @param {string} overload */
const noFigure = (target, rate, overload) =>
  new Error(`no figure for ${target} at ${rate} a second: ${overload}; lower --rate or --calls`);

/**
 * Halves `rate` until the target carries it.
 * @param {Trial} trial @param {Target} target @param {number} rate
 * @returns {Promise<Carried & {ceiling: number}>} `ceiling` is the least rate that was too much
 */
export async function descend(trial, target, rate) {
  for (let overloads = 1, ceiling = Infinity; ; overloads++) {
    const outcome = await trial(target, rate);
    if (outcome && 'run' in outcome) return { ...outcome, rate, ceiling };
    if (!outcome || overloads === MAX_OVERLOADS) {
      throw noFigure(target, rate, outcome?.overload ?? 'out of time');
    }
    [ceiling, rate] = [rate, tidy(rate / 2)];
  }
}

/**
 * By how much to raise the rate of `last` for it to be `busy`. The cost of a unit falls as the rate
 * rises, so neither a step in proportion nor one along the line from `before` overshoots by much.
 * @param {Carried | undefined} before @param {Carried} last @param {number} busy
 */
function factorTowards(before, last, busy) {
  const inProportion = busy / last.busy;
  if (!before || before.busy >= last.busy) return inProportion;
  const slope = (last.busy - before.busy) / (last.rate - before.rate);
  return Math.min(1 + (busy - last.busy) / slope / last.rate, 2 * inProportion);
}

/**
 * Raises a carried rate until the target is about `busy`, or it or the generator gives way.
 * @param {Trial} trial @param {Target} target @param {Carried & {ceiling?: number}} from
 * @param {{busy: number, steps: number, regardless?: boolean}} aim
 *   `regardless` goes on in small steps, however busy the target is
 * @returns {Promise<Carried>}
 */
export async function climb(trial, target, from, { busy, steps, regardless }) {
  let best = from;
  let before;
  let ceiling = from.ceiling ?? Infinity;
  for (let step = 0; step < steps; step++) {
    const factor = Math.max(factorTowards(before, best, busy), regardless ? SMALL_STEP_UP : 0);
    const wanted = best.rate * Math.min(factor, MAX_STEP_UP);
    const belowCeiling = Math.max(Math.sqrt(best.rate * ceiling), ceiling / 2);
    const rate = tidy(Math.min(wanted, belowCeiling));
    const outcome = rate < LEAST_STEP_UP * best.rate ? null : await trial(target, rate);
    if (!outcome) break;
    if ('run' in outcome) [before, best] = [best, { ...outcome, rate }];
    else ceiling = rate;
  }
  return best;
}

/** Targets that are measured at one rate. */
export class Group {
  /** @type {Partial<Record<Target, Run[]>>} */
  runs = {};
  #overloads = 0;
  #fixed;

  /** @param {Target[]} targets @param {number} rate @param {boolean} [fixed] the user chose it */
  constructor(targets, rate, fixed = false) {
    this.targets = targets;
    this.rate = rate;
    this.#fixed = fixed;
  }

  /** @param {Target} target */
  of(target) {
    return (this.runs[target] ??= []);
  }

  /**
   * One overload may be a stall of the machine. Each second one lowers the rate, for all targets.
   * @param {Target} target @param {string} overload
   */
  giveWay(target, overload) {
    if (++this.#overloads % 2 === 1) return;
    if (this.#fixed || this.#overloads === MAX_OVERLOADS) {
      throw noFigure(target, this.rate, overload);
    }
    this.rate = tidy(this.rate * STEP_DOWN);
    this.runs = {};
  }
}

/**
 * Runs whichever target is furthest behind, until each has its rounds or time is up.
 * @param {Trial} trial @param {Group[]} groups @param {number} rounds
 */
export async function alternate(trial, groups, rounds) {
  const all = groups.flatMap((group) => group.targets.map((target) => ({ group, target })));
  for (;;) {
    const done = all.map(({ group, target }) => group.of(target).length);
    const least = Math.min(...done);
    if (least >= rounds) return;
    const { group, target } = all[done.indexOf(least)];
    const outcome = await trial(target, group.rate);
    if (!outcome) return;
    if ('run' in outcome) group.of(target).push(outcome.run);
    else group.giveWay(target, outcome.overload);
  }
}
