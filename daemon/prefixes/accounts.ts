/** What each prefix holds and how its hits fall, from one sample of names after another. */
import { sum } from '../../policies/histogram';
import { groupBy } from '../group-by';
import type { NameRow, Names } from '../redis/prefixes';
import type { Sample } from '../redis/sample';
import { total } from '../redis/totals';
import { Average, Tally } from './average';
import { Catalogue } from './catalogue';

/** A prefix's hits lose half their weight over this many sampled ones or this time, whichever comes first. */
const HITS_FADE = { rows: 150, seconds: 20 };
/** A kind is named after a prefix that has this share of its keys. */
const NAMING_SHARE = 0.8;

export interface PrefixFigures {
  /** One character for each byte; empty for the keys of no prefix. */
  prefix: string;
  keys: number;
  nearBytes: number;
  farBytes: number;
  hitsPerSecond: number;
  /** Undefined if no hit has been sampled lately. */
  nearHitRatio?: number;
}

class Account {
  private held = { keys: new Average(), nearBytes: new Average(), farBytes: new Average() };
  private hits = { near: 0, all: 0, rows: 0, seconds: 0 };

  forgetKeys(): void {
    this.held = { keys: new Average(), nearBytes: new Average(), farBytes: new Average() };
  }

  addKeys(rows: NameRow[]): void {
    const [keys, near, far] = [new Tally(), new Tally(), new Tally()];
    for (const { weight, bytes, middleBytes, isNear } of rows) {
      keys.add(1, weight);
      near.add(isNear ? bytes : 0, weight);
      far.add(middleBytes + (isNear ? 0 : bytes), weight);
    }
    this.held.keys.add(keys);
    this.held.nearBytes.add(near);
    this.held.farBytes.add(far);
  }

  addHits(rows: NameRow[], seconds: number): void {
    const keep = 0.5 ** Math.max(rows.length / HITS_FADE.rows, seconds / HITS_FADE.seconds);
    const hitsIn = (some: NameRow[]) => sum(some.map(({ weight }) => weight));
    const { hits } = this;
    this.hits = {
      near: keep * hits.near + hitsIn(rows.filter(({ isNear }) => isNear)),
      all: keep * hits.all + hitsIn(rows),
      rows: keep * hits.rows + rows.length,
      seconds: keep * hits.seconds + seconds,
    };
  }

  figures(prefix: string): PrefixFigures {
    const { held, hits } = this;
    const isHit = hits.rows >= 0.5;
    return {
      prefix,
      keys: Math.round(held.keys.value),
      nearBytes: Math.round(held.nearBytes.value),
      farBytes: Math.round(held.farBytes.value),
      hitsPerSecond: isHit ? hits.all / hits.seconds : 0,
      nearHitRatio: isHit ? hits.near / hits.all : undefined,
    };
  }
}

/** How many keys each tier has is known exactly. */
function scaleToTiers(rows: NameRow[], sample: Sample): void {
  for (const [isNear, members] of groupBy(rows, (row) => row.isNear)) {
    const sampled = members.filter(({ weight }) => weight > 1);
    const keys = total(sample, 'keys', isNear ? 'near' : 'far') - (members.length - sampled.length);
    const scale = Math.max(0, keys) / sum(sampled.map(({ weight }) => weight));
    for (const row of sampled) row.weight *= scale;
  }
}

export class Accounts {
  /** By the kind's id, the prefix of most of its keys. */
  kindPrefixes = new Map<number, string>();
  /** By pattern, in near memory. */
  pinnedBytes = new Map<string, Average>();
  private readonly catalogue = new Catalogue();
  private readonly accounts = new Map<string, Account>();
  private period?: number;

  /** After a change to the keyspace, which earlier samples say nothing of. */
  forgetKeys(): void {
    for (const account of this.accounts.values()) account.forgetKeys();
    this.pinnedBytes.clear();
  }

  add(names: Names, sample: Sample, declared: string[]): void {
    scaleToTiers(names.keys, sample);
    const prefixOf = this.catalogue.update(names.keys, declared);
    const [keys, hits] = [names.keys, names.hits].map((rows) =>
      groupBy(rows, ({ name }) => prefixOf(name)),
    ) as [Map<string, NameRow[]>, Map<string, NameRow[]>];
    for (const prefix of new Set(['', ...declared, ...keys.keys(), ...this.accounts.keys()])) {
      const account = this.accounts.get(prefix) ?? new Account();
      account.addKeys(keys.get(prefix) ?? []);
      if (names.period !== this.period) account.addHits(hits.get(prefix) ?? [], names.periodMs / 1000);
      if (!prefix || declared.includes(prefix) || this.catalogue.has(prefix))
        this.accounts.set(prefix, account);
      else this.accounts.delete(prefix);
    }
    this.period = names.period;
    this.nameKinds(keys, names.keys, sample);
    this.addPinned(names.keys, sample);
  }

  figures(): PrefixFigures[] {
    return [...this.accounts].map(([prefix, account]) => account.figures(prefix));
  }

  private nameKinds(byPrefix: Map<string, NameRow[]>, all: NameRow[], { learning }: Sample): void {
    const byKind = groupBy(all, ({ kind }) => kind);
    this.kindPrefixes.clear();
    for (const [prefix, rows] of byPrefix) {
      for (const [kind, { length }] of groupBy(rows, (row) => row.kind)) {
        const id = learning?.kinds[kind]?.id;
        if (prefix && id !== undefined && length >= NAMING_SHARE * (byKind.get(kind)?.length ?? 0))
          this.kindPrefixes.set(id, prefix);
      }
    }
  }

  private addPinned(rows: NameRow[], { pinPatterns }: Sample): void {
    const pinned = groupBy(
      rows.filter(({ pin, isNear }) => pin >= 0 && isNear),
      ({ pin }) => pinPatterns[pin]?.[0] ?? '',
    );
    const averages = [...pinned].map(([pattern, members]) => {
      const [tally, average] = [new Tally(), this.pinnedBytes.get(pattern) ?? new Average()];
      for (const { bytes, weight } of members) tally.add(bytes, weight);
      average.add(tally);
      return [pattern, average] as const;
    });
    this.pinnedBytes = new Map(averages);
  }
}
