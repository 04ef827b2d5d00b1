// The demo page as an IMS data channel client, and scripts/demo --app.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { HttpClient } from '../../demo/ims/http.js';
import { SECOND_ALG } from '../../demo/lab/lab.js';
import { upload } from '../../demo/lab/repository.js';
import { expectSandboxed } from './harness/sandbox.js';
import { describeLab, until } from './harness/testbed.js';

const inDemo = (name) => fileURLToPath(new URL(`../../demo/${name}`, import.meta.url));

it('two browsers load the whiteboard on 10 and 110, and draw to each other', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [inDemo('whiteboard.js')]);
  assert.match(stdout, /curl .*users\/alice@ims.example\/index.html: 201/);
  assert.match(stdout, /Alice's whiteboard says: Loaded on stream 10, shared on 1000\./);
  assert.match(stdout, /Bob's whiteboard says: Loaded on stream 110, shared on 1000\./);
  assert.match(stdout, /a=dcapp-id:"whiteboard" endPoint=UE/);
  for (const name of ['Alice', 'Bob']) {
    assert.ok(stdout.includes(`${name}'s canvas has: 255,0,0,255 0,0,0,0 0,0,255,255\n`), stdout);
  }
  assert.match(stdout, /The demo passed/);
});

describeLab('the page', ['--instances', '2', '--repository'], (lab) => {
  lab.test('an application stays in its sandbox, and only its owner opens channels', async () => {
    for (const name of ['index.html', 'whiteboard.css', 'whiteboard.js']) {
      await upload(inDemo(`app/${name}`), `users/alice@ims.example/${name}`);
    }
    const browser = lab.startPeer('access', 'browser').exports;
    const page = await browser.launch('chromium', { query: 'applications' });
    const phone = await browser.register('bob', undefined, SECOND_ALG);
    await until("Alice's registration", () => lab.core.isRegistered('alice'));
    await page.click('#call');
    const bob = await phone.nextCall();
    await bob.answer({ bootstrapIds: [110] });
    const source = await bob.nextSource();
    await assert.rejects(source.openChannel('whiteboard', {}), /stream 110 opens no channel/);
    const channel = await source.acceptChannel('whiteboard');
    assert.equal(await channel.dcmap(), 'a=dcmap:1000 label="whiteboard"');

    const board = await browser.application(10);
    await board.waitForSelector('.shared');
    await channel.close();
    const { offer } = await bob.hold(true);
    assert.match(offer, /a=dcmap:110 /);
    assert.doesNotMatch(offer, /a=dcmap:1000 |a=dcapp-id/);
    await board.waitForSelector('body:not(.shared)');
    await expectSandboxed(board, await page.url());
    await bob.hangUp();
  });
});

describe("the page's HTTP client", () => {
  /** Each response comes in pieces of that size. */
  function serve(responses, size) {
    const bearer = { requests: [], isClosed: false, close: () => (bearer.isClosed = true) };
    const client = new HttpClient(bearer);
    bearer.write = (request) => {
      bearer.requests.push(Buffer.from(request).toString());
      const bytes = Buffer.from(responses.shift());
      for (let at = 0; at < bytes.length; at += size) client.onPiece(bytes.subarray(at, at + size));
    };
    return { client, bearer };
  }
  const OK = 'HTTP/1.1 200 OK\r\n';
  const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

  it('sends an empty Host, and reads Content-Length and chunks in any split', async () => {
    const responses = [
      `HTTP/1.1 100 Continue\r\n\r\n${OK}content-length: 7\r\n\r\ngrüße`,
      `${CHUNKED}2;x=y\r\n\r\n\r\nA\r\n0123456789\r\n0\r\nTrailer: 1\r\n\r\n`,
      'HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n',
    ];
    for (let size = 1; size < 100; size++) {
      const { client, bearer } = serve([...responses], size);
      const got = await Promise.all(['/', '/a', '/b'].map((path) => client.get(path)));
      const texts = got.map(({ status, body }) => `${status} ${Buffer.from(body)}`);
      assert.deepEqual(texts, ['200 grüße', '200 \r\n0123456789', '304 ']);
      assert.equal(bearer.requests[1], 'GET /a HTTP/1.1\r\nHost: \r\n\r\n');
    }
  });

  it('closes the channel on a malformed response, or on a request', async () => {
    for (const [response, error] of [
      ['GET / HTTP/1.1\r\n\r\n', /no HTTP response/],
      [`${OK}\r\n`, /no usable length/],
      [`${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`, /no usable length/],
      [`${OK}Content-Length: 99999999999\r\n\r\n`, /too large/],
      [`${OK}Content-Length: 1\r\n\r\nab`, /more came/],
      [`${OK}A: ${'b'.repeat(9000)}`, /too long/],
      [OK + 'A: b\r\n'.repeat(101), /too many headers/],
      [`${CHUNKED}-1\r\n`, /no size/],
      [`${CHUNKED}1\r\nab\r\n`, /longer than its size/],
    ]) {
      const { client, bearer } = serve([response], 1000);
      await assert.rejects(client.get('/'), error);
      await assert.rejects(client.get('/'), error);
      assert.ok(bearer.isClosed);
    }
    const { client, bearer } = serve([], 1);
    await assert.rejects(client.get('/ HTTP/1.1\r\nHost: other'), /no path/);
    assert.ok(!bearer.isClosed);
    client.onPiece(Buffer.from('GET / HTTP/1.1\r\n\r\n'));
    assert.ok(bearer.isClosed);
  });
});
