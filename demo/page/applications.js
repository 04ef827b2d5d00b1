// Shows each root application in a sandboxed frame, and serves its requests: see sandbox_api.js.

/**
 * @import { Channel } from '../ims/channel.js'
 * @import { Source } from '../ims/channels.js'
 */

/** @type {Record<number, string>} TS 26.114 table 6.2.10.1-2 */
const PROVIDERS = {
  0: 'Your network',
  10: 'You',
  100: "The other party's network",
  110: 'The other party',
};

/**
 * @param {Source} source
 * @param {Channel} channel
 * @param {MessagePort} port
 */
async function join(source, channel, port) {
  await channel.ready.promise;
  port.postMessage({ value: channel.id });
  channel.read((data) => port.postMessage({ data }));
  channel.closed.promise.then(() => port.postMessage({ isClosed: true }));
  port.onmessage = ({ data: message }) => {
    try {
      if (message.isClosed) source.closeChannel(channel);
      else channel.send(message.data);
    } catch {
      // To go on would lose a message of a reliable channel in silence.
      source.closeChannel(channel);
    }
  };
}

/**
 * @param {Source} source
 * @param {any} request from the application, so anything at all
 * @param {MessagePort} port
 */
async function serve(source, { type, path, appId, options }, port) {
  if (type === 'get') return port.postMessage({ value: await source.get(String(path)) });
  if (type === 'accept') return join(source, await source.acceptChannel(String(appId)), port);
  if (type !== 'open') throw new Error('there is no such request');
  const { label, ordered, maxRetransmits, maxPacketLifeTime } = options;
  const terms = { label: String(label).slice(0, 128), ordered, maxRetransmits, maxPacketLifeTime };
  return join(source, await source.openChannel(String(appId), terms), port);
}

/**
 * Fetches the root application of a bootstrap channel, and runs it until the call ends.
 * @param {Source} source
 * @param {HTMLElement} parent
 * @param {Promise<unknown>} ended
 */
export async function showApplication(source, parent, ended) {
  const root = await source.get('/');
  if (root.status === 404) return;
  const figure = parent.appendChild(document.createElement('figure'));
  const caption = figure.appendChild(document.createElement('figcaption'));
  const listening = new AbortController();
  ended.then(() => {
    listening.abort();
    figure.remove();
  });
  /** @param {string} text */
  const say = (text) => (caption.textContent = `${PROVIDERS[source.id]} provided ${text}`);
  figure.dataset.stream = String(source.id);
  if (root.status !== 200) return say(`no application: status ${root.status}`);

  const frame = document.createElement('iframe');
  frame.title = say(`this application, on stream ${source.id}`);
  frame.sandbox.value = 'allow-scripts';
  frame.src = 'sandbox.html';
  const start = { html: root.body, streamId: source.id, mayOpen: source.mayOpen };
  frame.onload = () => frame.contentWindow?.postMessage(start, '*');
  /** @param {MessageEvent} event */
  const onRequest = ({ source: sender, data, ports: [port] }) => {
    const loader = frame.contentWindow;
    if (!loader || !sender) return;
    if (sender === loader && !port) say(`an application that did not load: ${data}`);
    if (!port || (sender !== loader && /** @type {Window} */ (sender).parent !== loader)) return;
    serve(source, data ?? {}, port).catch((error) => port.postMessage({ error: error.message }));
  };
  addEventListener('message', onRequest, { signal: listening.signal });
  figure.append(frame);
}
