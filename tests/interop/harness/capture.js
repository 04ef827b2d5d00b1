import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

import { until } from '../../../demo/lab/lab.js';

/** The options that make tshark print those fields, and the frame that one such line stands for. */
export const printing = (fields) => ['-T', 'fields', ...fields.flatMap((field) => ['-e', field])];
export const frameOf = (fields, line) =>
  Object.fromEntries(line.split('\t').map((value, i) => [fields[i], value]));

/** tshark on the interface of one side's peers. Each frame maps a field to its values, joined. */
export class Capture {
  frames = [];
  #tshark;
  #exited;

  static async start(side, { filter, fields, options = [] }) {
    const capture = new Capture();
    const tshark = spawn('ip', [
      ...['netns', 'exec', `sluice-${side}`, 'tshark', '-n', '-l', '-i', 'eth0', '-f', filter],
      ...[...printing(fields), ...options],
    ]);
    capture.#tshark = tshark;
    capture.#exited = once(tshark, 'exit');
    createInterface(tshark.stdout).on('line', (line) => capture.frames.push(frameOf(fields, line)));
    let log = '';
    tshark.stderr.on('data', (text) => (log += text));
    await until(() => `tshark to start: ${log}`, () => log.includes('Capture started'), 60_000);
    return capture;
  }

  async stop() {
    this.#tshark.kill();
    await this.#exited;
  }
}
