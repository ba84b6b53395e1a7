// The console's frame: the tabs, the poll of the SCP's status, and what shows on every tab.
import type { Status } from '../../api/status.ts';
import { ApiError, call, token } from './api.ts';
import { fill, h, patch, type Child } from './dom.ts';
import { explain } from './explain.ts';
import { follow } from './follow.ts';
import { clockTime, problems, RESOURCE_NAMES, timeSpan } from './format.ts';
import { headlines, notices } from './notices.ts';
import { overview } from './overview.ts';
import { producers } from './producers.ts';
import { settings } from './settings.ts';
import { signIn } from './sign-in.ts';
import type { View } from './view.ts';
import { badge, notice } from './widgets.ts';

const POLL_MS = 1000;
const SLOWEST_POLL_MS = 5000;
/** A status costs the SCP time for each producer, so a larger network is polled less often. */
const PRODUCERS_PER_POLL = 2000;

const part = (id: string): HTMLElement => document.getElementById(id)!;
const views = new Map<string, View>(
  Object.entries({ overview, notices, producers, explain, follow, settings }).map(([name, create]) => [name, create()]),
);
const signInForm = signIn(start);
let current: View | undefined;
let lastAnswerAt: number | undefined;

/** Shows the view that the address names, such as `#producers?search=UDM`. */
function route(): void {
  if (signInForm.isConnected) return;
  const [name, query] = location.hash.slice(1).split('?');
  const shown = views.get(name) ?? views.get('overview')!;
  for (const link of part('views').querySelectorAll('a')) {
    link.ariaCurrent = views.get(link.hash.slice(1)) === shown ? 'page' : null;
  }
  document.title = `${shown.title} · scp5g`;
  if (!shown.element.isConnected) fill(part('main'), h('h1', { class: 'unseen' }, shown.title), shown.element);
  current = shown;
  shown.open?.(new URLSearchParams(query));
  // A failure shows at the next poll.
  shown.refresh?.().catch(() => {});
}

function alertsOf(status: Status): Child {
  const { overload, storeReachable } = status;
  const overloaded = overload.filter((each) => each.overloaded).map(({ resource }) => RESOURCE_NAMES[resource]);
  return [
    overloaded.length > 0 && notice('bad', h('b', {}, 'Overloaded: '), overloaded.join(', ')),
    !storeReachable &&
      notice(
        'warn',
        h('b', {}, 'etcd does not answer, or takes no writes. '),
        'Settings cannot be changed until it does.',
      ),
    current !== views.get('notices') && headlines(status),
  ];
}

function signOut(): void {
  token.forget();
  location.reload();
}

function showStatus(status: Status): void {
  const { name, locality, version, uptimeSeconds, readiness } = status;
  lastAnswerAt = Date.now();
  patch(
    part('identity'),
    token.get() && h('button', { click: signOut }, 'Sign out'),
    [name, locality, `v${version}`, `up ${timeSpan(uptimeSeconds)}`].filter(Boolean).join(' · '),
  );
  const trouble = problems(status.noticeCounts);
  const tone = status.noticeCounts.error > 0 ? 'bad' : readiness === 'ready' && !trouble ? 'good' : 'warn';
  patch(part('connection'), badge(tone, [readiness, trouble && ` with ${trouble}`]));
  patch(part('alerts'), alertsOf(status));
}

function showFailure({ message }: Error): void {
  const age = lastAnswerAt === undefined ? '' : ` What you see is from ${clockTime(lastAnswerAt)}.`;
  patch(part('connection'), badge('bad', 'disconnected'));
  patch(part('alerts'), notice('bad', h('b', {}, message), `${age} Trying again every second.`));
}

function askForToken(): void {
  token.forget();
  for (const id of ['identity', 'alerts']) fill(part(id));
  patch(part('connection'), badge('plain', 'signed out'));
  part('views').hidden = true;
  fill(part('main'), signInForm);
  signInForm.querySelector('input')!.focus();
}

async function poll(): Promise<void> {
  let status: Status | null = null;
  try {
    status = await call<Status>('status?limit=0');
    await current?.refresh?.();
    showStatus(status);
  } catch (error) {
    if (error instanceof ApiError && error.status === 401) return askForToken();
    showFailure(error as Error);
  }
  const size = (status?.omittedProducers ?? 0) / PRODUCERS_PER_POLL;
  setTimeout(poll, Math.min(POLL_MS * Math.max(size, 1), SLOWEST_POLL_MS));
  document.body.classList.toggle('stale', status === null);
  for (const view of views.values()) view.record?.(status);
}

function start(): void {
  signInForm.remove();
  part('views').hidden = false;
  route();
  void poll();
}

fill(
  part('views'),
  [...views].map(([name, { title }]) => h('a', { href: `#${name}` }, title)),
);
addEventListener('hashchange', route);
start();
