import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildDirectory } from '../../daemon/server/paths';
import { waitFor } from '../support/server';
import { repeat, writeCollection, writeStrings } from './support/data';
import {
  type Command,
  FAIL_FAST,
  fields,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

let server: TieredServer;
beforeEach(async () => {
  server = await startTiered();
  await server.client.set('key', 'v'.repeat(224));
});
afterEach(stopAndCheckServers);

function resp3(...command: Command) {
  const cli = join(buildDirectory(), 'redis-cli');
  const args = ['-h', '127.0.0.1', '-p', server.port, '-3', '--json', ...command].map(String);
  return JSON.parse(execFileSync(cli, args, { encoding: 'utf8' }));
}

describe('NUMA.WHERE', () => {
  test('describes a key, with its fields in the documented order', async () => {
    await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);
    const where = fields(await server.call('NUMA.WHERE', 'key'));
    expect(Object.keys(where)).toEqual(['target_node', 'access_count', 'node', 'heat', 'bytes', 'emulated']);
    expect(where).toMatchObject({ target_node: -1, node: server.far, emulated: 1 });
    expect(where.bytes).toBe((await server.node(server.far)).usedBytes);
  });

  test('knows a binding with no key, and is nil with neither', async () => {
    expect(await server.where('missing')).toBeNull();
    await server.call('NUMA.BIND', 'missing', server.far);
    expect(await server.where('missing')).toMatchObject({ targetNode: server.far, node: -1 });
  });

  test('does not warm the key', async () => {
    const before = await server.where('key');
    await repeat(server.client, 'key', 200, `redis.call('NUMA.WHERE', key)`);
    expect(await server.where('key')).toEqual(before);
  });

  test('does not see an expired key', async () => {
    await server.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
    await server.client.pexpire('key', 1);
    await server.call('DEBUG', 'SLEEP', 0.005);
    expect(await server.where('key')).toBeNull();
  });
});

test('NUMA.TOUCH warms a key that exists', async () => {
  expect(await server.call('NUMA.TOUCH', 'missing')).toBe(0);
  expect(await server.call('NUMA.TOUCH', 'key')).toBe(1);
  await repeat(server.client, 'key', 1000, `redis.call('NUMA.TOUCH', key)`);
  expect((await server.where('key')).heat).toBe(7);
});

describe('NUMA.BIND', () => {
  test('moves an existing key by its next access', async () => {
    expect(await server.call('NUMA.BIND', 'key', server.far)).toBe('OK');
    await server.client.get('key');
    expect(await server.nodesHolding('key')).toEqual([server.far]);
  });

  test('moves a large key too', async () => {
    await writeCollection(server.client, 'big', 'hash', 50_000);
    await server.call('NUMA.BIND', 'big', server.far);
    await server.client.hget('big', 'field:1');
    await waitFor(async () => expect(await server.nodesHolding('big')).toEqual([server.far]));
  });

  test('outlives DEL and FLUSHALL, in its own database only', async () => {
    await server.call('NUMA.BIND', 'key', server.far);
    for (const removal of [['DEL', 'key'], ['FLUSHALL']]) {
      await server.call(...removal);
      await server.client.hset('key', 'field', 'value');
      expect(await server.nodesHolding('key')).toEqual([server.far]);
    }
    await server.client.select(1);
    await server.client.set('key', 'value');
    expect(await server.where('key')).toMatchObject({ targetNode: -1, node: server.near });
  });

  test('holds against migration until NUMA.UNBIND', async () => {
    await server.call('NUMA.BIND', 'key', server.near);
    await expect(server.call('NUMA.MIGRATE', 'KEY', 'key', server.far)).rejects.toThrow(/pinned|bound/i);
    await server.call('NUMA.STATS', 'RESET');
    expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(0);
    expect((await server.migrations()).failures.pinned).toBe(1);

    expect(await server.call('NUMA.UNBIND', 'key')).toBe(1);
    expect(await server.call('NUMA.UNBIND', 'key')).toBe(0);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far)).toBe(1);
  });
});

