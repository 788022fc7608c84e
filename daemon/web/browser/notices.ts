/** The state in the header, and the banners that say why the figures are not what one would expect. */
import type { Status } from '../../http/shapes';
import { byId, element, show, type Tone } from './dom.js';
import { sentence } from './format.js';

interface Notice {
  tone: Tone;
  title: string;
  text: string;
  /** What the header says, if this is the first notice that has a word for it. */
  state?: string;
}

function* noticesOf(status: Status): Generator<Notice> {
  const { server, link, role, paused, dry_run, config, warnings } = status;
  if (!server) {
    const text = `${sentence(link.message)} The daemon keeps trying; anything greyed is from before.`;
    yield { tone: 'error', state: 'No server', title: 'No server.', text };
  }
  if (server?.state === 'untiered') {
    const text = `The server has no far node to use (${server.reason}), so every key stays in DRAM. Doctor, below, says how to save memory without one.`;
    yield { tone: 'warning', state: 'Untiered', title: 'Untiered.', text };
  }
  if (role === 'standby') {
    const text = `Another daemon (${server?.lease_holder}) acts on this server. Make changes on its page.`;
    yield { tone: 'warning', state: 'Standing by', title: 'Standing by.', text };
  }
  if (paused) {
    yield {
      tone: 'warning',
      state: 'Paused',
      title: 'Paused.',
      text: 'No plan is carried out until you resume.',
    };
  }
  if (dry_run) {
    yield {
      tone: 'warning',
      state: 'Dry run',
      title: 'Dry run.',
      text: 'Plans are made, but not carried out.',
    };
  }
  // A memory limit comes among the warnings, with its figures.
  if (server?.paused && server.paused !== 'memory-limit') {
    const text =
      server.paused === 'fork' ? 'A snapshot or AOF rewrite is running.' : 'It is loading its data.';
    yield { tone: 'info', state: 'Waiting', title: 'Moves wait for the server.', text };
  }
  if (config.error) {
    yield { tone: 'error', title: 'numa.conf was rejected, and the old settings stay.', text: config.error };
  }
  if (config.pending_restart.length > 0) {
    yield { tone: 'warning', title: 'Restart the daemon to apply:', text: config.pending_restart.join(', ') };
  }
  // Milder cases are explained beside the cost.
  if (server?.poor_hits && (server.dram_hit_ratio ?? 1) < 0.5) {
    yield { tone: 'warning', state: 'Poor hits', title: 'Most hits are far.', text: server.poor_hits };
  }
  for (const warning of warnings) {
    yield { tone: 'warning', state: 'Needs attention', title: 'Warning.', text: sentence(warning) };
  }
  if (server && status.dram_budget === 'none' && !status.target && status.strategy === 'cxl-optimised') {
    const text = 'Keys stay in DRAM until it runs short. To save some, set a budget or a target.';
    if (server.state === 'active') yield { tone: 'info', state: 'No budget', title: 'No budget.', text };
  }
  if (server?.keys === 0) {
    yield { tone: 'info', title: 'The server is empty.', text: 'Tiering starts as keys arrive.' };
  }
  if (server?.emulated) {
    const text = 'Placement and hit ratios are real, but the far node is ordinary memory and no slower.';
    yield { tone: 'emulated', title: 'Far memory is emulated.', text };
  }
}

function showState(tone: Tone, state: string): void {
  byId('state').className = `badge ${tone}`;
  show('state', state);
  document.title = `${state} · redis-cxl-tierd`;
}

function showAll(notices: Notice[]): void {
  const first = notices.find((notice) => notice.state);
  showState(first?.tone ?? 'good', first?.state ?? 'Tiering');
  show(
    'notices',
    ...notices.map(({ tone, title, text }) =>
      element('p', `notice ${tone}`, element('strong', '', title), ' ', text),
    ),
  );
}

export function showStatus(status: Status): void {
  showAll([...noticesOf(status)]);
  const engine = status.server ? ` · ${status.server.engine} engine` : '';
  show('identity', `${status.link.url}${engine} · version ${status.version}`);
}

export function showNoDaemon(cause: string): void {
  const text = `${sentence(cause)} Redis does not need it to serve. This page keeps trying; anything greyed is from before.`;
  showAll([{ tone: 'error', state: 'No daemon', title: 'No daemon.', text }]);
}

export function showLocked(): void {
  showState('plain', 'Locked');
  show('notices');
  show('identity');
}
