/** Everything on the page that changes the daemon, and the preview of its plan. */
import type { StrategyName } from '../../../policies/policy';
import type { Policy, Status } from '../../http/shapes';
import { api, type PolicyChange, RequestFailed, type Setting } from './api.js';
import { byId, type Content, element, show } from './dom.js';
import { DroppedChanges } from './dropped.js';
import { clock, sentence } from './format.js';
import { describeInForce, isCeiling, named, onlyWatches, SETTINGS } from './in-force.js';
import { describePlan } from './plan.js';

const STRATEGIES: Record<StrategyName, string> = {
  'cxl-optimised': 'Fills the budget with the keys that are hottest per byte.',
  'local-first': 'Keeps everything near until DRAM runs short.',
  'pressure-aware': 'Drains cold keys from nodes that are too full.',
  weighted: 'Spreads bytes over the nodes by their weights.',
  interleave: 'Spreads keys evenly, by their hash.',
  'round-robin': 'Spreads keys evenly, in turn.',
};

/** Whatever a person may write for "nothing". */
const NONE = /^(none|[0.]*\s*(%|[kmgt]?i?b)?)$/i;

/** Words the result of an action from what the daemon reports, anew at each refresh, so it cannot go stale. */
type Outcome = (policy: Policy, status: Status) => Content;

const isUnanswered = (error: unknown) => error instanceof RequestFailed && error.status === undefined;

const refusal = (what: string, error: unknown) =>
  element('span', 'error', `${what}. ${sentence((error as Error).message)}`);

export class Controls {
  private readonly fields = {
    strategy: byId<HTMLSelectElement>('strategy'),
    dram_budget: byId<HTMLInputElement>('budget'),
    target_dram_hits: byId<HTMLInputElement>('target'),
  };
  private readonly dropped = new DroppedChanges();
  private readonly outcomes = new Map<string, Outcome>();
  private inForce?: Policy;
  private paused = false;

  constructor(private readonly refresh: () => Promise<void>) {
    const onClick = (id: string, act: () => unknown) => byId(id).addEventListener('click', () => void act());
    this.fields.strategy.append(...Object.keys(STRATEGIES).map((name) => new Option(name)));
    this.fields.strategy.addEventListener('change', () => this.describeStrategy());
    byId('policy').addEventListener('input', () => (byId('turn-off').hidden = true));
    byId('policy').addEventListener('submit', (event) => {
      event.preventDefault();
      if (this.wouldTurnOff()) this.askToTurnOff();
      else void this.apply();
    });
    onClick('turn-off-yes', () => this.answer(() => void this.apply()));
    onClick('turn-off-no', () => this.answer(() => this.forget(this.edits())));
    onClick('preview', () => this.preview());
    onClick('close-plan', () => {
      byId('plan-card').hidden = true;
      byId('preview').focus();
    });
    onClick('pause', () => this.togglePause());
  }

  /** A field that is being edited keeps what was typed. */
  show(policy: Policy, status: Status): void {
    const edits = this.edits();
    // A plan is for the settings under which it was made.
    if (SETTINGS.some((setting) => policy[setting] !== this.inForce?.[setting]))
      byId('plan-card').hidden = true;
    this.inForce = policy;
    for (const setting of SETTINGS) if (!(setting in edits)) this.fields[setting].value = policy[setting];
    this.describeStrategy();
    show(
      'budget-name',
      `DRAM ${isCeiling(policy) ? 'ceiling' : 'budget'}${status.dry_run ? ' (dry run)' : ''}`,
    );
    show('target-note', !onlyWatches(status) && status.target?.explanation);
    show('policy-source', describeInForce(policy, status));
    for (const [id, outcome] of this.outcomes) show(id, outcome(policy, status));
    this.dropped.observe(policy, status);
    this.paused = status.paused;
    byId<HTMLButtonElement>('pause').disabled = status.role === 'standby';
    show('pause', status.paused ? 'Resume moving' : 'Pause moving');
  }

