// The console in a real Chromium, against the demo.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { launchChromium } from '../support/browser.js';
import { request } from '../support/client.js';
import { startDemo } from '../support/demo.js';
import { tempFolder } from '../support/files.js';
import { serviceAt } from '../support/nrf.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const TOKEN = 'let-me-in';
const MARKUP = '<img src=x onerror=alert(1)>';
const [browser, demo] = await Promise.all([
  launchChromium(),
  startDemo({ rate: 200, env: { SCP_ADMIN_TOKEN: TOKEN } }),
]);
await demo.admin.patch('routingoptions/default', { responseTimeout: '30s', totalTransactionLifetime: '60s' });

const page = await browser.newPage();
const faults = [];
const origins = new Set();
page.on('pageerror', (error) => faults.push(error.message));
// Chromium logs each refused request, and these tests provoke some.
page.on('console', (message) => message.text().startsWith('Failed to load resource') || faults.push(message.text()));
page.on('request', (sent) => origins.add(new URL(sent.url()).origin));
page.on('dialog', (dialog) => dialog.accept());

const see = (text) => page.getByText(text).first().waitFor();
const click = (role, name) => page.getByRole(role, { name, exact: true }).first().click();
const setting = (key) => page.locator(`[name="${key}"]`);

async function openSettings(title) {
  await click('link', 'Settings');
  await click('link', title);
  await page.getByRole('heading', { name: title }).waitFor();
  await page.locator('.editor :is(fieldset, textarea)').first().waitFor();
}

async function save() {
  await click('button', 'Save');
  await see('Saved, and in effect');
}

/** Presses Tab until the focus is on the control with this text. */
async function tabTo(text) {
  for (let presses = 0; presses < 30; presses++) {
    await page.keyboard.press('Tab');
    if ((await page.evaluate('document.activeElement.textContent')) === text) return;
  }
  assert.fail(`Tab never reaches "${text}"`);
}

test.after.each(() => assert.deepEqual(faults.splice(0), []));
test.after(() => Promise.all([browser.close(), demo.stop()]));

test('it asks for the token, and takes only the right one', async () => {
  await page.goto(demo.adminUrl);
  await page.getByLabel('Admin token').fill('guess');
  await page.keyboard.press('Enter');
  await see('That is not the token.');
  await page.getByLabel('Admin token').fill(TOKEN);
  await page.keyboard.press('Enter');
  await see('Producers by type and site');
});

test('the overview charts the traffic, and shows a producer being ejected', async () => {
  await until(async () => parseFloat(await page.locator('.legend strong').first().textContent()) > 0);
  assert.equal(await page.locator('.plot canvas').count(), 3);
  assert.equal(await page.locator('.tile').count(), 8);
  await see('nchf-convergedcharging');
  await demo.tell('nfs/udm-east-1/down');
  await page.locator('.tile', { hasText: 'ejected' }).click();
  await see(/ejected for \d+ s/);
  assert.equal(await page.getByRole('searchbox').inputValue(), 'UDM east');
  await see('2 producers');
  await demo.tell('nfs/all/healthy');
});

test('a request is explained by keyboard alone', async () => {
  await tabTo('Explain');
  await page.keyboard.press('Enter');
  await see('Explain a request');
  await tabTo('Explain');
  await page.keyboard.press('Enter');
  await page.getByRole('row', { name: /udm-west-2/ }).waitFor();
  await page.getByLabel('Headers').fill('no colon');
  await click('button', 'Explain');
  await see('"no colon" is not a header');
  await page.getByLabel('Headers').fill('');
  await click('button', 'Explain');
  await see('The SCP would answer 400');
});

test("a subscriber is followed, and a peer's text stays text", async () => {
  const supi = 'imsi-001010000000777';
  await click('link', 'Follow');
  await see('Nobody is being followed.');
  await page.getByLabel('SUPI or GPSI').fill(supi);
  await click('button', 'Follow');
  await see('Waiting for a request');
  const discovery = { '3gpp-sbi-discovery-target-nf-type': 'UDM', '3gpp-sbi-discovery-requester-nf-type': 'AMF' };
  await request(demo.url, { ':path': `/nudm-sdm/v2/${supi}/am-data`, 'user-agent': MARKUP, ...discovery });
  await page.locator('summary', { hasText: 'am-data' }).click();
  await see(MARKUP);
  await page.getByRole('row', { name: /first.*200/ }).waitFor();
  await click('button', 'Stop and forget');
  await see('Nobody is being followed.');

  const nfServices = [{ serviceInstanceId: 'a', serviceName: 'namf-comm' }];
  await demo.admin.put('nfprofiles/odd', { nfType: 'AMF', nfInstanceName: MARKUP, locality: MARKUP, nfServices });
  await click('link', 'Producers');
  await page.getByRole('heading', { name: MARKUP }).waitFor();
  assert.equal(await page.locator('main img').count(), 0);
});

test('a setting is validated, saved, listed as a revision and undone', async () => {
  const timeout = async () => (await demo.admin.get('routingoptions/default')).responseTimeout;
  await openSettings('Routing options');
  assert.ok(await setting('srv.name').isDisabled());
  await setting('responseTimeout').fill('soon');
  await click('button', 'Save');
  await see('responseTimeout: must be a duration');
  assert.equal(await page.locator('[aria-invalid]:focus').getAttribute('name'), 'responseTimeout');
  await setting('responseTimeout').fill('20s');
  await save();
  assert.equal(await timeout(), '20s');

  await click('link', 'Revision history');
  await page.locator('summary').first().click();
  await page.getByRole('row', { name: /responseTimeout 30s 20s/ }).waitFor();
  await click('button', 'Undo this revision');
  await see('/rollback');
  assert.equal(await timeout(), '30s');
});

