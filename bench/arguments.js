// Reads the command line of scripts/bench.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';

const LIMITS = { calls: 60000, rate: 10000000, seconds: 86400, seed: 2 ** 32 - 1 };

/** @param {keyof LIMITS} option @param {string | undefined} text */
function count(option, text) {
  if (text === undefined) return undefined;
  const value = Number(text);
  if (Number.isInteger(value) && value >= 1 && value <= LIMITS[option]) return value;
  throw new Error(`--${option} takes a number from 1 to ${LIMITS[option]}`);
}

/**
 * Throws if they are wrong. `out` is set for `all`, and for nothing else.
 * @param {string[]} args @param {Map<string, import('./registry.js').Scenario>} registry
 */
export function readArguments(args, registry) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      check: { type: 'boolean' },
      quick: { type: 'boolean' },
      json: { type: 'boolean' },
      calls: { type: 'string' },
      rate: { type: 'string' },
      seconds: { type: 'string' },
      seed: { type: 'string' },
      out: { type: 'string' },
    },
  });
  const chosen = positionals.join(' ');
  const all = chosen === 'all';
  if (!all && !registry.has(chosen)) {
    throw new Error(`name one scenario of: ${[...registry.keys()].join(', ')}; or all`);
  }
  const [calls, rate] = [count('calls', values.calls), count('rate', values.rate)];
  if (all && (calls || rate)) throw new Error('--calls and --rate are for one scenario, not all');
  const [seconds, seed] = [count('seconds', values.seconds), count('seed', values.seed)];
  if (chosen !== 'soak' && (seconds || seed)) throw new Error('--seconds and --seed are for soak');
  if (!all && values.out !== undefined) throw new Error('--out is for all; use --json');
  if (values.out === '') throw new Error('--out takes a folder');

  const quick = Boolean(values.quick);
  const progress = values.json ? () => {} : console.error;
  const jobs = [...registry]
    .filter(([name, { apart }]) => (all ? !apart : name === chosen))
    .map(([name, scenario]) => {
      const wanted = /** @type {import('./registry.js').Wanted} */ ({
        calls: calls ?? scenario.defaults.calls,
        rate: rate ?? scenario.defaults.rate,
        callsGiven: calls !== undefined,
        seconds,
        seed,
        quick,
        progress,
      });
      scenario.check?.(wanted);
      return { name, scenario, wanted };
    });
  const usualOut = `${process.env.SLUICE_BUILD ?? 'build'}/bench-report`;
  const out = all ? resolve(values.out ?? usualOut) : undefined;
  return { jobs, out, quick, json: values.json, check: values.check };
}
