// scripts/lab, and the processes that run in its namespaces.
import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { RemoteProcess } from './remote.js';

export const STATE_FOLDER = '/run/sluice-lab';
/** The WebSocket of the second instance's ALG. */
export const SECOND_ALG = 'ws://192.0.2.11:8080';
const SCRIPT = fileURLToPath(new URL('../../scripts/lab', import.meta.url));

/**
 * Asks until the answer is true, and returns it.
 * @template T
 * @param {string | (() => string)} what is awaited, for the error
 * @param {() => T | Promise<T>} probe
 */
export async function until(what, probe, timeoutMs = 20_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) {
      throw new Error(`gave up waiting for ${typeof what === 'string' ? what : what()}`);
    }
    await sleep(50);
  }
}

export class Lab {
  /** @type {RemoteProcess[]} */
  #processes = [];

  /** @param {string[]} options those of `scripts/lab up` */
  async up(...options) {
    // Bringing a lab up replaces the one that is there.
    if (!process.env.SLUICE_ISOLATED) throw new Error('run this under scripts/isolated');
    await this.run('up', ...options);
  }

  async down() {
    await Promise.all(this.#processes.splice(0).map((remote) => remote.stop()));
    await this.run('down', '--kill-peers');
  }

  /** @param {string[]} args those of scripts/lab */
  async run(...args) {
    return (await promisify(execFile)(SCRIPT, args, { timeout: 90_000 })).stdout;
  }

  /** @param {string[]} args those of sluicectl */
  async ctl(...args) {
    return JSON.parse(await this.run('ctl', '--json', ...args));
  }

  /** @param {string[]} args likewise, for the second instance */
  async ctl2(...args) {
    return JSON.parse(await this.run('ctl2', '--json', ...args));
  }

  /** @returns {('ctl' | 'ctl2')[]} the command of scripts/lab for each instance that is up */
  controls() {
    return existsSync(`${STATE_FOLDER}/sluiced2.toml`) ? ['ctl', 'ctl2'] : ['ctl'];
  }

  /**
   * @param {'access' | 'core'} side
   * @param {URL} module
   */
  start(side, module) {
    const remote = new RemoteProcess(`sluice-${side}`, module);
    this.#processes.push(remote);
    return remote;
  }

  logTails() {
    return ['sluiced', 'sluice-alg', 'sluiced2', 'sluice-alg2']
      .map((name) => `${STATE_FOLDER}/${name}.log`)
      .filter(existsSync)
      .flatMap((log) => [`${log}:`, ...readFileSync(log, 'utf8').trimEnd().split('\n').slice(-15)])
      .join('\n');
  }

  /** Resolves once no gateway holds a context, a closing stream or a port. */
  async idle() {
    for (const control of this.controls()) await this.#idle(control);
  }

  /** @param {'ctl' | 'ctl2'} control */
  async #idle(control) {
    /** @type {Record<string, number>} */
    let held = {};
    /** @type {(items: Record<string, number>[], key: string) => number} */
    const sum = (items, key) => items.reduce((total, item) => total + item[key], 0);
    await until(
      () => `an idle gateway; ${control} shows ${JSON.stringify(held)}`,
      async () => {
        const { contexts, workers, realms } = await this[control]('status');
        const closing = sum(workers, 'closing_streams');
        held = { contexts, closing, ports: sum(realms, 'media_ports_used') };
        return Object.values(held).every((count) => count === 0);
      },
    );
  }
}
