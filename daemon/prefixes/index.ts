import { setTimeout as sleep } from 'node:timers/promises';
import type { PrefixSnapshot, Snapshot } from '../../policies/policy';
import { amountInBytes } from '../config/prefix-rules';
import type { Link } from '../redis/link';
import { CommandRefused, LinkError } from '../redis/link-state';
import type { PrefixRule } from '../redis/prefixes';
import { printable } from '../redis/printable';
import type { Sample } from '../redis/sample';
import { total } from '../redis/totals';
import { Accounts, type PrefixFigures } from './accounts';
import { pinWarning, ruleWarning } from './warnings';

/**
 * Names cost more than the rest of a cycle, so they are sampled often only while the figures settle or are asked for.
 * The rest of the time goes by cycles, or instances that take turns would sample them at nearly every turn.
 */
const EVERY = { oftenMs: 500, seldomCycles: 15 };
const SETTLING_SAMPLES = 3;
/** A reader waits no longer for a server that is busy, and gets the figures that there are. */
const PATIENCE_MS = 1000;
/** A change of this share in the keys, or in the near ones, outdates earlier samples. */
const STALE_SHARE = 0.05;
/** The figures in a warning wander, and each new text is logged. */
const WARNING_STANDS_MS = 60_000;

export interface PrefixStatus extends PrefixSnapshot {
  bytes: Buffer;
  /** If it is declared. */
  rule?: PrefixRule;
}

const asBytes = (text: string) => Buffer.from(text).toString('latin1');

/** The prefixes of one server. */
export class Prefixes {
  /** Why there are no figures. */
  obstacle?: string;
  private accounts = new Accounts();
  private rules: readonly PrefixRule[] = [];
  private sample?: Sample;
  /** The server as it was when names were last sampled, and when the averages began. */
  private sampled?: Sample;
  private anchor?: Sample;
  private samples = 0;
  private cyclesSinceSampled = 0;
  private refreshing?: Promise<void>;
  private warned: ({ text: string; atMs: number } | undefined)[] = [];

  constructor(private readonly link: Pick<Link, 'names' | 'sample'>) {}

  /** For each cycle. Rejects only if the server is lost. */
  async observe(sample: Sample, rules: readonly PrefixRule[]): Promise<void> {
    if (sample.runId !== this.sample?.runId) {
      this.accounts = new Accounts();
      this.sampled = this.anchor = undefined;
    }
    const areNewRules =
      JSON.stringify([rules, sample.pinPatterns]) !== JSON.stringify([this.rules, this.sample?.pinPatterns]);
    [this.sample, this.rules] = [sample, rules];
    this.cyclesSinceSampled++;
    if (!sample.prefixes) this.obstacle = 'the server is of an earlier release, which cannot sample names';
    else if (areNewRules || this.isDue(sample)) await this.sampleNames(sample, areNewRules);
    this.warn(sample);
  }

  /** Brings the figures up to date for a reader. Never rejects: a lost server is for the next cycle to report. */
  async refresh(): Promise<void> {
    this.refreshing ??= this.sampleNow()
      .catch(() => undefined)
      .finally(() => (this.refreshing = undefined));
    await Promise.race([this.refreshing, sleep(PATIENCE_MS, undefined, { ref: false })]);
  }

  get warnings(): string[] {
    return this.warned.flatMap((warning) => warning?.text ?? []);
  }

  /** Largest first. The keys of no prefix, if there are any, come last under the empty one. */
  list(): PrefixStatus[] {
    const figures = new Map(this.accounts.figures().map((each) => [each.prefix, each]));
    const rules = new Map(this.rules.map((rule) => [asBytes(rule.prefix), rule]));
    const bytesOf = ({ prefix, nearBytes, farBytes }: PrefixStatus) => (prefix ? nearBytes + farBytes : -1);
    return [...new Set([...figures.keys(), ...rules.keys()])]
      .map((prefix) => {
        const none = { prefix, keys: 0, nearBytes: 0, farBytes: 0, hitsPerSecond: 0 };
        return this.statusOf(figures.get(prefix) ?? none, rules.get(prefix));
      })
      .filter(({ keys, rule }) => keys > 0 || rule)
      .sort((a, b) => bytesOf(b) - bytesOf(a));
  }

