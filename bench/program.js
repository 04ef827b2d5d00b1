// Runs a program of the benchmark in a namespace. Given a CPU, it goes ahead of all else there.
import { spawn } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';

// Of standard error, to which a long set-up may write a line for each call.
const KEPT = 65536;

export class Program {
  stdout = '';
  #stderr = '';
  #child;
  /** @type {Promise<number | string>} its exit code, or what ended it */
  #ended;

  /**
   * @param {string} name
   * @param {{namespace?: string, cpu?: number | number[]}} place
   * @param {string[]} command
   */
  constructor(name, { namespace, cpu }, command) {
    this.name = name;
    const wrappers = [
      namespace ? ['ip', 'netns', 'exec', namespace] : [],
      ['setpriv', '--pdeathsig', 'KILL'],
      cpu === undefined ? [] : ['taskset', '--cpu-list', `${cpu}`, 'chrt', '--rr', '1'],
    ];
    // Each wrapper execs the next, so the pid is the program's.
    const [first, ...rest] = [...wrappers.flat(), ...command];
    this.#child = spawn(first, rest, { detached: true });
    this.#child.stdout.on('data', (text) => (this.stdout += text));
    this.#child.stderr.on('data', (text) => (this.#stderr = (this.#stderr + text).slice(-KEPT)));
    this.#ended = new Promise((resolve) => {
      this.#child.on('error', (error) => resolve(error.message));
      this.#child.on('close', (code, signal) => resolve(code ?? `${signal}`));
    });
    // Where the kernel groups tasks by session, a nice value counts only within its group.
    const group = `/proc/${this.pid}/autogroup`;
    if (cpu !== undefined && existsSync(group)) writeFileSync(group, '-20');
  }

  get pid() {
    return this.#child.pid;
  }

  /** The latest of its standard error. */
  lines() {
    return this.#stderr.split('\n').slice(0, -1);
  }

  async ready(sign = /\bready\b/) {
    const said = new Promise((resolve) => {
      const look = () => sign.test(this.stdout + this.#stderr) && resolve(undefined);
      this.#child.stdout.on('data', look);
      this.#child.stderr.on('data', look);
    });
    const end = await Promise.race([said, this.#ended]);
    if (end !== undefined) throw this.#failure(end);
  }

  /** @param {AbortSignal} [signal] kills it */
  async succeeded(signal) {
    const kill = () => this.kill();
    if (signal?.aborted) kill();
    signal?.addEventListener('abort', kill);
    const end = await this.#ended;
    signal?.removeEventListener('abort', kill);
    if (end !== 0) throw this.#failure(end);
  }

  /**
   * As succeeded, but a failure after which it has printed its JSON is a result too.
   * @param {AbortSignal} [signal]
   */
  async finished(signal) {
    await this.succeeded(signal).catch((error) => {
      if (!this.stdout.endsWith('}\n')) throw error;
    });
  }

  async kill() {
    this.#child.kill('SIGKILL');
    await this.#ended;
  }

  /** @param {number | string} end */
  #failure(end) {
    return new Error(`${this.name} failed (${end}): ${this.#stderr.trim().slice(-2000)}`);
  }
}
