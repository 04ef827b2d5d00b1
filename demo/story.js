// What the demos have in common: their lab, their narration and their exit.
import { Lab, until } from './lab/lab.js';

const SCRIPT_TIMEOUT_MS = 180_000;

export const visible = process.argv.includes('--open');
export const lab = new Lab();
let steps = 0;

/** @param {string} text */
export const step = (text) => console.log(`\n${++steps}. ${text}`);

/** @param {string} text from a peer, so its control characters are escaped */
export function show(text) {
  for (const line of text.trimEnd().split(/\r?\n/)) {
    console.log(`   ${line.replace(/\p{Cc}/gu, (control) => encodeURIComponent(control))}`);
  }
}

/**
 * @param {any} page
 * @param {string} selector
 * @returns {Promise<string>} the text of that element, once there is one
 */
export async function read(page, selector) {
  const script = `document.querySelector(${JSON.stringify(selector)})?.textContent`;
  return until(`the page to show ${selector}`, () => page.evaluate(script), 60_000);
}

/**
 * @param {string} what
 * @param {string} text
 * @param {string} expected
 */
export function check(what, text, expected) {
  show(`${what}: ${text}`);
  if (!text.endsWith(expected)) throw new Error(`expected "${expected}"`);
}

/** @param {() => Promise<void>} story after which the lab goes down and the process exits */
export async function play(story) {
  const stopped = new Promise((resolve, reject) => {
    process.on('SIGINT', () => (visible ? resolve(undefined) : reject(new Error('interrupted'))));
    if (!visible) setTimeout(reject, SCRIPT_TIMEOUT_MS, new Error('it took too long')).unref();
  });
  try {
    await Promise.race([story(), stopped]);
  } catch (error) {
    const { message } = /** @type {Error} */ (error);
    console.error(`\nThe demo failed: ${message}\n${lab.logTails()}`);
    process.exitCode = 1;
  }
  await lab.down();
  process.exit();
}
