/** How a server lays a key out in memory, and what of it the compressed and disk nodes can take. */
import type { Engine } from '../../server/engines';
import type { Info } from '../look/info';
import type { Key } from '../look/keys';
import type { Value } from '../look/values';

/** These follow "What is packed" in docs/nodes.md. */
const PACKABLE = {
  leastBytes: 48,
  stringBytes: 128 * 1024,
  collectionBytes: 256 * 1024,
  embeddedOnValkey: 128,
};
const [HEADER_BYTES, ENTRY_BYTES] = [16, 24];
/** Each element's own blocks, in a collection that is too long to be one block. */
const ELEMENT_BYTES: Record<string, number> = { hash: 48, set: 40, zset: 80 };
const MOST_COMPACT_ELEMENTS = 128;

export interface Product {
  name: 'Redis' | 'Valkey';
  /** Undefined if it does not say. */
  version?: string;
}

export function productOf(info: Info): Product {
  const valkey = info.text('valkey_version');
  return valkey
    ? { name: 'Valkey', version: valkey }
    : { name: 'Redis', version: info.text('redis_version') };
}

export function isAtLeast({ version = '0' }: Product, major: number, minor: number): boolean {
  const [ownMajor = 0, ownMinor = 0] = version.split('.').map(Number);
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}

/** The engine that can take this server's data. */
export const engineFor = (product: Product): Engine =>
  product.name === 'Redis' && !isAtLeast(product, 7, 2) ? 'redis' : 'valkey';

/** jemalloc's size classes, as the engines build it. */
export function allocated(bytes: number): number {
  const spacing = bytes <= 64 ? 8 : 2 ** (Math.ceil(Math.log2(bytes)) - 3);
  return Math.ceil(bytes / spacing) * spacing;
}

const stringBytes = (length: number) => allocated(length + (length < 32 ? 2 : length < 256 ? 4 : 6));

export class Layout {
  private readonly hasNameInHeader: boolean;

  constructor(private readonly product: Product) {
    this.hasNameInHeader = isAtLeast(product, 8, product.name === 'Valkey' ? 1 : 2);
  }

  /** The part of a key that is not its value. */
  shellBytes(name: string): number {
    return this.hasNameInHeader
      ? allocated(HEADER_BYTES + name.length + 3)
      : ENTRY_BYTES + HEADER_BYTES + stringBytes(name.length);
  }

  /** What the key takes in the keyspace's tables, which `MEMORY USAGE` leaves out. */
  tableBytes(keys: number, expiring: number): number {
    const slots = (count: number) => (count > 0 ? 8 * 2 ** Math.ceil(Math.log2(count)) : 0);
    return slots(keys) + slots(expiring) + (this.hasNameInHeader ? 0 : ENTRY_BYTES * expiring);
  }

  /** The value's bytes if it can be packed, and otherwise 0. */
  packableBytes({ name, type, bytes = 0 }: Key): number {
    const held = bytes - this.shellBytes(name);
    const isString = type === 'string' || type === 'unknown';
    const isEmbedded = isString && engineFor(this.product) === 'valkey' && bytes <= PACKABLE.embeddedOnValkey;
    const isModule = !/^(string|unknown|hash|list|set|zset|stream)$/.test(type);
    const most = isString ? PACKABLE.stringBytes : PACKABLE.collectionBytes;
    return isEmbedded || isModule || held <= PACKABLE.leastBytes || held > most ? 0 : held;
  }

  /** In place of `MEMORY USAGE`. */
  bytesOfKey({ name, type }: Key, { content, length, share }: Value): number {
    if (type === 'string') return this.shellBytes(name) + stringBytes(length);
    const blocks = length > MOST_COMPACT_ELEMENTS ? length * (ELEMENT_BYTES[type] ?? 0) : 0;
    const data = content.length / share;
    return this.shellBytes(name) + (share === 1 ? allocated(data + 7) : Math.round(data)) + blocks;
  }
}
