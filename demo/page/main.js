import { describeTone } from '../audio/tone.js';
import { concat, randomToken } from '../msrp/chunk.js';
import { sha256 } from '../msrp/party.js';
import { fileOffer } from '../msrp/sdp.js';
import { showApplication } from './applications.js';
import { Phone } from './phone.js';

/**
 * @import { Bytes } from '../msrp/chunk.js'
 * @import { Party } from '../msrp/party.js'
 * @import { MsrpSession } from '../msrp/session.js'
 * @import { Call } from './call.js'
 */

const MAX_FILE_SIZE = 200_000_000;
const METER_MS = 250;
// Bob has only G.711, which the gateway would pass through if the page offered it.
const VOICE = { audioCodecs: ['opus/48000'] };
// Where there are bootstrap channels, the ids below 1000 are theirs.
const APPLICATIONS = { bootstrapIds: [0, 10, 100, 110], streamIds: [1022] };

const settings = new URLSearchParams(location.search);
const USER = settings.get('user') ?? 'Alice';
const PEER = settings.get('peer') ?? 'Bob';
const OPTIONS = { ...VOICE, ...(settings.has('applications') && APPLICATIONS) };

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

const phone = new Phone(USER.toLowerCase(), undefined, settings.get('alg') ?? undefined);
/** @type {Call | undefined} */
let call;
/** @type {MsrpSession | undefined} */
let session;

/**
 * @param {'idle' | 'calling' | 'ringing' | 'connected'} state
 * @param {string} text
 */
function showState(state, text) {
  document.body.dataset.state = state;
  byId('status').textContent = text;
  byId('call').textContent = state === 'idle' ? `Call ${PEER}` : 'Hang up';
  byId('pick-up').hidden = state !== 'ringing';
  byId('voice').hidden = state !== 'connected';
  byId('voice').textContent = 'Add voice';
  byId('composer').disabled = state !== 'connected';
  if (state === 'connected') byId('text').focus();
}

/**
 * @param {'sent' | 'received'} direction
 * @param {string | Node} content a string stays text
 * @param {string} note
 */
function showMessage(direction, content, note) {
  const item = document.createElement('li');
  const body = item.appendChild(document.createElement('p'));
  const footer = item.appendChild(document.createElement('small'));
  item.className = direction;
  body.append(content);
  footer.textContent = note;
  byId('messages').append(item);
  item.scrollIntoView({ block: 'nearest' });
  return footer;
}

/** @param {Bytes} content */
const describeFile = async (content) =>
  `${content.length.toLocaleString('en')} bytes, SHA-256 ${await sha256(content)}`;

/** @param {Party} party */
async function showIncoming(party) {
  const from = await party.session.promise;
  for (;;) {
    const { filename, body } = await from.receive();
    const content = concat(body);
    if (!filename) {
      showMessage('received', new TextDecoder().decode(content), PEER);
      continue;
    }
    // The sender's Content-Type is not used, so that the browser never renders the file.
    const href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }));
    const link = Object.assign(document.createElement('a'), { href, download: filename });
    link.textContent = filename;
    showMessage('received', link, await describeFile(content));
  }
}

/**
 * @param {string} label
 * @param {() => Promise<string>} deliver resolves to the note
 */
async function showOutgoing(label, deliver) {
  const footer = showMessage('sent', label, 'Sending…');
  try {
    footer.textContent = await deliver();
  } catch (error) {
    footer.textContent = `Not delivered: ${/** @type {Error} */ (error).message}`;
    footer.className = 'failed';
  }
}

/** @param {Error} error */
const log = (error) => console.info(error.message);

/** @param {Call} current */
async function showApplications(current) {
  await current.answered();
  for (;;) {
    showApplication(await current.nextSource(), byId('applications'), current.ended()).catch(log);
  }
}

/** @param {Call} current */
async function converse(current) {
  const { offer, answer } = await current.answered();
  byId('offer').textContent = offer;
  byId('answer').textContent = answer;
  session = await (await current.chat()).session.promise;
  showState('connected', 'Connected');
  for (;;) showIncoming(await current.nextChat()).catch(log);
}

/** @param {Call} current shown until it ends */
async function follow(current) {
  call = current;
  byId('offer').textContent = byId('answer').textContent = '';
  showApplications(current).catch(log);
  converse(current).catch((error) => {
    log(error);
    current.hangUp();
  });
  showState('idle', `Call ended: ${await current.ended()}`);
  call = undefined;
}

async function takeCalls() {
  await phone.register();
  if (!call) showState('idle', `Registered as ${USER}`);
  for (;;) {
    const incoming = await phone.nextCall();
    if (call) {
      incoming.hangUp();
      continue;
    }
    showState('ringing', `${incoming.farUser()} is calling`);
    follow(incoming);
  }
}

/**
 * On a channel of its own, so that the chat does not wait for it.
 * @param {Call} current
 * @param {string} name
 * @param {Bytes} content
 */
async function sendFile(current, name, content) {
  const attributes = fileOffer({ name, size: content.length, id: randomToken() });
  const index = await current.addChat({ label: 'file', attributes });
  const transfer = await (await current.chat(index)).session.promise;
  await transfer.send(content, 'application/octet-stream', name).finally(() => {
    current.closeChat(index).catch(log);
  });
}

/** @param {Call} current which gets audio, and a meter until it ends */
async function showVoice(current) {
  await current.addMedia('audio');
  const show = () => (byId('heard').textContent = describeTone(current.voice()?.heard()));
  const meter = setInterval(show, METER_MS);
  await current.ended();
  clearInterval(meter);
  byId('heard').textContent = '';
}

byId('call').onclick = () => {
  if (call) return call.hangUp();
  showState('calling', 'Calling…');
  phone
    .call(PEER.toLowerCase(), OPTIONS)
    .then(follow, (error) => showState('idle', `Call failed: ${error.message}`));
};

byId('pick-up').onclick = () => {
  showState('calling', 'Connecting…');
  call?.answer(OPTIONS);
};

byId('voice').onclick = () => {
  const button = byId('voice');
  if (button.textContent === 'Add voice' && call) showVoice(call).catch(log);
  const muted = button.textContent === 'Mute';
  call?.voice()?.muteSpeaker(muted);
  button.textContent = muted ? 'Unmute' : 'Mute';
};

byId('form').onsubmit = (event) => {
  event.preventDefault();
  const text = byId('text').value;
  if (!text) return;
  byId('text').value = '';
  showOutgoing(text, async () => {
    await session?.send(new TextEncoder().encode(text), 'text/plain');
    return 'Delivered';
  });
};

byId('attach').onclick = () => byId('file').click();

byId('file').onchange = () => {
  const file = byId('file').files?.[0];
  const current = call;
  if (!file || !current) return;
  byId('file').value = '';
  showOutgoing(file.name, async () => {
    if (file.size > MAX_FILE_SIZE) throw new Error('this page sends files of at most 200 MB');
    const content = new Uint8Array(await file.arrayBuffer());
    await sendFile(current, file.name, content);
    return `Delivered: ${await describeFile(content)}`;
  });
};

document.title = `Sluice chat: ${USER}`;
byId('about-chat').hidden = settings.has('applications');
byId('about-applications').hidden = !settings.has('applications');
showState('idle', 'Registering…');
takeCalls().catch((error) => call ?? showState('idle', `Not registered: ${error.message}`));
