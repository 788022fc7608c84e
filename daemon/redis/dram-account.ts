/** What the server's DRAM holds: the sample gives the whole, and `INFO` what the engine keeps beside keys. */
import { sum } from '../../policies/histogram';
import { size } from '../../policies/wording';
import type { Sample } from './sample';
import { isHostedNear, packingNodes, total } from './totals';

export const DRAM_USES = {
  values: 'keys and values',
  packed: 'packed keys',
  tables: 'key tables',
  clients: 'client buffers',
  replication: 'replication',
  scripts: 'scripts',
  fragmentation: 'fragmentation',
  other: 'the rest of the server',
} as const;

export type DramUse = keyof typeof DRAM_USES;

/** Bytes, which add up to what is resident in DRAM. Without `INFO`, what only it knows is part of `other`. */
export type DramAccount = Partial<Record<DramUse, number>>;

/** What the engine counts as its overhead for each key, although it moves with the key. */
const MOVING_OVERHEAD: Record<string, { key: number; ttl: number }> = {
  redis: { key: 40, ttl: 24 },
  valkey: { key: 16, ttl: 0 },
};

/** The parts of a reply to `INFO memory keyspace`, in bytes. */
export function readMemoryInfo(info: string, engine: string) {
  const all = (pattern: RegExp) => sum([...info.matchAll(pattern)].map(([, value]) => Number(value)));
  const fields = (...names: string[]) => all(new RegExp(`^(?:${names.join('|')}):(\\d+)`, 'gm'));
  const { key = 0, ttl = 0 } = MOVING_OVERHEAD[engine] ?? {};
  const parts = {
    clients: fields('mem_clients_normal'),
    replication: fields('mem_replication_backlog', 'mem_clients_slaves', 'mem_replicas_repl_buffer'),
    scriptSources: fields('used_memory_scripts'),
    other: fields('used_memory_startup', 'mem_aof_buffer', 'mem_cluster_links'),
    keyHeaders: key * all(/^db\d+:keys=(\d+)/gm) + ttl * all(/^db\d+:keys=\d+,expires=(\d+)/gm),
  };
  const tables = Math.max(0, fields('used_memory_overhead') - sum(Object.values(parts)));
  return { ...parts, tables, scriptHeaps: fields('used_memory_vm_total') };
}

export type MemoryInfo = ReturnType<typeof readMemoryInfo>;

/** Each claim gets what is left of `whole`, as the figures are not all of one moment. The rest is `other`. */
function shareOut(whole: number, claims: DramAccount): DramAccount {
  let left = whole;
  const granted = Object.entries(claims).map(([use, claim]) => {
    const bytes = Math.max(0, Math.min(left, Math.round(claim)));
    left -= bytes;
    return [use, bytes];
  });
  return { ...Object.fromEntries(granted), other: left };
}

export function accountForDram(sample: Sample, info?: MemoryInfo): DramAccount {
  const near = sample.nodes.filter(({ tier }) => tier === 'near');
  const used = total(sample, 'usedBytes', 'near');
  // Pages that wait to be purged are holes too, and no part of the server.
  const fragmentation = sum(
    near.map((node) => Math.max(node.fragmentedBytes, node.residentBytes - node.settledBytes)),
  );
  const replication = Math.max(0, (info?.replication ?? 0) - (sample.farReplicationBytes ?? 0));
  const claims = info
    ? {
        tables: info.tables,
        clients: info.clients,
        replication,
        scripts: info.scriptSources + info.scriptHeaps,
        values: used - info.tables - info.clients - replication - info.scriptSources - info.other,
      }
    : { values: sample.state === 'active' ? sum(near.flatMap((node) => node.bytesByHeat)) : used };
  const inDram = packingNodes(sample).filter((each) => isHostedNear(each, sample));
  const packed = sample.nodes.filter(({ id }) => inDram.some(({ node }) => node === id));
  return {
    ...shareOut(total(sample, 'residentBytes', 'near'), { ...claims, fragmentation }),
    ...(packed.length > 0 && { packed: sum(packed.map((node) => node.residentBytes)) }),
  };
}

/** Such as "keys and values 20 MiB, replication 8.0 MiB", the largest first. */
export const describeAccount = (account: DramAccount) =>
  Object.entries(account)
    .filter(([, bytes]) => bytes > 0)
    .toSorted(([, a], [, b]) => b - a)
    .map(([use, bytes]) => `${DRAM_USES[use as DramUse] ?? use} ${size(bytes)}`)
    .join(', ');
