/** Polls the daemon's API and hands each reply to the part of the page that shows it. */
import { Access } from './access.js';
import { api, RequestFailed, type Server } from './api.js';
import { Controls } from './controls.js';
import { showDoctor } from './doctor.js';
import { empty, show } from './dom.js';
import { showDramUses } from './dram-uses.js';
import { BudgetEstimate } from './estimate.js';
import { sentence } from './format.js';
import { showHeat } from './heat.js';
import { showHotKeys } from './hot-keys.js';
import { showNodes } from './nodes.js';
import { showNoDaemon, showStatus } from './notices.js';
import { showPrefixes } from './prefixes.js';
import { showCost, showSavings } from './savings.js';
import { showSlots } from './slots.js';
import { Trends } from './trends.js';

const POLL_MS = 2000;
const HOT_KEYS = 15;

const trends = new Trends();
const estimate = new BudgetEstimate();
const access = new Access(refresh);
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

async function showServer(server: Server): Promise<void> {
  const [{ nodes }, curve, farMemory] = await Promise.all([api.nodes(), api.estimate(), api.farMemory()]);
  showNodes(nodes);
  showHeat(nodes);
  showCost(server, farMemory);
  estimate.show(curve, trends.latest, farMemory);
  await fill('prefixes', async () => showPrefixes(await api.prefixes()));
  await fill('hot-keys', async () => showHotKeys(await api.hotKeys(HOT_KEYS), nodes));
}

async function load(): Promise<void> {
  // In this order, the status knows of any restart that the policy shows.
  const policy = await api.policy();
  const [status, history, slots] = await Promise.all([
    api.status(),
    api.history(trends.latest?.time ?? 0),
    api.slots(),
  ]);
  await access.admit(status);
  document.body.dataset.lost = status.server ? '' : 'server';
  showStatus(status);
  trends.add(history);
  trends.showFigures(status);
  showSavings(status);
  showDramUses(status);
  controls.show(policy, status);
  showSlots(slots);
  await fill('doctor', async () => showDoctor(await api.doctor()));
  const { server } = status;
  if (server) await fill('nodes', () => showServer(server));
}

function showFailure(error: unknown): void {
  if (!(error instanceof RequestFailed)) return reportError(error);
  if (error.status === 401) {
    access.lock(error.message);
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
  if (!document.hidden && !access.waitsForToken) await refresh();
  setTimeout(() => void poll(), POLL_MS);
}

void poll();