  /** Adds the prefixes to what a policy is told. */
  annotate<Some extends Pick<Snapshot, 'experience' | 'prefixes'>>(snapshot: Some): Some {
    const { experience } = snapshot;
    const kinds = experience?.kinds.map((kind) => {
      const prefix = this.accounts.kindPrefixes.get(kind.id);
      return prefix ? { ...kind, prefix: printable(Buffer.from(prefix, 'latin1')) } : kind;
    });
    const prefixes = this.list().map(({ bytes: _bytes, rule: _rule, ...figures }) => figures);
    return { ...snapshot, prefixes, ...(kinds && { experience: { ...experience, kinds } }) };
  }

  private statusOf(figures: PrefixFigures, rule?: PrefixRule): PrefixStatus {
    const bytes = Buffer.from(figures.prefix, 'latin1');
    const held = this.sample?.prefixes?.find(({ prefix }) => prefix.equals(bytes));
    const inBytes = (amount = '0') => Math.round(amountInBytes(amount, this.sample?.budgetBytes ?? 0));
    // The server samples a prefix that it holds to a bound far more often.
    const nearBytes = held && held.floorBytes + held.capBytes > 0 ? held.nearBytes : figures.nearBytes;
    return {
      ...figures,
      prefix: printable(bytes),
      bytes,
      rule,
      nearBytes,
      farBytes: figures.farBytes && Math.max(0, figures.farBytes + figures.nearBytes - nearBytes),
      floorBytes: held?.floorIsCut ? held.floorBytes : inBytes(rule?.floor),
      capBytes: inBytes(rule?.cap),
      weight: rule?.weight ?? 1,
    };
  }

  private hasChanged(sample: Sample): boolean {
    const { anchor } = this;
    const differs = (then: number, now: number) => Math.abs(now - then) > STALE_SHARE * then;
    return (
      !anchor ||
      differs(total(anchor, 'keys'), total(sample, 'keys')) ||
      differs(total(anchor, 'keys', 'near'), total(sample, 'keys', 'near'))
    );
  }

  private async sampleNow(): Promise<void> {
    if (!this.sampled || this.obstacle) return;
    const sample = await this.link.sample({ keys: 0 });
    if (sample.runId !== this.sample?.runId) return;
    if (this.hasChanged(sample) || this.isDue(sample, true)) await this.sampleNames(sample, false);
    while (this.samples < SETTLING_SAMPLES) await this.sampleNames(sample, false);
  }

  private isDue(sample: Sample, isAskedFor = false): boolean {
    return isAskedFor || this.samples < SETTLING_SAMPLES || this.hasChanged(sample)
      ? sample.uptimeMs - (this.sampled?.uptimeMs ?? -Infinity) >= EVERY.oftenMs
      : this.cyclesSinceSampled >= EVERY.seldomCycles;
  }

  private async sampleNames(sample: Sample, areNewRules: boolean): Promise<void> {
    if (areNewRules || this.hasChanged(sample)) {
      this.accounts.forgetKeys();
      [this.anchor, this.samples] = [sample, 0];
    }
    this.sampled = sample;
    this.samples++;
    this.cyclesSinceSampled = 0;
    try {
      const declared = this.rules.map(({ prefix }) => asBytes(prefix));
      // A reader's sample has no kinds.
      const learning = sample.learning ?? this.sample?.learning;
      this.accounts.add(await this.link.names(), { ...sample, learning }, declared);
      this.obstacle = undefined;
    } catch (error) {
      // An ACL that lists the subcommands of an earlier release is still enough for tiering.
      if (!(error instanceof CommandRefused || (error instanceof LinkError && error.state === 'forbidden')))
        throw error;
      this.obstacle = error.message;
    }
  }

  private warn(sample: Sample): void {
    const pinned = [...this.accounts.pinnedBytes].map(([pattern, { value }]): [string, number] => [
      pattern,
      value,
    ]);
    const wording = (text: string) => text.replace(/[\d.]+ (bytes|.iB)/g, '');
    this.warned = [ruleWarning(this.rules, sample), pinWarning(pinned, sample)].map((text, at) => {
      if (text === undefined) return undefined;
      const old = this.warned[at];
      const isSettled = this.samples >= SETTLING_SAMPLES;
      const stands =
        old &&
        isSettled &&
        wording(old.text) === wording(text) &&
        sample.uptimeMs - old.atMs < WARNING_STANDS_MS;
      return stands ? old : { text, atMs: sample.uptimeMs };
    });
  }
}
