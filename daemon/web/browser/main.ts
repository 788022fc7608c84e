/** Polls the daemon's API and hands each reply to the part of the page that shows it. */
import { api, RequestFailed, token } from './api.js';
import { Controls } from './controls.js';
import { showDoctor } from './doctor.js';
import { byId, empty, show } from './dom.js';
import { BudgetEstimate } from './estimate.js';
import { sentence } from './format.js';
import { showHeat } from './heat.js';
import { showHotKeys } from './hot-keys.js';
import { showNodes } from './nodes.js';
import { showLocked, showNoDaemon, showStatus } from './notices.js';
import { showPrefixes } from './prefixes.js';
import { showSavings } from './savings.js';
import { showSlots } from './slots.js';
import { showSlowdown } from './slowdown.js';
import { Trends } from './trends.js';

const POLL_MS = 2000;
const HOT_KEYS = 15;

const trends = new Trends();
const estimate = new BudgetEstimate();
const controls = new Controls(refresh);
let lastRefresh = Promise.resolve();

/** One request that fails leaves its reason in its own card, and the others go on. */
async function fill(id: string, load: () => Promise<void>): Promise<void> {
  try {
    await load();
  } catch (error) {
    if (!(error instanceof RequestFailed)) throw error;
    show(id, empty(sentence(error.message)));
  }
}

async function showServer(untiered: boolean): Promise<void> {
  const [{ nodes }, curve, farMemory] = await Promise.all([api.nodes(), api.estimate(), api.farMemory()]);
  showNodes(nodes);
  showHeat(nodes);
  showSlowdown(farMemory);
  estimate.show(curve, trends.latest, farMemory);
  await fill('prefixes', async () => showPrefixes(await api.prefixes()));
  if (untiered) return show('hot-keys', empty('An untiered server counts no hits.'));
  await fill('hot-keys', async () => showHotKeys(await api.hotKeys(HOT_KEYS), nodes));
}

async function load(): Promise<void> {
  const status = await api.status();
  const [history, policy, slots] = await Promise.all([
    api.history(trends.latest?.time ?? 0),
    api.policy(),
    api.slots(),
  ]);
  setLocked(false);
  document.body.dataset.lost = status.server ? '' : 'server';
  showStatus(status);
  trends.add(history);
  trends.showFigures(status);
  showSavings(status);
  controls.show(policy, status);
  showSlots(slots);
  await fill('doctor', async () => showDoctor(await api.doctor()));
  if (status.server) await fill('nodes', () => showServer(status.server?.state === 'untiered'));
}

function setLocked(locked: boolean): void {
  byId('sign-in').hidden = !locked;
  byId('dashboard').hidden = locked;
  byId('pause').hidden = locked;
}

function showFailure(error: unknown): void {
  if (!(error instanceof RequestFailed)) return reportError(error);
  if (error.status === 401) {
    show('sign-in-error', token.get() !== null && sentence(error.message));
    token.forget();
    showLocked();
    setLocked(true);
    byId('token').focus();
  } else {
    document.body.dataset.lost = 'daemon';
    showNoDaemon(error.message);
  }
}

/** One at a time, so that an old reply never lands on a newer one. */
function refresh(): Promise<void> {
  return (lastRefresh = lastRefresh.then(load).catch(showFailure));
}

async function poll(): Promise<void> {
  if (!document.hidden && byId('sign-in').hidden) await refresh();
  setTimeout(() => void poll(), POLL_MS);
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  const field = byId<HTMLInputElement>('token');
  token.set(field.value.trim());
  field.value = '';
  void refresh();
});

void poll();
