// What scripts/demo --app runs: two browsers behind two instances share the whiteboard in app/.
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

import { SECOND_ALG, until } from './lab/lab.js';
import { upload } from './lab/repository.js';
import { valuesAfter } from './msrp/sdp.js';
import { check, lab, play, read, show, step, visible } from './story.js';

/** @typedef {{name: string, browser: any, page: any, streamId?: number, board?: any}} Person */

const APP_FOLDER = fileURLToPath(new URL('app/', import.meta.url));
/** Heights on the canvas, as shares of the whole. */
const ROWS = { red: 0.25, blank: 0.5, blue: 0.75 };

/** @param {string} sdp */
function showChannels(sdp) {
  show(sdp.match(/^(m=|a=(dcmap|dcapp-id|3gpp-)).*/gm)?.join('\n') ?? '');
}

/**
 * @param {string} name
 * @param {Record<string, string>} settings of the page
 * @returns {Promise<Person>}
 */
async function arrive(name, settings) {
  const browser = lab.start('access', new URL('peers/browser.js', import.meta.url)).exports;
  const query = String(new URLSearchParams({ user: name, applications: 'on', ...settings }));
  const page = await browser.launch('chromium', { visible, query });
  await until(`${name} to register`, async () => /^Registered/.test(await read(page, '#status')));
  return { name, browser, page };
}

/**
 * @param {Person} person
 * @param {number} streamId
 */
async function findBoard(person, streamId) {
  const { name, browser, page } = person;
  check(`${name}'s page says`, await read(page, 'figcaption'), `on stream ${streamId}`);
  person.streamId = streamId;
  person.board = await browser.application(streamId);
}

/**
 * @param {Person} person
 * @param {number} row
 * @returns {Promise<string>} red, green, blue and opacity in the middle of that row
 */
function pixel({ board }, row) {
  return board.evaluate(`(({ width, height }, pen) =>
    pen.getImageData(width / 2, height * ${row}, 1, 1).data.join()
  )(document.querySelector('canvas'), document.querySelector('canvas').getContext('2d'))`);
}

/**
 * @param {Person} from
 * @param {Person} to
 * @param {number} row
 */
async function draw(from, to, row) {
  await from.browser.drag(from.streamId, 'canvas', [0.2, row], [0.8, row]);
  await until(`${from.name}'s line to reach ${to.name}`, async () =>
    (await pixel(to, row)).endsWith(',255'),
  );
}

/**
 * @param {Person} alice
 * @param {Person} bob
 * @param {any} core
 */
async function playScript(alice, bob, core) {
  step('Alice calls Bob. Her browser offers a chat and the four bootstrap channels');
  await alice.page.click('#call');
  await read(bob.page, '[data-state=ringing] #status');
  await bob.page.click('#pick-up');
  showChannels(await read(alice.page, '#offer'));
  step('Her Sluice serves 0 and 10 itself. Between the two networks, the offer is');
  showChannels((await core.descriptions('bob'))[0]);
  step("Bob's Sluice offers him");
  showChannels(await read(bob.page, '#offer'));

  step("Each page fetches Alice's whiteboard by HTTP on a bootstrap channel, and runs it");
  await Promise.all([findBoard(alice, 10), findBoard(bob, 110)]);

  step("Alice's copy asks for an application channel, which a re-INVITE takes to Bob's copy");
  for (const { name, board } of [alice, bob]) {
    show(`${name}'s whiteboard says: ${await read(board, '.shared p')}`);
  }
  /** @type {string[]} */
  const descriptions = await core.descriptions('bob');
  const offer = descriptions.find((sdp) => valuesAfter(sdp, 'a=dcapp-id:').length > 0);
  if (!offer) throw new Error('no offer named the application');
  showChannels(offer);

  step('Alice draws a red line, and Bob a blue one below it');
  await draw(alice, bob, ROWS.red);
  await draw(bob, alice, ROWS.blue);
  for (const person of [alice, bob]) {
    const pixels = await Promise.all(Object.values(ROWS).map((row) => pixel(person, row)));
    check(`${person.name}'s canvas has`, pixels.join(' '), '255,0,0,255 0,0,0,0 0,0,255,255');
  }

  step('They chat on the same association');
  await bob.page.type('#text', 'Nice line\n');
  check("Alice's page got", await read(alice.page, 'li.received p'), 'Nice line');

  const [{ context_id: id }] = (await lab.ctl('context', 'list')).contexts;
  step(`The view of Alice's gateway: sluicectl context show ${id}`);
  show(await lab.run('ctl', 'context', 'show', id));

  step('Alice hangs up');
  await alice.page.click('#call');
  await lab.idle();
  show('Neither gateway holds a context or a port.');
  console.log('\nThe demo passed. To draw yourself, run scripts/demo --app --open.');
}

await play(async () => {
  step('Starting two instances of Sluice, and a SIP proxy and nginx in the core between them');
  await lab.up('--instances', '2', '--repository');
  const core = lab.start('core', new URL('peers/proxy.js', import.meta.url)).exports;
  await core.listen();

  step("Uploading the whiteboard to Alice's folder of the repository");
  for (const name of readdirSync(APP_FOLDER)) {
    show(await upload(APP_FOLDER + name, `users/alice@ims.example/${name}`));
  }

  step('Starting Chromium for Alice, who registers at the first, and for Bob at the second');
  const [alice, bob] = await Promise.all([
    arrive('Alice', { peer: 'Bob' }),
    arrive('Bob', { peer: 'Alice', alg: SECOND_ALG }),
  ]);
  if (!visible) return playScript(alice, bob, core);
  step('Press "Call Bob", answer in his window, and draw. Close one, or press Ctrl-C, to end');
  await Promise.race([alice.browser.closed(), bob.browser.closed()]);
});
