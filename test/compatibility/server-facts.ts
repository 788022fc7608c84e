import { execFileSync } from 'node:child_process';
import { engineProgram } from '../../daemon/server/paths';
import { startServer, type TestServer } from '../support/server';
import { shapeOf } from './facts';
import type { Programs } from './releases';

/** Every form of every command, in an order in which each succeeds. */
const CALLS = [
  'NUMA.BIND absent FAR',
  'NUMA.WHERE absent',
  'NUMA.UNBIND absent',
  'NUMA.TOUCH key',
  'NUMA.WHERE key',
  'NUMA.MIGRATE KEY key FAR',
  'NUMA.MIGRATE KEYS NEAR key absent',
  'NUMA.MIGRATE PATTERN k* FAR',
  'NUMA.MIGRATE DB NEAR',
  'NUMA.STATS',
  'NUMA.STATS RESET',
  'NUMA.DEBUG LAYOUT key',
  'NUMA.DEBUG COMPACT',
  'NUMA.DEBUG STRAYS',
  'NUMA.DEBUG TICK 100',
  ...['local-first', 'interleave', 'interleaved', 'round-robin', 'ROUND_ROBIN', 'weighted', 'pressure-aware']
    .concat('cxl-optimized', 'cxl-optimised')
    .map((strategy) => `NUMACONFIG SET strategy ${strategy}`),
  'NUMACONFIG SET weight FAR 50',
  'NUMACONFIG SET balance_threshold 20',
  'NUMACONFIG SET cxl_optimization off',
  'NUMACONFIG GET',
  'NUMACONFIG STATS',
  'NUMACONFIG REBALANCE',
  'CONFIG SET numa-dram-budget 25% numa-strategy weighted numa-huge-pages no',
  'CONFIG SET numa-dram-budget 8gb',
  'CONFIG SET numa-far-full-policy spill numa-disk-node-size 1gb numa-compressed-node no',
  'NUMA.AGENT LEASE id 3600000',
  'NUMA.AGENT CONFIGURE id migration_cpu 20 high_watermark 90 half_life 5000 tier_FAR far',
  'NUMA.AGENT CONFIGURE id FORCE strategy local-first dram_budget 50% balance_threshold 10 cxl_optimization on',
  'NUMA.AGENT CONFIGURE id weight_FAR auto tier_FAR auto half_life auto',
  'NUMA.AGENT PINS id pinned:* FAR',
  'NUMA.AGENT ORDER id 1 MOVE NEAR FAR 0 9 4096 FLOOR 1 MOVE FAR NEAR 90 127 4096 ONHIT MINSIZE 96 MINHITS 1.5 CEILING 1',
  'NUMA.AGENT ORDER id 2 MOVE NEAR FAR 0 9 4096 BYBIRTH LEARNED 0 9 STEADY MOVE NEAR FAR 0 0 4096 MIDDLES',
  'NUMA.AGENT PREFIXES id ruled: 0 0 200',
  'NUMA.AGENT NAMES',
  'NUMA.AGENT SAMPLE KEYS 100 MINSIZE 96',
  'NUMA.AGENT HOTKEYS 3',
  'NUMA.AGENT REMEMBER id 0 experience',
  'NUMA.AGENT RECALL',
  'NUMA.AGENT RECALL PRIMARY',
  'NUMA.AGENT CANCEL id',
  'NUMA.AGENT RELEASE id',
];

export async function nodesOf(server: TestServer) {
  const lines = Object.keys(await server.info('numa')).filter((name) => /^numa_node_\d+$/.test(name));
  const ids = lines.map((name) => Number(name.replace('numa_node_', '')));
  return { near: ids[0], far: Math.max(...ids) };
}

async function commandFacts(server: TestServer) {
  const describe = ([name, , , firstKey, , , categories, , , subcommands]) => [
    `command ${name}, first key ${firstKey}`,
    ...categories.map((category) => `command ${name} ${category}`),
    ...subcommands.flatMap(describe),
  ];
  const commands = (await server.client.command()) as any[];
  return commands.filter(([name]) => name.startsWith('numa')).flatMap(describe);
}

/** By redis-cli on one connection, since only RESP3 tells a map from a list, and a lease ends with its connection. */
export async function replyFacts(server: TestServer, calls = CALLS) {
  const { near, far } = await nodesOf(server);
  const input = calls.join('\n').replaceAll('NEAR', String(near)).replaceAll('FAR', String(far));
  const args = ['-h', '127.0.0.1', '-p', String(server.port), '-3', '--json'];
  const replies = execFileSync(engineProgram('cli'), args, { input, encoding: 'utf8' });
  return replies
    .trimEnd()
    .split('\n')
    .flatMap((line, index) => {
      if (!line.startsWith('error:')) {
        const reply = JSON.parse(line);
        return typeof reply === 'object'
          ? shapeOf(`${calls[index]} -> reply`, reply)
          : [`${calls[index]} -> ${line}`];
      }
      throw new Error(`${calls[index]} was answered with ${line}`);
    });
}

export async function infoFacts(server: TestServer) {
  return Object.entries(await server.info('numa')).flatMap(([field, value]) => {
    const name = `INFO ${field.replace(/\d+$/, 'N')}`;
    return [name, ...[...value.matchAll(/(\w+)=/g)].map(([, part]) => `${name} ${part}`)];
  });
}

/** As redis.conf would have them. */
export async function numaSettings(server: TestServer) {
  const flat = (await server.client.config('GET', 'numa-*')) as string[];
  return flat.flatMap((name, index) => (index % 2 ? [] : [[name, flat[index + 1] || '""']]));
}

export async function serverFacts(programs: Programs): Promise<string[]> {
  const server = await startServer({ binary: programs.server });
  await server.client.set('key', 'v'.repeat(200));
  return [
    ...(await commandFacts(server)),
    ...(await numaSettings(server)).map(([name]) => `setting ${name}`),
    ...(await infoFacts(server)),
    ...(await replyFacts(server)),
  ];
}
