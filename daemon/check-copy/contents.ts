/** A key in a form that is the same on every engine. `DUMP` and `DEBUG DIGEST` are not. */
import { createHash } from 'node:crypto';
import {
  fieldExpiries,
  fieldsOf,
  groupsOf,
  listOf,
  PAGE,
  type Reading,
  scanElements,
  wordOf,
} from './reading';

export interface Contents {
  type: string;
  /** In milliseconds since 1970, or -1. */
  expiry: number;
  /** Undefined for a type that cannot be compared. */
  digest?: string;
}

export interface Terms {
  hasFieldTtls: boolean;
  /** What expires before this time may be gone from one side already, and so is left out of both. */
  horizon: number;
}

type Add = (...parts: unknown[]) => void;
type Reader = (name: Buffer, add: Add, terms: Terms) => Reading<void>;

const STRING_PAGE_BYTES = 256 * 1024;

const digestOf = (text: string) => createHash('sha256').update(text).digest('base64');
const isLasting = (expiry: number, { horizon }: Terms) => expiry === -1 || expiry > horizon;

const READERS: Record<string, Reader> = {
  *string(name, add) {
    for (let at = 0, length = STRING_PAGE_BYTES; length === STRING_PAGE_BYTES; at += length) {
      const part = wordOf(yield ['GETRANGE', name, at, at + STRING_PAGE_BYTES - 1]);
      add(at, part);
      length = part.length;
    }
  },
  *list(name, add) {
    for (let at = 0, length = PAGE; length === PAGE; at += length) {
      const page = listOf(yield ['LRANGE', name, at, at + PAGE - 1]);
      add(at, ...page);
      length = page.length;
    }
  },
  *zset(name, add) {
    for (let at = 0, length = PAGE; length === PAGE; at += length) {
      const page = listOf(yield ['ZRANGE', name, at, at + PAGE - 1, 'WITHSCORES']);
      // Engines print the same score differently.
      add(
        at,
        ...page.map((item, place) => (place % 2 ? Number(wordOf(item).replace('inf', 'Infinity')) : item)),
      );
      length = page.length / 2;
    }
  },
  set: (name, add) => scanElements('SSCAN', name, (members) => members.forEach((member) => add(member))),
  hash: (name, add, terms) =>
    scanElements('HSCAN', name, function* (items) {
      const fields = items.filter((_, at) => at % 2 === 0);
      const expiries = terms.hasFieldTtls ? yield* fieldExpiries(name, fields) : [];
      fields.forEach((field, at) => {
        const expiry = expiries[at] ?? -1;
        if (isLasting(expiry, terms)) add(field, items[2 * at + 1], expiry);
      });
    }),
  *stream(name, add) {
    for (let from = '-', length = PAGE; length === PAGE;) {
      const page = listOf(yield ['XRANGE', name, from, '+', 'COUNT', PAGE]);
      for (const entry of page) add(...listOf(entry).flat());
      [from, length] = [`(${wordOf(listOf(page.at(-1))[0])}`, page.length];
    }
    const stream = fieldsOf(yield ['XINFO', 'STREAM', name]);
    add(stream['last-generated-id'], stream['entries-added'], stream['max-deleted-entry-id']);
    add(JSON.stringify(yield* groupsOf(name)));
  },
};

/** Undefined if there is no such key, or soon will not be. */
export function* contentsOf(name: Buffer, terms: Terms): Reading<Contents | undefined> {
  const expiry = Number(yield ['PEXPIRETIME', name]);
  if (!isLasting(expiry, terms)) return undefined;
  const type = wordOf(yield ['TYPE', name]);
  if (type === 'none') return undefined;
  const read = Object.hasOwn(READERS, type) ? READERS[type] : undefined;
  if (!read) return { type, expiry };
  // A scan may give an element twice, and gives them in any order.
  const parts = new Set<string>();
  yield* read(name, (...words) => parts.add(digestOf(JSON.stringify(words.map(wordOf)))), terms);
  if (parts.size === 0) return undefined;
  const whole = createHash('sha256');
  for (const part of [...parts].sort()) whole.update(part);
  return { type, expiry, digest: whole.digest('base64') };
}

export function differenceBetween(source?: Contents, target?: Contents): string | undefined {
  if (!source || !target) return source ? 'is missing from the target' : target && 'is only in the target';
  if (source.type !== target.type)
    return `is a ${source.type} in the source and a ${target.type} in the target`;
  if (source.digest === undefined) return `is of the type ${source.type}, which cannot be compared`;
  if (source.digest !== target.digest) return 'has another value in the target';
  return source.expiry === target.expiry ? undefined : 'has another TTL in the target';
}