describe('NUMA.MIGRATE', () => {
  test('counts only the keys that it moved', async () => {
    await writeStrings(server.client, 'user', 30);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'missing', server.far)).toBe(0);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', server.near)).toBe(0);
    expect(
      await server.call('NUMA.MIGRATE', 'KEYS', server.far, 'user:1', 'user:1', 'missing', 'user:2'),
    ).toBe(2);
    expect(await server.call('NUMA.MIGRATE', 'PATTERN', 'user:?', server.far)).toBe(7);
    expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(22);
    expect((await server.info('numa')).numa_keys_migrated).toBe('31');
  });

  test('runs to the end at once inside MULTI and scripts', async () => {
    await writeCollection(server.client, 'big', 'set', 50_000);
    const replies = await server.client
      .multi()
      .call('NUMA.MIGRATE', 'DB', server.far)
      .call('NUMA.DEBUG', 'LAYOUT', 'big')
      .exec();
    expect(replies.map(([, reply]) => reply)).toEqual([2, [server.far, expect.any(Number)]]);

    const script = `return {redis.call('NUMA.MIGRATE', 'KEY', 'big', ARGV[1]), redis.call('SCARD', 'big')}`;
    expect(await server.call('EVAL', script, 0, server.farther)).toEqual([1, 50_000]);
    expect(await server.nodesHolding('big')).toEqual([server.farther]);
  });

  test('moves a value that was written earlier in the same transaction or script', async () => {
    await server.client.multi().set('a', 'x'.repeat(100)).call('NUMA.MIGRATE', 'KEY', 'a', server.far).exec();
    await server.call(
      'EVAL',
      `redis.call('SET', 'b', ARGV[2]) redis.call('NUMA.MIGRATE', 'KEY', 'b', ARGV[1])`,
      0,
      server.far,
      'y',
    );
    for (const key of ['a', 'b']) expect(await server.nodesHolding(key)).toEqual([server.far]);
    expect(await server.client.mget('a', 'b')).toEqual(['x'.repeat(100), 'y']);
  });

  test('is no change to WATCH, keyspace events or the count of unsaved writes', async () => {
    await server.call('CONFIG', 'SET', 'notify-keyspace-events', 'KEA');
    const [listener, watcher] = [server.connect(FAIL_FAST), server.connect(FAIL_FAST)];
    const firstEvent = new Promise((resolve) => listener.once('pmessage', (_, __, event) => resolve(event)));
    await listener.psubscribe('__keyspace*');
    await watcher.watch('key');

    await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);

    expect((await server.info('persistence')).rdb_changes_since_last_save).toBe('1');
    expect(await watcher.multi().append('key', '!').exec()).toEqual([[null, 225]]);
    expect(await firstEvent).toBe('append');
  });
});

test('NUMA.STATS counts keys, hits and migrations, and RESET clears only the counters', async () => {
  await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);
  await repeat(server.client, 'key', 10, `redis.call('GET', key)`);
  const read = () => {
    const { nodes, migrations } = resp3('NUMA.STATS');
    return { node: nodes.find((node) => node.id === server.far), migrations };
  };

  const { node, migrations } = read();
  expect(node).toMatchObject({ keys: 1, hits: 10, emulated: 1 });
  const classes = Object.entries<number>(node.size_classes);
  expect(classes.reduce((sum, [size, count]) => sum + Number(size) * count, 0)).toBe(node.used_bytes);
  expect(node.resident_bytes).toBeGreaterThanOrEqual(node.used_bytes + node.fragmented_bytes);
  expect(migrations).toMatchObject({ demoted_keys: 1, demoted_bytes: node.used_bytes, promoted_keys: 0 });
  expect(await server.info('numa')).toMatchObject({ numa_far_hits: '10', numa_state: 'active' });

  expect(await server.call('NUMA.STATS', 'RESET')).toBe('OK');
  expect(read()).toMatchObject({ node: { keys: 1, hits: 0 }, migrations: { demoted_keys: 0 } });
  expect((await server.sample()).resets).toBe(1);
});

