/** Tells of changes made at run time, here or elsewhere, that are no longer in force. */
import type { Policy, Status } from '../../http/shapes';
import type { Setting } from './api.js';
import { byId, element, show } from './dom.js';
import { clock } from './format.js';
import { named, SETTINGS } from './in-force.js';

export class DroppedChanges {
  /** Each with the id of the daemon that had it. */
  private readonly changes = new Map<Setting, { policy: Policy; daemon: string }>();
  private pausedBy?: string;

  constructor() {
    byId('dismiss').addEventListener('click', () => this.dismiss());
  }

  observe(policy: Policy, { id, paused, server }: Status): void {
    // Until it has seen the server, a daemon does not know what that started with.
    if (!server) return;
    const lost = SETTINGS.flatMap((setting) => {
      const change = this.changes.get(setting);
      if (policy.sources[setting] === 'api') {
        const daemon = change?.policy[setting] === policy[setting] ? change.daemon : id;
        this.changes.set(setting, { policy, daemon });
        return [];
      }
      this.changes.delete(setting);
      return change && change.policy[setting] !== policy[setting] ? [{ setting, ...change }] : [];
    });
    const lostPause = !paused && this.pausedBy !== undefined && this.pausedBy !== id;
    this.pausedBy = paused ? id : undefined;
    if (lost.length === 0 && !lostPause) return;

    const hasRestarted = lostPause || lost.some(({ daemon }) => daemon !== id);
    const isOverridden = lost.every(({ setting }) => policy.sources[setting] === 'server');
    const cause = hasRestarted
      ? 'The daemon restarted'
      : isOverridden
        ? 'A setting was changed on the server'
        : 'numa.conf was reloaded';
    const what = lost.map((each) => named(each.setting, each.policy));
    show(
      'dropped-text',
      element('strong', '', `${cause}.`),
      ` That dropped: ${[...(lostPause ? ['the pause'] : []), ...what].join(', ')}. Seen at ${clock(Date.now())}.`,
    );
    byId('dropped').hidden = false;
  }

  dismiss(): void {
    byId('dropped').hidden = true;
  }
}
