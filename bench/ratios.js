// The scenarios that set sluiced against a peer.
import { asText, makeReport, objectionTo } from './report.js';
import { measure, RIG_TARGETS } from './rig.js';
import { SCENARIOS as COMPARISONS } from './scenarios.js';

const FULL = { rounds: 3, seconds: 5 };
const QUICK = { rounds: 1, seconds: 3 };

/**
 * @param {string} name @param {import('./scenarios.js').Scenario} scenario
 * @returns {import('./registry.js').Scenario}
 */
function register(name, scenario) {
  const { summary, peer, ratePerCall = 0 } = scenario;
  return {
    summary: `${summary}; beside ${peer.name}`,
    defaults: { calls: scenario.calls, rate: scenario.rate },
    targets: RIG_TARGETS,
    check({ calls, rate }) {
      const realTime = ratePerCall * calls;
      if (realTime && rate && rate !== realTime) {
        throw new Error(`${calls} calls of ${name} have a --rate of ${realTime}; change --calls`);
      }
    },
    async run({ calls, rate = ratePerCall * calls, quick, progress }) {
      const { rounds, seconds } = quick ? QUICK : FULL;
      const load = { name, calls, rate, seconds };
      /** @type {Record<import('./rig.js').Target, import('./rig.js').Run[]>} */
      const runs = { memif: [], veth: [], peer: [] };
      for (let round = 1; round <= rounds; round++) {
        for (const target of /** @type {const} */ (['memif', 'veth', 'peer'])) {
          progress(`Round ${round} of ${rounds}: ${target}`);
          const result = await measure(target, peer, load);
          const objection = objectionTo(result, rate);
          if (objection) throw new Error(`no figure for ${target}: ${objection}`);
          runs[target].push(result);
        }
      }
      return makeReport(scenario, load, runs);
    },
    asText,
    figures: ({ ratio_same_wire, ratio_memif, goals }) => [
      { name: 'same wire', value: ratio_same_wire, unit: 'x', goal: goals?.same_wire },
      { name: 'memif', value: ratio_memif, unit: 'x', goal: goals?.memif },
    ],
  };
}

export const SCENARIOS = new Map([...COMPARISONS].map(([name, of]) => [name, register(name, of)]));