  private describeStrategy(): void {
    show('strategy-note', STRATEGIES[this.fields.strategy.value as StrategyName]);
  }

  /** As they were typed. */
  private edits(): PolicyChange {
    const { inForce, fields } = this;
    const edited = SETTINGS.filter((setting) => inForce && fields[setting].value !== inForce[setting]);
    return Object.fromEntries(edited.map((setting) => [setting, fields[setting].value]));
  }

  private change(): PolicyChange {
    const edits = Object.entries(this.edits());
    return Object.fromEntries(
      edits.map(([name, text]) => [name, NONE.test(text.trim()) ? 'none' : text.trim()]),
    );
  }

  /** Puts what is in force back into the fields that still hold these edits. */
  private forget(edits: PolicyChange): void {
    for (const setting of SETTINGS) {
      const field = this.fields[setting];
      if (this.inForce && field.value === edits[setting]) field.value = this.inForce[setting];
    }
    this.describeStrategy();
  }

  private wouldTurnOff(): boolean {
    const isOff = (some?: PolicyChange) => some?.dram_budget === 'none' && some.target_dram_hits === 'none';
    return !isOff(this.inForce) && isOff({ ...this.inForce, ...this.change() });
  }

  private askToTurnOff(): void {
    this.tell('policy-result');
    byId('turn-off').hidden = false;
    byId('turn-off-no').focus();
  }

  private answer(act: () => void): void {
    byId('turn-off').hidden = true;
    this.fields.dram_budget.focus();
    act();
  }

  /** Shows `now` beside a control, and from the next refresh on what `later` says. */
  private tell(id: string, now?: Content, later?: Outcome): void {
    show(id, now);
    if (later) this.outcomes.set(id, later);
    else this.outcomes.delete(id);
  }

  private async apply(): Promise<void> {
    const [edits, change] = [this.edits(), this.change()];
    const sent = Object.keys(change) as Setting[];
    if (sent.length === 0) return this.tell('policy-result', 'Nothing was changed.');
    this.tell('policy-result', 'Applying…');
    this.dropped.dismiss();
    try {
      const applied = await api.changePolicy(change);
      this.tell('policy-result', 'Applying…', (policy, { dry_run }) => {
        const holds = sent.every((name) => policy[name] === applied[name] && policy.sources[name] === 'api');
        const where = dry_run ? " to the dry run's plans" : '';
        return holds && `Applied${where}, until the daemon restarts or numa.conf is reloaded.`;
      });
    } catch (error) {
      if (!isUnanswered(error)) return this.tell('policy-result', refusal('Not applied', error));
      this.tell(
        'policy-result',
        'No answer came, so it is not known whether this was applied.',
        (policy) =>
          `No answer came. The daemon now has: ${sent.map((name) => named(name, policy)).join(', ')}.`,
      );
    }
    await this.refresh();
    this.forget(edits);
  }

  private async preview(): Promise<void> {
    byId('plan-card').hidden = true;
    try {
      const [plan, nodes] = await Promise.all([api.plan(), api.nodes()]);
      show('plan-title', `The plan at ${clock(Date.now())}`);
      show('plan', ...describePlan(plan, nodes));
    } catch (error) {
      return this.tell('policy-result', refusal('No plan', error));
    }
    byId('plan-card').hidden = false;
    byId('plan-card').scrollIntoView({ block: 'nearest' });
    this.tell(
      'policy-result',
      Object.keys(this.edits()).length > 0 &&
        'The plan below is for the settings in force. To try others, pause first and apply them.',
    );
  }

  private async togglePause(): Promise<void> {
    this.tell('pause-result');
    try {
      await api.setPaused(!this.paused);
    } catch (error) {
      if (!isUnanswered(error)) return this.tell('pause-result', refusal('Not changed', error));
      // Once the daemon is back, the state says how it ended.
      this.tell('pause-result', 'No answer came, so it is not known whether this was done.', () => null);
    }
    await this.refresh();
  }
}
