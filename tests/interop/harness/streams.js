// The gateway's view of RTP streams, as sluicectl gives it.
import assert from 'node:assert/strict';

import { until } from './testbed.js';

/** The RTP streams of every context, each with its realm and its layers by name. */
export async function rtpStreams(lab) {
  const streams = [];
  for (const { context_id: id } of (await lab.ctl('context', 'list')).contexts) {
    const { context } = await lab.ctl('context', 'show', id);
    for (const { realm, streams: own } of context.terminations) {
      for (const stream of own) {
        const layers = Object.fromEntries(stream.layers.map((layer) => [layer.name, layer]));
        if (layers.rtp) streams.push({ ...stream, ...layers, realm, context: id });
      }
    }
  }
  return streams;
}

/** Of a call with only audio: `{ access, core }`, once `isReady` holds for that. */
export async function audioLegs(lab, isReady = () => true) {
  let legs;
  await until(
    () => `another state than ${JSON.stringify(legs)}`,
    async () => {
      const streams = await rtpStreams(lab);
      assert.equal(streams.length, 2);
      legs = Object.fromEntries(streams.map((stream) => [stream.realm, stream]));
      return isReady(legs);
    },
  );
  return legs;
}
