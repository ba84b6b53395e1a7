import assert from 'node:assert/strict';
import { test } from 'uvu';
import { tempFile } from '../support/files.js';
import { nfProfile } from '../support/nrf.js';
import { runCommand } from '../support/proxy.js';

test('--check warns of a profile that is valid and of no use', async () => {
  const file = tempFile('scp.json', JSON.stringify({ nfProfiles: [nfProfile('UDM')] }));
  const { code, stderr } = await runCommand(['--check', '--config', file]);
  assert.equal(code, 0);
  assert.match(stderr, /^scp5g: nfProfiles\[0\]: .*no service/);
});

test.run();
