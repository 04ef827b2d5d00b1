/**
 * A queue whose reader can wait for the next item.
 * @template T
 */
export class Inbox {
  /** @type {T[]} */
  #items = [];
  /** @type {{resolve: (item: T) => void, reject: (error: Error) => void}[]} */
  #readers = [];
  /** @type {Error | undefined} */
  #error;

  /** @param {T} item */
  put(item) {
    const reader = this.#readers.shift();
    if (reader) reader.resolve(item);
    else this.#items.push(item);
  }

  /**
   * Once the queued items are taken, every `take` fails with `error`.
   * @param {Error} error
   */
  close(error) {
    this.#error ??= error;
    for (const reader of this.#readers.splice(0)) reader.reject(error);
  }

  /** @returns {Promise<T>} */
  async take() {
    if (this.#items.length > 0) return /** @type {T} */ (this.#items.shift());
    if (this.#error) throw this.#error;
    return new Promise((resolve, reject) => this.#readers.push({ resolve, reject }));
  }
}

/**
 * A promise with its two functions. A rejection that nobody waits for is no error.
 * @template [T=void]
 */
export class Deferred {
  /** @type {(value: T) => void} */
  resolve = () => {};
  /** @type {(error: Error) => void} */
  reject = () => {};

  constructor() {
    /** @type {Promise<T>} */
    this.promise = new Promise((resolve, reject) => Object.assign(this, { resolve, reject }));
    this.promise.catch(() => {});
  }
}
