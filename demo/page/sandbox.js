// The loader in sandbox.html. It fetches what an application's markup names, and runs the whole in
// a frame within its own: only a parent's policy can keep a frame from navigating to the network.
import { encode } from '../msrp/chunk.js';
import { createApi } from './sandbox_api.js';

/** @import { Api } from './sandbox_api.js' */

const ROOT = 'http://application.invalid/';
// On top of that of sandbox.html. No policy covers WebRTC, so its constructor is removed. Trusted
// Types keep a script from writing a new frame, which would have the constructor again.
const POLICY = "script-src data:; require-trusted-types-for 'script'; trusted-types 'none'";
const NO_WEBRTC = 'delete window.RTCPeerConnection; delete window.webkitRTCPeerConnection;';

/** @type {(type: string, body: Uint8Array) => string} */
function dataUrl(type, body) {
  const text = Array.from(body, (byte) => String.fromCharCode(byte)).join('');
  return `data:${type.replace(/[^\w/+.;=-]/g, '')};base64,${btoa(text)}`;
}

/** @param {string} code */
const scriptUrl = (code) => dataUrl('text/javascript;charset=utf-8', encode(code));

/**
 * @param {Element} element
 * @param {Api} api
 */
async function embed(element, api) {
  const attribute = element.localName === 'link' ? 'href' : 'src';
  const url = new URL(element.getAttribute(attribute) ?? '', ROOT);
  if (url.protocol === 'data:') return;
  if (!url.href.startsWith(ROOT)) throw new Error(`${url} is outside the application`);
  const { status, type, body } = await api.get(url.pathname + url.search);
  if (status !== 200) throw new Error(`${url.pathname} got status ${status}`);
  element.setAttribute(attribute, dataUrl(type, body));
}

/** @param {{html: Uint8Array, streamId: number, mayOpen: boolean}} start */
async function run({ html, streamId, mayOpen }) {
  const api = createApi(streamId, mayOpen);
  const page = new DOMParser().parseFromString(new TextDecoder().decode(html), 'text/html');
  const named = page.querySelectorAll('script[src], link[rel=stylesheet], img[src]');
  for (const element of Array.from(named)) await embed(element, api);
  for (const script of Array.from(page.scripts).filter(({ src }) => !src)) {
    if (!/^(module|.*script|)$/.test(script.type)) continue;
    script.setAttribute('src', scriptUrl(script.text));
    script.text = '';
  }
  // eslint-disable-next-line no-restricted-properties -- It is the application, for its own frame.
  const markup = page.documentElement.outerHTML;
  if (/srcdoc\s*=/i.test(markup)) throw new Error('it has a frame of its own');
  const prelude = `${NO_WEBRTC} window.ims = (${createApi})(${streamId}, ${mayOpen});`;
  const frame = document.createElement('iframe');
  frame.sandbox.value = 'allow-scripts';
  frame.srcdoc = `<!doctype html><meta http-equiv="Content-Security-Policy" content="${POLICY}">
    <script src="${scriptUrl(prelude)}"></script>${markup}`;
  document.body.append(frame);
}

addEventListener('message', ({ source, data }) => {
  if (source === parent) run(data).catch((error) => parent.postMessage(error.message, '*'));
});
