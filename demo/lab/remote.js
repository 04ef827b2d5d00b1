// Objects that live in another network namespace, and so in another process.
import { spawn } from 'node:child_process';
import { webcrypto } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

import { Deferred } from '../msrp/inbox.js';

/**
 * @typedef {{id: number, object: number, method: string, args: unknown[]}} Request
 * @typedef {{id: number, value?: unknown, object?: number, error?: string}} Reply
 */

// Node.js 18 lacks this global, which the code that is shared with browsers uses.
globalThis.crypto ??= /** @type {Crypto} */ (webcrypto);

const HOST = fileURLToPath(new URL('remote_host.js', import.meta.url));

/**
 * Instances of classes stay where they are; anything else is copied.
 * @param {unknown} value
 */
export function isInstance(value) {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return !['Object', 'Array'].includes(value.constructor?.name ?? 'Object');
}

/**
 * An object whose every method is `invoke`.
 * @param {(method: string, args: unknown[]) => Promise<unknown>} invoke
 * @returns {any}
 */
export function standIn(invoke) {
  return new Proxy(new (class StandIn {})(), {
    get: (target, name) =>
      typeof name === 'symbol' || name === 'then' || name === 'constructor'
        ? Reflect.get(target, name)
        : (/** @type {unknown[]} */ ...args) => invoke(name, args),
  });
}

/** A Node.js process in one of the lab's namespaces, which runs one module. */
export class RemoteProcess {
  #child;
  #exited;
  /** @type {Map<number, Deferred<unknown>>} */
  #pending = new Map();
  #nextId = 0;

  /**
   * @param {string} namespace
   * @param {URL} module
   */
  constructor(namespace, module) {
    const command = ['netns', 'exec', namespace, process.execPath, HOST, module.href];
    this.#child = spawn('ip', command, {
      stdio: ['ignore', process.stderr, process.stderr, 'ipc'],
      serialization: 'advanced',
    });
    this.#child.on('message', (reply) => this.#onReply(/** @type {Reply} */ (reply)));
    this.#exited = once(this.#child, 'exit').then(([code, signal]) => {
      const error = new Error(`${module.pathname} ended with ${signal ?? code}`);
      for (const reply of this.#pending.values()) reply.reject(error);
    });
    /** The module's functions. Each returns a promise, as do the methods of what they return. */
    this.exports = this.#standIn(0);
  }

  /** @param {NodeJS.Signals} signal */
  signal(signal) {
    this.#child.kill(signal);
  }

  async stop() {
    this.signal('SIGCONT');
    if (this.#child.connected) this.#child.disconnect();
    const timer = setTimeout(() => this.signal('SIGKILL'), 10_000);
    await this.#exited;
    clearTimeout(timer);
  }

  /** @param {number} object */
  #standIn(object) {
    return standIn((method, args) => {
      /** @type {Deferred<unknown>} */
      const reply = new Deferred();
      const id = this.#nextId++;
      this.#pending.set(id, reply);
      this.#child.send({ id, object, method, args }, (error) => error && reply.reject(error));
      return reply.promise;
    });
  }

  /** @param {Reply} reply */
  #onReply({ id, value, object, error }) {
    const reply = this.#pending.get(id);
    this.#pending.delete(id);
    if (error) reply?.reject(new Error(error));
    else reply?.resolve(object ? this.#standIn(object) : value);
  }
}
