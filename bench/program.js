// Runs a program of the benchmark in a namespace, on one CPU, ahead of everything else there.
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
   * @param {{namespace?: string, cpu: number | number[]}} place
   * @param {string[]} command
   */
  constructor(name, { namespace, cpu }, command) {
    this.name = name;
    const wrappers = [
      namespace ? ['ip', 'netns', 'exec', namespace] : [],
      ['setpriv', '--pdeathsig', 'KILL'],
      ['taskset', '--cpu-list', `${cpu}`],
      ['chrt', '--rr', '1'],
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
    if (existsSync(group)) writeFileSync(group, '-20');
  }

  get pid() {
    return this.#child.pid;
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

  async kill() {
    this.#child.kill('SIGKILL');
    await this.#ended;
  }

  /** @param {number | string} end */
  #failure(end) {
    return new Error(`${this.name} failed (${end}): ${this.#stderr.trim().slice(-2000)}`);
  }
}
