// What scripts/demo runs once it has built the programs and has a lab to itself.
import { randomBytes } from 'node:crypto';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';

import { expectTone } from './audio/listen.js';
import { until } from './lab/lab.js';
import { sha256 } from './msrp/party.js';
import { PAGE_TONE } from './page/voice.js';
import { CORE_TONE } from './peers/rtp_party.js';
import { check, lab, play, read, show, step, visible } from './story.js';

const FILE_SIZE = 2_000_000;

/**
 * Bob's side of one MSRP session. It ends by rejecting, when the session closes.
 * @param {any} core
 * @param {any} call
 * @param {any} from
 */
async function replyTo(core, call, from) {
  const chat = await call.chat();
  for (;;) {
    const { text, filename, size, sha256: hash } = await from.nextMessage();
    const command = text?.trim().toLowerCase();
    if (filename) {
      show(`Bob got ${filename}: ${size} bytes, SHA-256 ${hash}`);
      await chat.say(`Thanks for ${filename}. Its SHA-256 is ${hash}`);
    } else if (command === 'file') {
      const sent = await chat.sendRandomFile(FILE_SIZE);
      await chat.say(`That file's SHA-256 is ${sent}`);
    } else if (command === 'call me') {
      await call.hangUp();
      playBob(core, await core.call('alice'));
    } else {
      show(`Bob got: ${text}`);
      await chat.say(`You wrote: ${text}`);
    }
  }
}

/**
 * @param {any} core
 * @param {any} call
 */
async function playBob(core, call) {
  for (let from; (from = await call.nextChat().catch(() => undefined)); ) {
    replyTo(core, call, from).catch(() => {});
  }
}

/** @param {any} core */
async function answerCall(core) {
  const call = await core.nextCall('bob');
  const offer = (await call.invite()).body;
  const answer = await call.answer();
  playBob(core, call);
  return { call, offer, answer };
}

/**
 * @param {any} page
 * @param {{offer: string, answer: string}} core
 */
async function showNegotiation(page, core) {
  step('The browser offers an MSRP data channel, over SIP on a WebSocket');
  show(await read(page, '#offer'));
  step('sluice-alg reserves a port on the gateway, and offers MSRP over TCP to the core');
  show(core.offer);
  step('Bob answers');
  show(core.answer);
  step('sluice-alg configures the gateway, and answers the browser');
  show(await read(page, '#answer'));
  await read(page, '[data-state=connected] #status');
  step('The data channel is open');
}

/** @param {any} page */
async function sendFile(page) {
  const content = new Uint8Array(randomBytes(FILE_SIZE));
  const folder = await mkdtemp(path.join(os.tmpdir(), 'sluice-demo-'));
  try {
    await chmod(folder, 0o755); // The browser may run as another user.
    await writeFile(path.join(folder, 'holiday.bin'), content);
    await (await page.$('#file')).uploadFile(path.join(folder, 'holiday.bin'));
    check('The page got', await read(page, 'li:nth-child(4) p'), await sha256(content));
  } finally {
    await rm(folder, { recursive: true });
  }
}

/**
 * @param {any} page
 * @param {any} call Bob's
 */
async function addVoice(page, call) {
  /** @param {string} sdp */
  const audioOf = (sdp) => /^m=audio .*\r\n(?:[^m].*\r\n)*/m.exec(sdp)?.[0] ?? '';
  step('The browser adds Opus audio by re-INVITE. sluice-alg appends the codecs it can transcode');
  await page.click('#voice');
  const { offer, answer } = await until("Bob's answer", async () =>
    (await call.exchanges()).find((/** @type {any} */ exchange) => audioOf(exchange.offer)),
  );
  show(audioOf(offer));
  step('Bob has only G.711');
  show(audioOf(answer));

  step(`The browser sends a tone of ${PAGE_TONE} Hz, and Bob one of ${CORE_TONE} Hz`);
  show(`Bob hears ${await expectTone(await call.voice(), PAGE_TONE)}`);
  const meter = { heard: async () => parseTone(await read(page, '#heard')) };
  show(`The page hears ${await expectTone(meter, CORE_TONE)}`);
}

/** @param {string} text as the page shows it */
function parseTone(text) {
  const [frequency, gain, percent] = text.match(/-?[\d.]+/g)?.map(Number) ?? [];
  return frequency ? { frequency, gain, purity: percent / 100 } : undefined;
}

/**
 * @param {any} page
 * @param {any} core
 */
async function playScript(page, core) {
  step('The browser registers, and calls Bob');
  await until('the registration', () => core.isRegistered('alice'));
  await page.click('#call');
  const bob = await answerCall(core);
  await showNegotiation(page, bob);

  step('They chat');
  const greeting = 'Hello Bob! Grüße, <b>not bold</b>';
  await page.type('#text', `${greeting}\n`);
  check('The page got', await read(page, 'li:nth-child(2) p'), greeting);

  step('The browser adds a channel by re-INVITE, sends a file on it, and closes it');
  await sendFile(page);

  step('Bob sends a file as one chunk, which the gateway cuts to fit the data channel');
  await page.type('#text', 'file\n');
  const hash = (await read(page, 'li:nth-child(7) p')).slice(-64);
  show(`Bob sent SHA-256 ${hash}`);
  check('The page got', await read(page, 'li:nth-child(6) small'), hash);

  await addVoice(page, bob.call);

  const [{ context_id: id }] = (await lab.ctl('context', 'list')).contexts;
  step(`The gateway's view: sluicectl context show ${id}`);
  show(await lab.run('ctl', 'context', 'show', id));

  step('Bob hangs up and calls the browser, which answers');
  await page.type('#text', 'call me\n');
  await read(page, '[data-state=ringing] #status');
  await page.click('#pick-up');
  await read(page, '[data-state=connected] #status');
  await page.type('#text', 'Hello again\n');
  check('The page got', await read(page, 'li:nth-child(10) p'), 'Hello again');

  step('The browser hangs up');
  await page.click('#call');
  await lab.idle();
  show('The gateway holds no context and no port.');
  console.log('\nThe demo passed. To chat and listen yourself, run scripts/demo --open.');
}

/**
 * @param {any} page
 * @param {any} core
 */
async function answerPerson(page, core) {
  step('Press "Call Bob", then "Add voice". Close the window, or press Ctrl-C, to end the demo');
  for (;;) {
    const sdp = await answerCall(core);
    await showNegotiation(page, sdp).catch((error) => show(error.message));
  }
}

async function run() {
  step('Starting sluiced and sluice-alg in network namespaces of their own');
  await lab.up();
  step('Starting Bob, a SIP, MSRP and RTP peer in the core, and Chromium on the access side');
  const core = lab.start('core', new URL('peers/core.js', import.meta.url)).exports;
  const browser = lab.start('access', new URL('peers/browser.js', import.meta.url)).exports;
  await core.listen();
  const page = await browser.launch('chromium', { visible });
  await (visible
    ? Promise.race([browser.closed(), answerPerson(page, core)])
    : playScript(page, core));
}

await play(run);