test("a save does not overwrite another person's", async () => {
  await openSettings('Overload');
  await setting('status').fill('500');
  await demo.admin.patch('overload', { status: 429 });
  await click('button', 'Save');
  await see('Someone else has changed this');
  await click('button', 'Reload');
  await until(async () => (await setting('status').inputValue()) === '429');
});

test('lists grow and shrink, and JSON is the same document as the form', async () => {
  await openSettings('Rate limits');
  await click('button', 'Add to services');
  await setting('services[0].service').fill('nudm-ee');
  await setting('services[0].requestsPerSecond').fill('2.5');
  await page.getByLabel('Edit as JSON').check();
  const text = page.getByRole('textbox', { name: 'JSON' });
  await text.fill((await text.inputValue()).replace('2.5', '7'));
  await save();
  assert.deepEqual((await demo.admin.get('ratelimits')).services, [{ service: 'nudm-ee', requestsPerSecond: 7 }]);
  await page.getByLabel('Edit as JSON').uncheck();
  await click('button', 'Remove services[0]');
  await save();
  assert.deepEqual((await demo.admin.get('ratelimits')).services, []);
});

test('an item is created and deleted', async () => {
  await openSettings('Service groups');
  await setting('serviceName').fill('nchf-spendinglimitcontrol');
  await setting('primaryRegionLocalities').fill('east, west');
  await setting('subsequentRequestRoutePolicy.routePolicy').selectOption('Load_Balance');
  await setting('subsequentRequestRoutePolicy.reroutePolicy.rerouteOptions').selectOption('RerouteDisabled');
  await save();
  assert.deepEqual((await demo.admin.get('servicegroups?nfType=CHF'))[0].primaryRegionLocalities, ['east', 'west']);
  await click('button', 'Delete');
  await see('Done');
  assert.deepEqual(await demo.admin.get('servicegroups?nfType=CHF'), []);
});

test('the other resources save as they were read', async () => {
  for (const title of [
    'Circuits and ejection',
    'Canary release',
    'Message priority',
    'Static producers',
    'Default ports',
    'Gateway',
    'Logging',
    'Tracing',
  ]) {
    await openSettings(title);
    await save();
  }
});

test('it has loaded nothing from elsewhere', () => assert.deepEqual([...origins], [demo.adminUrl]));

test('it makes sense when empty, overloaded and disconnected, and recovers', async () => {
  const proxy = await startProxy();
  try {
    await page.goto(proxy.adminUrl);
    for (const text of ['No producers are known.', 'No requests yet.', 'No NRF is configured.']) await see(text);
    await proxy.api.patch('overload', { memory: { limitBytes: 1 } });
    await see('Overloaded: Memory');
    await page.context().setOffline(true);
    await see(/The SCP does not answer\. What you see is from \d/);
    await page.context().setOffline(false);
    await page.getByRole('status').getByText('ready').waitFor();
  } finally {
    await proxy.stop();
  }
});

test("it says what is wrong, and spells out a peer's control characters", async () => {
  const proxy = await startProxy();
  try {
    const udm = { nfType: 'UDM', nfInstanceName: 'a\u202eb\u009b', nfServices: [serviceAt(1, 'NUDM_SDM')] };
    await proxy.api.put('nfprofiles/udm', udm);
    await page.goto(`${proxy.adminUrl}/#producers`);
    await see('a\\u202eb\\u009b');
    await page.getByText('1 remark on its profile').click();
    await proxy.api.patch('nfprofiles/udm', { nfStatus: 'SUSPENDED' });
    await see('No UDM is left: all are suspended');
    await see('ready with 1 error');
    assert.ok(await page.getByText('is read as nudm-sdm').isVisible());

    await openSettings('Static producers');
    const text = page.getByRole('textbox', { name: 'JSON' });
    await text.fill(JSON.stringify({ ...JSON.parse(await text.inputValue()), nfServices: undefined }));
    await save();
    await see('it offers no service');
    assert.equal((await proxy.api.get('nfprofiles/udm')).nfInstanceName, udm.nfInstanceName);

    await proxy.api.delete('nfprofiles/udm');
    await click('link', 'Notices');
    await click('button', 'Dismiss');
    await see('Nothing is known to be wrong.');
  } finally {
    await proxy.stop();
  }
});

test("saving routing options pins none of the dialect's presets", async () => {
  const stateDir = tempFolder();
  let proxy = await startProxy({ stateDir, nrf: { dialect: 'open5gs' } });
  try {
    await page.goto(proxy.adminUrl);
    await see('open5gs (configured)');
    await openSettings('Routing options');
    assert.equal(await setting('srv.loadBalancingAlgorithm').inputValue(), 'Subscriber_Hash');
    await setting('exceptions.allEjected.responseErrorCode').fill('502');
    await setting('srv.ignoreApiVersion').selectOption('true');
    await save();
    assert.equal(await setting('exceptions.noProducer.responseErrorCode').inputValue(), '504');

    await proxy.stop();
    proxy = await startProxy({ stateDir, nrf: { dialect: 'standard' } });
    const { srv, exceptions } = await proxy.api.get('routingoptions/default');
    assert.deepEqual(
      [srv.loadBalancingAlgorithm, srv.reselectTargetInstance, srv.ignoreApiVersion, exceptions.noProducer],
      ['Priority_only', undefined, true, undefined],
    );
    assert.deepEqual(exceptions.allEjected, { responseErrorCode: 502 });
  } finally {
    await proxy.stop();
  }
});

test.run();
