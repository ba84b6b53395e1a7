// Preloaded into a proxy that runs from source. The worker that removes the file FAULT fails to apply what is published.
import { unlinkSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { PrimaryLink } from '../../engine/worker/messages/primary-link.ts';

function claimsFault() {
  try {
    unlinkSync(process.env.FAULT);
    return true;
  } catch {
    return false;
  }
}

if (!isMainThread) {
  const { subscribe } = PrimaryLink.prototype;
  PrimaryLink.prototype.subscribe = function (topic, apply) {
    subscribe.call(this, topic, (value) => {
      if (claimsFault()) throw new Error('injected');
      apply(value);
    });
  };
}