describe('NUMACONFIG', () => {
  test('GET shows what SET changed', async () => {
    await server.call('NUMACONFIG', 'SET', 'strategy', 'weighted');
    await server.call('NUMACONFIG', 'SET', 'weight', server.far, 1000);
    await server.call('NUMACONFIG', 'SET', 'balance_threshold', 0);
    await server.call('NUMACONFIG', 'SET', 'cxl_optimization', 'off');
    await server.call('CONFIG', 'SET', 'numa-dram-budget', '25%');
    expect(resp3('NUMACONFIG', 'GET')).toMatchObject({
      strategy: 'weighted',
      dram_budget: '25%',
      balance_threshold: 0,
      cxl_optimization: 'off',
      weights: { [server.far]: 1000 },
    });
    expect(await server.call('CONFIG', 'GET', 'numa-strategy')).toEqual(['numa-strategy', 'weighted']);
  });

  test.each([
    ['LOCAL_FIRST', 'local-first'],
    ['interleaved', 'interleave'],
    ['Cxl_Optimized', 'cxl-optimised'],
  ])('takes %s for %s, as CONFIG SET does', async (spelling, strategy) => {
    for (const set of [
      ['NUMACONFIG', 'SET', 'strategy'],
      ['CONFIG', 'SET', 'numa-strategy'],
    ]) {
      await server.call(...set, 'weighted');
      await server.call(...set, spelling);
      expect(fields(await server.call('NUMACONFIG', 'GET')).strategy).toBe(strategy);
    }
  });
});

test('RESP3 gets maps and nulls where RESP2 gets flat arrays and nil', async () => {
  for (const command of [
    ['NUMA.WHERE', 'key'],
    ['NUMA.STATS'],
    ['NUMACONFIG', 'GET'],
    ['NUMACONFIG', 'STATS'],
    ['NUMA.AGENT', 'SAMPLE'],
  ]) {
    expect(Object.keys(resp3(...command))).toEqual(Object.keys(fields(await server.call(...command))));
  }
  expect(resp3('NUMA.WHERE', 'missing')).toBeNull();
  expect(resp3('NUMA.BIND', 'other', server.far)).toBe('OK');
  expect(resp3('NUMA.UNBIND', 'other')).toBe(1);
  expect(resp3('NUMA.TOUCH', 'key')).toBe(1);
  expect(resp3('NUMA.MIGRATE', 'DB', server.far)).toBe(1);
  expect(resp3('NUMA.DEBUG', 'LAYOUT', 'key')).toEqual({ [server.far]: expect.any(Number) });
});

test('a wrong node gets an error that lists the right ones', async () => {
  for (const node of [99, -1, 'far', '', '1.5', '18446744073709551617']) {
    for (const command of [
      ['NUMA.BIND', 'key', node],
      ['NUMA.MIGRATE', 'KEY', 'key', node],
      ['NUMA.MIGRATE', 'KEYS', node, 'key'],
      ['NUMA.MIGRATE', 'PATTERN', '*', node],
      ['NUMA.MIGRATE', 'DB', node],
      ['NUMACONFIG', 'SET', 'weight', node, 1],
    ]) {
      await expect(server.call(...command)).rejects.toThrow(
        new RegExp(`${server.near}.*${server.far}.*${server.farther}`),
      );
    }
  }
});

