import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { STATE_FOLDER, until } from '../../../demo/lab/lab.js';

// As in kamailio.cfg.
export const PEER_BEHIND_KAMAILIO = { port: 5070, proxyPort: 5060 };
export const RELAY_PORT = 2855;
export const PASSWORD = 'lab-password';

const CONFIG = fileURLToPath(new URL('kamailio.cfg', import.meta.url));
const IN_CORE = ['netns', 'exec', 'sluice-core'];

async function isListening() {
  const { stdout } = await promisify(execFile)('ip', [...IN_CORE, 'ss', '-Hltn']);
  return stdout.includes(`:${RELAY_PORT} `);
}

/** Kamailio in the lab's core namespace. */
export class Kamailio {
  log = [];
  #child;
  #exited;

  static async start() {
    const kamailio = new Kamailio();
    const command = ['kamailio', '-DD', '-E', '-f', CONFIG, '-Y', `${STATE_FOLDER}/kamailio`];
    const child = spawn('ip', [...IN_CORE, ...command], { stdio: ['ignore', 'ignore', 'pipe'] });
    kamailio.#child = child;
    kamailio.#exited = once(child, 'exit');
    createInterface(child.stderr).on('line', (line) => kamailio.log.push(line));
    await until(() => `Kamailio to listen:\n${kamailio.log.join('\n')}`, isListening);
    return kamailio;
  }

  /** The fields of each event of that kind that the config has logged. */
  events(kind) {
    return this.log.flatMap((line) => {
      const fields = line.split(`event|${kind}|`)[1];
      return fields === undefined ? [] : [fields.split('|')];
    });
  }

  complaints() {
    return this.log.filter((line) => /\b(ERROR|CRITICAL|BUG):/.test(line));
  }

  async stop() {
    this.#child.kill();
    await this.#exited;
  }
}
