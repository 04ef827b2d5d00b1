// A browser with the demo's page, which it gets from a server on its own loopback address.
import { accessSync, constants } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

import esbuild from 'esbuild';
import puppeteer from 'puppeteer-core';

import { isInstance, standIn } from '../lab/remote.js';
import { startSoundServer } from './sound.js';

/** @import { Browser, JSHandle, LaunchOptions, Page } from 'puppeteer-core' */

const PAGE_FOLDER = fileURLToPath(new URL('../page', import.meta.url));
const ENTRY_POINTS = ['main.js', 'phone.js', 'sandbox.js'];

/** @type {Browser | undefined} */
let browser;
/** @type {Page} */
let page;
/** @type {Promise<any> | undefined} */
let unregistered;

/** @param {string} name */
function findProgram(name) {
  for (const folder of (process.env.PATH ?? '').split(path.delimiter)) {
    try {
      accessSync(path.join(folder, name), constants.X_OK);
      return path.join(folder, name);
    } catch {
      continue;
    }
  }
  throw new Error(`${name} is not installed; run scripts/setup`);
}

/** Under sudo the browser runs as the caller, with its sandbox and the caller's display. */
function dropPrivileges() {
  if (!process.env.SLUICE_USER) return;
  const [uid, gid] = process.env.SLUICE_USER.split(':').map(Number);
  process.setgroups?.([gid]);
  process.setgid?.(gid);
  process.setuid?.(uid);
  process.env.HOME = os.userInfo().homedir;
}

async function servePage() {
  const bundler = await esbuild.context({
    entryPoints: ENTRY_POINTS.map((name) => path.join(PAGE_FOLDER, name)),
    outdir: path.join(PAGE_FOLDER, 'bundle'),
    bundle: true,
    format: 'esm',
    write: false,
  });
  const { port } = await bundler.serve({ host: '127.0.0.1', servedir: PAGE_FOLDER });
  return `http://127.0.0.1:${port}/`;
}

/** @type {Record<string, () => LaunchOptions>} */
const BROWSERS = {
  chromium: () => ({
    executablePath: findProgram('chromium'),
    args: [
      '--no-proxy-server',
      '--disable-component-update',
      // The page's Content-Security-Policy cannot name an IPv6 address.
      '--host-resolver-rules=MAP alg6.test [2001:db8:a::10]',
      '--autoplay-policy=no-user-gesture-required',
      // Chromium refuses to run as root with its sandbox.
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
    ],
  }),
  firefox: () => ({
    browser: 'firefox',
    executablePath: findProgram('firefox-esr'),
    extraPrefsFirefox: { 'network.proxy.type': 0, 'media.autoplay.default': 0 },
  }),
};

/** @param {'chromium' | 'firefox'} name */
export async function launch(name, { visible = false, query = '' } = {}) {
  dropPrivileges();
  if (name === 'firefox' && !visible) await startSoundServer(findProgram('pulseaudio'));
  const url = await servePage();
  browser = await puppeteer.launch({
    ...BROWSERS[name](),
    headless: !visible,
    defaultViewport: null,
    handleSIGINT: false,
    timeout: 90_000,
  });
  page = (await browser.pages())[0] ?? (await browser.newPage());
  await page.goto(query ? `${url}?${query}` : url, { timeout: 90_000 });
  return page;
}

/** Resolves when a person closes the page. */
export async function closed() {
  await new Promise((resolve) => {
    page.once('close', () => resolve(undefined));
    browser?.once('disconnected', resolve);
  });
}

/** @param {number} streamId on which the page loads the application whose frame this gives */
export async function application(streamId) {
  const outer = await page.waitForSelector(`figure[data-stream="${streamId}"] iframe`);
  const inner = await (await outer?.contentFrame())?.waitForSelector('iframe');
  return inner?.contentFrame();
}

/**
 * Drags the mouse across an element of an application.
 * @param {number} streamId
 * @param {string} selector
 * @param {number[][]} points as shares of the element's width and height
 */
export async function drag(streamId, selector, ...points) {
  const box = await (await (await application(streamId))?.$(selector))?.boundingBox();
  if (!box) throw new Error(`the application shows no ${selector}`);
  for (const [index, [x, y]] of points.entries()) {
    await page.mouse.move(box.x + x * box.width, box.y + y * box.height, { steps: 4 });
    if (index === 0) await page.mouse.down();
  }
  await page.mouse.up();
}

/**
 * Lets the methods of an object in the page be called from outside.
 * @param {JSHandle<any>} handle
 * @returns {any}
 */
function inPage(handle) {
  return standIn(async (method, args) => {
    const result = await handle.evaluateHandle((object, m, a) => object[m](...a), method, args);
    return (await result.evaluate(isInstance)) ? inPage(result) : result.jsonValue();
  });
}

/**
 * A phone that the page does not show.
 * @param {string} user
 * @param {string} [password]
 * @param {string} [url] of the ALG
 */
async function newPhone(user, password, url) {
  const create = `new Phone(...${JSON.stringify(url ? [user, password, url] : [user, password])})`;
  const script = `import('/bundle/phone.js').then(({ Phone }) => ${create})`;
  return inPage(await page.evaluateHandle(script));
}

/** @type {typeof newPhone} */
export async function register(user, password, url) {
  const phone = await newPhone(user, password, url);
  await phone.register();
  return phone;
}

/**
 * From a phone that has not registered.
 * @param {string} user
 * @param {import('../page/call.js').CallOptions} options
 */
export async function call(user, options) {
  return (await (unregistered ??= newPhone('alice'))).call(user, options);
}

export async function stop() {
  await browser?.close();
}