test('a wrong name or number gets an error that says what is allowed', async () => {
  const strategies = /local-first.*interleave.*round-robin.*weighted.*pressure-aware.*cxl-optimised/;
  const cases: [Command, RegExp][] = [
    [['NUMACONFIG', 'SET', 'strategy', 'fastest'], strategies],
    [['CONFIG', 'SET', 'numa-strategy', 'fastest'], strategies],
    [['NUMACONFIG', 'SET', 'weight', server.far, 1001], /0.*1000/],
    [['NUMACONFIG', 'SET', 'weight', server.far, -1], /0.*1000/],
    [['NUMACONFIG', 'SET', 'balance_threshold', 101], /0.*100/],
    [['NUMACONFIG', 'SET', 'cxl_optimization', 'maybe'], /on.*off/],
    [['NUMACONFIG', 'SET', 'colour', 'red'], /strategy.*weight.*balance_threshold.*cxl_optimization/],
    [['NUMACONFIG', 'FETCH'], /HELP/],
    [['NUMA.MIGRATE', 'ALL', server.far], /HELP/],
    [['NUMA.STATS', 'CLEAR'], /RESET/],
    [['CONFIG', 'SET', 'numa-dram-budget', '25'], /%.*1mb|1mb.*%/],
    [['CONFIG', 'SET', 'numa-dram-budget', '101%'], /100/],
    [['CONFIG', 'SET', 'numa-emulated-far-nodes', 3], /immutable/],
  ];
  const before = await server.call('NUMACONFIG', 'GET');
  for (const [command, allowed] of cases) await expect(server.call(...command)).rejects.toThrow(allowed);
  expect(await server.call('NUMACONFIG', 'GET')).toEqual(before);
});

test('every command has docs, and HELP names every subcommand', async () => {
  const names = ['where', 'bind', 'unbind', 'touch', 'migrate', 'stats', 'debug', 'agent'].map(
    (name) => `numa.${name}`,
  );
  const docs = resp3('COMMAND', 'DOCS', ...names, 'numaconfig');
  for (const name of [...names, 'numaconfig']) expect(docs[name].summary).toMatch(/\w+ \w+/);
  for (const name of ['numa.migrate', 'numaconfig', 'numa.debug', 'numa.agent']) {
    const help = (await server.call(name, 'HELP')).join('\n');
    for (const subcommand of Object.keys(docs[name].subcommands)) {
      expect(help).toMatch(new RegExp(`^${subcommand.split('|')[1].toUpperCase()}\\b`, 'm'));
    }
  }
});

test('key specs name the keys', async () => {
  for (const command of [
    ['NUMA.WHERE', 'a'],
    ['NUMA.TOUCH', 'a'],
    ['NUMA.BIND', 'a', 1],
    ['NUMA.UNBIND', 'a'],
    ['NUMA.MIGRATE', 'KEY', 'a', 1],
    ['NUMA.DEBUG', 'LAYOUT', 'a'],
  ]) {
    expect(await server.call('COMMAND', 'GETKEYS', ...command)).toEqual(['a']);
  }
  expect(await server.call('COMMAND', 'GETKEYS', 'NUMA.MIGRATE', 'KEYS', 1, 'a', 'b')).toEqual(['a', 'b']);
});

test('an application user may look at its own keys, and place none', async () => {
  await server.call('ACL', 'SETUSER', 'app', 'on', '>secret', '~key', '+@all', '-@dangerous');
  const app = server.connect({ ...FAIL_FAST, username: 'app', password: 'secret', enableReadyCheck: false });
  expect(await app.call('NUMA.TOUCH', 'key')).toBe(1);
  expect(await app.call('NUMA.WHERE', 'key')).toContain('heat');
  for (const [name, ...args] of [
    ['NUMA.WHERE', 'other'],
    ['NUMA.BIND', 'key', '1'],
    ['NUMA.UNBIND', 'key'],
    ['NUMA.MIGRATE', 'DB', '1'],
    ['NUMA.STATS'],
    ['NUMACONFIG', 'SET', 'strategy', 'weighted'],
    ['NUMA.DEBUG', 'COMPACT'],
    ['NUMA.AGENT', 'HOTKEYS', '1'],
  ]) {
    await expect(app.call(name, args)).rejects.toThrow(/^NOPERM/);
  }
});

test('scripts cannot use NUMA.AGENT or NUMA.DEBUG', async () => {
  for (const command of [`'NUMA.AGENT', 'SAMPLE'`, `'NUMA.DEBUG', 'COMPACT'`]) {
    await expect(server.call('EVAL', `return redis.call(${command})`, 0)).rejects.toThrow(
      /not allowed from script/,
    );
  }
});
