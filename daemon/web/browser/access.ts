/** Signing in and out, and whether this tab may change anything. */
import type { Status } from '../../http/shapes';
import { api, token } from './api.js';
import { byId, show } from './dom.js';
import { sentence } from './format.js';
import { showLocked } from './notices.js';

export class Access {
  private locked = false;
  /** The token and the configuration for which the daemon was last asked. */
  private askedFor = '';

  constructor(refresh: () => Promise<void>) {
    byId('sign-in').addEventListener('submit', (event) => {
      event.preventDefault();
      const field = byId<HTMLInputElement>('token');
      token.set(field.value.trim());
      field.value = '';
      show('sign-in-error');
      void refresh();
    });
    byId('sign-out').addEventListener('click', () => {
      token.forget();
      // Leaves nothing of what was shown in the document.
      location.reload();
    });
  }

  /** A token that the daemon has not answered yet is still to be tried. */
  get waitsForToken(): boolean {
    return this.locked && token.get() === null;
  }

  async admit({ id, config }: Status): Promise<void> {
    const situation = [token.get(), id, config.loaded_at].join();
    if (situation !== this.askedFor) {
      const refusal = await api.refusalOfChanges();
      this.askedFor = situation;
      document.body.toggleAttribute('data-read-only', refusal !== null);
      byId('read-only').hidden = refusal === null;
      byId('read-only').title = refusal === null ? '' : sentence(refusal);
    }
    byId('sign-out').hidden = token.get() === null;
    this.setLocked(false);
  }

  lock(cause: string): void {
    show('sign-in-error', token.get() !== null && sentence(cause));
    token.forget();
    showLocked();
    this.setLocked(true);
    byId('token').focus();
  }

  private setLocked(locked: boolean): void {
    this.locked = locked;
    byId('sign-in').hidden = !locked;
    byId('dashboard').hidden = byId('actions').hidden = locked;
  }
}
