// What the two ends of a call do with each other.
import assert from 'node:assert/strict';

/** The ends of one MSRP session, once connected: `alice` in the client, `bob` in the core. */
export async function chatOf({ client, core }, index = 0, coreIndex = index) {
  const [alice, bob] = [await client.chat(index), await core.chat(coreIndex)];
  await Promise.all([alice.connected(), bob.connected()]);
  return { alice, bob };
}

export async function expectText(from, to, text) {
  const [message] = await Promise.all([to.nextMessage(), from.say(text)]);
  assert.equal(message.text, text);
}

export async function expectChat({ alice, bob }) {
  await expectText(alice, bob, 'Hello Bob, grüße 👋');
  await expectText(bob, alice, 'Hello Alice\r\n-------not an end-line$');
}

/** Resolves to the message as it arrived. */
export async function expectFile(from, to, size) {
  const [message, sha256] = await Promise.all([to.nextMessage(), from.sendRandomFile(size)]);
  assert.deepEqual({ size: message.size, sha256: message.sha256 }, { size, sha256 });
  return message;
}

/** The client sends BYE, which must reach the core, as must the end of the TCP connection. */
export async function hangUp({ caller, callee, bob }) {
  await caller.hangUp();
  assert.equal(await callee.ended(), 'BYE');
  await bob?.disconnected();
}
