import { concat } from '../msrp/chunk.js';
import { sha256 } from '../msrp/party.js';
import { ChatCall } from './call.js';

/**
 * @import { Bytes } from '../msrp/chunk.js'
 * @import { MsrpSession } from '../msrp/session.js'
 */

const MAX_FILE_SIZE = 200_000_000;

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {ChatCall | undefined} */
let call;
/** @type {MsrpSession | undefined} */
let session;

/**
 * @param {'idle' | 'calling' | 'connected'} state
 * @param {string} text
 */
function showState(state, text) {
  document.body.dataset.state = state;
  byId('status').textContent = text;
  byId('call').textContent = state === 'idle' ? 'Call Bob' : 'Hang up';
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

/** @param {MsrpSession} from */
async function showIncoming(from) {
  for (;;) {
    const { filename, body } = await from.receive();
    const content = concat(body);
    if (!filename) {
      showMessage('received', new TextDecoder().decode(content), 'Bob');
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

/** @param {ChatCall} placed */
async function converse(placed) {
  const { offer, answer } = await placed.answered();
  byId('offer').textContent = offer;
  byId('answer').textContent = answer;
  session = await (await placed.chat()).session.promise;
  showState('connected', 'Connected');
  await showIncoming(session);
}

byId('call').onclick = async () => {
  if (call) return call.hangUp();
  const placed = (call = new ChatCall('bob'));
  showState('calling', 'Calling…');
  byId('offer').textContent = byId('answer').textContent = '';
  converse(placed).catch((error) => {
    console.info(error.message);
    placed.hangUp();
  });
  showState('idle', `Call ended: ${await placed.ended()}`);
  call = undefined;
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
  if (!file) return;
  byId('file').value = '';
  showOutgoing(file.name, async () => {
    if (file.size > MAX_FILE_SIZE) throw new Error('this page sends files of at most 200 MB');
    const content = new Uint8Array(await file.arrayBuffer());
    await session?.send(content, 'application/octet-stream', file.name);
    return `Delivered: ${await describeFile(content)}`;
  });
};

showState('idle', 'Not in a call');
