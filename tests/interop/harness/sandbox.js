// What an application in the demo page's sandbox must not be able to do.
import assert from 'node:assert/strict';

import { until } from '../../../demo/lab/lab.js';

/** `url` is that of the page, whose server is known to answer. The frame is gone afterwards. */
export async function expectSandboxed(frame, url) {
  const target = JSON.stringify(url);
  for (const [script, error] of [
    ['top.document.title', /cross-origin/],
    ['parent.document.title', /cross-origin/],
    ['localStorage.length', /sandboxed/],
    [`top.location = ${target}`, /permission to navigate/],
    [`fetch(${target}, { mode: 'no-cors' })`, /Failed to fetch/],
    ['new RTCPeerConnection()', /not defined/],
    ["document.createElement('iframe').srcdoc = '<p>'", /TrustedHTML/],
    ["ims.get('http://other/')", /no path/],
  ]) {
    await assert.rejects(frame.evaluate(script), error, script);
  }
  const loader = await frame.parentFrame();
  await loader.evaluate('onsecuritypolicyviolation = (event) => (name = event.effectiveDirective)');
  await frame.evaluate(`void setTimeout(() => (location = ${target}))`);
  await until('a refused navigation', () => loader.evaluate("name === 'frame-src'"));
}
