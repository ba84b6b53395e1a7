import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { test } from 'uvu';
import { ROUTING_OPTIONS } from '../../engine/config/resources/routing-options.ts';
import { decodeJournal } from '../../engine/config/store/journal-format.ts';
import { openConfiguration, profile, putProfiles } from '../support/configuration.js';
import { tempFile, tempFolder } from '../support/files.js';
import { until } from '../support/wait.js';

const WRITER = fileURLToPath(new URL('./store-writer.js', import.meta.url));
const journalIn = (stateDir) => join(stateDir, 'configuration.journal');
const author = { by: 'test', action: 'test' };

/** Opens the folder, runs `use`, and closes it. */
async function session(stateDir, use, settings) {
  const configuration = await openConfiguration({ stateDir, ...settings });
  try {
    return await use(configuration);
  } finally {
    await configuration.close();
  }
}
const idsIn = (stateDir, settings) => session(stateDir, ({ profiles }) => [...profiles.keys()].sort(), settings);

async function folderWith(...ids) {
  const stateDir = tempFolder();
  await session(stateDir, async (configuration) => {
    for (const id of ids) await putProfiles(configuration, [profile(id)]);
  });
  return stateDir;
}

/** `setup` is a shell command to run first. `lines` are what the writer has printed. */
function startWriter(stateDir, setup = 'true') {
  const child = spawn('sh', ['-c', `${setup}; exec "$@"`, 'sh', process.execPath, WRITER, stateDir], {
    env: { ...process.env, TMPDIR: tempFolder() },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  return { child, closed: once(child, 'close'), lines: () => output.split('\n').slice(0, -1) };
}

test('identity, documents and history outlast a restart, in a file that only its owner can read', async () => {
  const stateDir = join(tempFolder(), 'not', 'yet');
  const summary = ({ nfInstanceId, peers, profiles, state }) => [
    nfInstanceId,
    peers.secret,
    profiles,
    JSON.stringify(state.history),
  ];
  const before = await session(stateDir, async (configuration) => {
    await putProfiles(configuration, [profile('a', { note: 'line\nbreak ü \ud800' })]);
    return summary(configuration);
  });
  assert.deepEqual(await session(stateDir, summary), before);
  assert.equal(statSync(journalIn(stateDir)).mode & 0o777, 0o600);
});

test('what was changed outranks the file, and all else follows the file', async () => {
  const stateDir = tempFolder();
  await session(
    stateDir,
    async (configuration) => {
      await putProfiles(configuration, [profile('changed', { load: 1 })]);
      await configuration.write(author, () => [{ key: 'nfprofiles/deleted', value: null }]);
    },
    { nfProfiles: ['changed', 'deleted', 'untouched'].map((id) => profile(id)) },
  );
  const nfProfiles = ['changed', 'deleted', 'untouched'].map((id) => profile(id, { load: 9 }));
  const loads = await session(stateDir, ({ profiles }) => [...profiles].map(([id, { load }]) => [id, load]), {
    nfProfiles,
  });
  assert.deepEqual(loads, [
    ['changed', 1],
    ['untouched', 9],
  ]);
});

test('a write waits for the listeners, and leaves the identity of all that it did not change', () =>
  session(tempFolder(), async (configuration) => {
    await putProfiles(configuration, [profile('a')]);
    const { policy, profiles, overload } = configuration;
    const applying = Promise.withResolvers();
    let acknowledged = false;
    configuration.onChange(() => applying.promise);
    const writing = putProfiles(configuration, [profile('b')]).then(() => (acknowledged = true));
    await until(() => configuration.profiles.has('b'));
    assert.equal(acknowledged, false);
    applying.resolve();
    await writing;
    assert.ok(configuration.policy === policy && configuration.overload === overload);
    assert.ok(configuration.profiles !== profiles && configuration.profiles.get('a') === profiles.get('a'));

    const options = ROUTING_OPTIONS.read({ srv: { name: 'nudm-sdm' } });
    await configuration.write(author, () => configuration.documents.toPut(ROUTING_OPTIONS, options));
    assert.ok(configuration.policy.gateway === policy.gateway);
    assert.ok(configuration.policy.routingOptions.default === policy.routingOptions.default);
  }));

test('a change that a listener fails to apply is reported, and does not fail the next', () =>
  session(tempFolder(), async (configuration) => {
    configuration.onChange(() => assert.ok(configuration.profiles.size > 1));
    await assert.rejects(putProfiles(configuration, [profile('a')]), {
      status: 500,
      message: /stored, but not in force/,
    });
    assert.equal(await putProfiles(configuration, [profile('b')]), 2);
  }));

test('among 10,000 profiles, writing one appends that one alone', async () => {
  const stateDir = tempFolder();
  await session(stateDir, async (configuration) => {
    await putProfiles(
      configuration,
      Array.from({ length: 10_000 }, (_, n) => profile(`udm-${n}`)),
    );
    await putProfiles(configuration, [profile('udm-1', { load: 1 })]);
    const { size, ino } = statSync(journalIn(stateDir));
    await putProfiles(configuration, [profile('udm-2', { load: 1 })]);
    const after = statSync(journalIn(stateDir));
    assert.ok(after.ino === ino && after.size - size < 500);
  });
});

test('no acknowledged write is lost to kill -9, no write is half stored, and the folder is then free', async () => {
  const stateDir = tempFolder();
  for (const writes of [1, 9, 23, 40]) {
    const writer = startWriter(stateDir);
    try {
      await until(() => writer.lines().length >= writes);
      await assert.rejects(idsIn(stateDir), /is in use by another scp5g/);
    } finally {
      writer.child.kill('SIGKILL');
      await writer.closed;
    }
    const acknowledged = Number(writer.lines().at(-1));
    const [left, right] = await session(stateDir, ({ profiles }) =>
      ['left', 'right'].map((id) => profiles.get(id).count),
    );
    assert.ok(left === right && [acknowledged, acknowledged + 1].includes(left), `${acknowledged}: ${left}, ${right}`);
  }
});

test('a write that was cut short at any byte counts as not made', async () => {
  const stateDir = await folderWith('a');
  const before = readFileSync(journalIn(stateDir));
  await session(stateDir, (configuration) => putProfiles(configuration, [profile('b')]));
  const record = readFileSync(journalIn(stateDir)).subarray(before.length);
  for (let length = 0; length <= record.length; length++) {
    assert.equal(decodeJournal(Buffer.concat([before, record.subarray(0, length)])).state.revision, 1);
  }
  writeFileSync(journalIn(stateDir), before);
  appendFileSync(journalIn(stateDir), Buffer.concat([record, record.subarray(0, 50)]));
  writeFileSync(`${journalIn(stateDir)}.new`, 'half a snapshot');
  await session(stateDir, (configuration) => putProfiles(configuration, [profile('c')]));
  assert.deepEqual(await idsIn(stateDir), ['a', 'c']);
});

test('any changed or missing byte is noticed', async () => {
  const file = readFileSync(journalIn(await folderWith('a', 'b')));
  for (let at = 0; at < file.length; at++) {
    assert.throws(() => decodeJournal(file.subarray(0, at)), `cut at ${at}`);
    assert.throws(() => decodeJournal(Buffer.from(file).fill(file[at] ^ 1, at, at + 1)), `changed at ${at}`);
  }
});

test('a damaged or newer file stops start-up, and is left untouched', async () => {
  const stateDir = await folderWith('a', 'b');
  const good = readFileSync(journalIn(stateDir), 'utf8');
  for (const [content, expected] of [
    [good.replace('"UDM"', '"PCF"'), /configuration.journal is damaged: line 3 does not match its checksum/],
    [good.slice(0, -1), /is damaged: it has only \d+ of its \d+ bytes/],
    ['', /is damaged: it is empty/],
    [good.replace('"version":1', '"version":2'), /was written by a newer scp5g, in format 2/],
  ]) {
    writeFileSync(journalIn(stateDir), content);
    await assert.rejects(idsIn(stateDir), expected);
    assert.equal(readFileSync(journalIn(stateDir), 'utf8'), content);
    assert.deepEqual(readdirSync(stateDir).sort(), ['configuration.journal', 'lock']);
  }
});

test('a document that only another release understands stops start-up, and is named', async () => {
  const stateDir = tempFolder();
  const changes = [
    { key: 'overload', value: { futureKey: 1 } },
    { key: 'future', value: {} },
  ];
  await session(stateDir, (configuration) => configuration.write(author, () => changes));
  await assert.rejects(idsIn(stateDir), /overload: futureKey: unknown key.*\nfuture: this release has no such/);
});

test('when the file may grow no more, the write is refused and the old state stays', async () => {
  const stateDir = tempFolder();
  const writer = startWriter(stateDir, 'ulimit -f 600');
  await writer.closed;
  const [acknowledged, refusal] = writer.lines().slice(-2);
  assert.match(refusal, new RegExp(`^507 Nothing was changed: .*EFBIG.* still ${acknowledged}$`));
  assert.equal(await session(stateDir, ({ profiles }) => profiles.get('left').count), Number(acknowledged));
});

test('a write is refused once the file has been removed, and a folder that cannot be made is named', async () => {
  const stateDir = tempFolder();
  await session(stateDir, async (configuration) => {
    rmSync(journalIn(stateDir));
    await assert.rejects(putProfiles(configuration, [profile('a')]), { status: 500, message: /has been removed/ });
  });
  await assert.rejects(idsIn(tempFile('plain', '')), /stateDir: .*plain cannot be written to/);
});

test('the file is compacted as it grows, and keeps the last 50 revisions', async () => {
  const stateDir = tempFolder();
  await session(stateDir, async (configuration) => {
    for (let count = 1; count <= 120; count++)
      await putProfiles(configuration, [profile('a', { count, note: 'x'.repeat(12_000) })]);
  });
  assert.ok(readFileSync(journalIn(stateDir), 'utf8').split('\n').length < 60);
  const { history } = await session(stateDir, ({ state }) => state);
  assert.deepEqual([history.length, history[0].revision, history[0].undo[0].value.count], [50, 71, 70]);
});

test('the numbers of documents and of waiting writes are bounded', () =>
  session(tempFolder(), async (configuration) => {
    const services = Array.from({ length: 2001 }, (_, n) => ({
      key: `canaryrelease/s${n}`,
      value: { serviceName: `s${n}` },
    }));
    await assert.rejects(
      configuration.write(author, () => services),
      { status: 409, message: /at most 2000/ },
    );
    const waiting = Array.from({ length: 1000 }, () => configuration.write(author, () => []));
    await assert.rejects(putProfiles(configuration, []), { status: 429 });
    await Promise.all(waiting);
  }));

test.run();
