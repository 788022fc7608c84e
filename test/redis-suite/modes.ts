import { DISK } from '../server/support/disk';
import { byEngine } from '../support/engines';
import type { Setup } from './runtest';

const NEEDS_FRAGMENTATION =
  'first requires a fragmented heap, and moving keys packs it; the tiered mode runs it, and test/server/memory defragments under churn';

/** Tests that cannot hold while keys are moved all the time, each with its reason. */
const LEFT_OUT_OF_REDIS: Record<string, string> = {
  'INCR can modify objects in-place': "compares the value's address before and after",
  'SRANDMEMBER with a dict containing long chain':
    'needs a rehash to stay unfinished, and a move finishes it',
  'Active defrag': NEEDS_FRAGMENTATION,
  'Active defrag eval scripts': NEEDS_FRAGMENTATION,
  'Active defrag big keys': NEEDS_FRAGMENTATION,
  'Active defrag big list': NEEDS_FRAGMENTATION,
  'Active defrag edge case': NEEDS_FRAGMENTATION,
};

const NEEDS_IDLE_LOOP = 'counts the turns of an idle event loop, and each slice of moving is one';

const LEFT_OUT_OF_VALKEY: Record<string, string> = {
  'INCR can modify objects in-place': LEFT_OUT_OF_REDIS['INCR can modify objects in-place'],
  '/^Active Defrag': NEEDS_FRAGMENTATION,
  '/^ZSET resize test': LEFT_OUT_OF_REDIS['SRANDMEMBER with a dict containing long chain'],
  'stats: eventloop metrics': NEEDS_IDLE_LOOP,
  'stats: instantaneous metrics': NEEDS_IDLE_LOOP,
};

const LEFT_OUT = byEngine({ redis: LEFT_OUT_OF_REDIS, valkey: LEFT_OUT_OF_VALKEY });

const LEFT_OUT_WHILE_PACKED: Record<string, string> = {
  'lazy free a stream with all types of metadata': 'a packed value is one block, and is freed at once',
  'eviction due to input buffer of a dead client, client eviction: false':
    'needs 5 MB of zeros to take up memory, so that buffers push them out',
  ...byEngine<Record<string, string>>({
    redis: {},
    valkey: {
      '/^Memory efficiency with values in range (1024|16384)':
        'divides by the growth since a FLUSHALL that may still be freeing, and packed values take less than that frees',
    },
  }),
};

const NEEDS_ORDER_OF_CLIENTS =
  "changes the key from another connection without waiting for the first to block, and that one is parked; Valkey's copy waits";

const LEFT_OUT_ON_DISK: Record<string, string> = {
  "replica buffer don't induce eviction":
    'leaves 32 KB under maxmemory, and then writes to a value of 100 KB that is on disk',
  'No response for multi commands in pipeline if client output buffer limit is enforced':
    "needs a whole pipeline to run before another client's PING, and the first client is parked",
  ...byEngine<Record<string, string>>({
    redis: Object.fromEntries(
      [
        'XREADGROUP: key deleted',
        'XREADGROUP: key type changed with SET',
        'XREADGROUP: key type changed with transaction',
        'XREADGROUP: flushed DB',
        "XREADGROUP: swapped DB, key doesn't exist",
        'XREADGROUP: swapped DB, key is not a stream',
        'XREAD: key deleted',
        'XREAD: key type changed with SET',
      ].map((name) => [`Blocking ${name}`, NEEDS_ORDER_OF_CLIENTS]),
    ),
    valkey: {},
  }),
};

export const MODES = {
  plain: { variant: 'patched' },
  // On a one-node machine the plain server is untiered. This is how it runs beside a far node.
  tiered: { variant: 'patched', settings: { 'numa-emulated-far-nodes': 2 } },
  moving: {
    variant: 'ubsan',
    settings: { 'numa-emulated-far-nodes': 2, 'numa-debug-churn': 'yes', 'numa-debug-poison': 'yes' },
    leftOut: Object.keys(LEFT_OUT),
  },
  packed: {
    variant: 'ubsan',
    settings: { 'numa-compressed-node': 'yes', 'numa-debug-pack-all': 'yes', 'numa-debug-poison': 'yes' },
    leftOut: Object.keys({ ...LEFT_OUT, ...LEFT_OUT_WHILE_PACKED }),
  },
  disk: {
    variant: 'ubsan',
    settings: { ...DISK, 'numa-debug-pack-all': 'yes', 'numa-debug-poison': 'yes' },
    leftOut: Object.keys({ ...LEFT_OUT, ...LEFT_OUT_WHILE_PACKED, ...LEFT_OUT_ON_DISK }),
  },
} satisfies Record<string, Setup>;
