import { testOn } from '../support/engines';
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

test('RESP3 gets maps and nulls where RESP2 gets flat arrays and nil', async () => {
  for (const command of [
    ['NUMA.WHERE', 'key'],
    ['NUMA.STATS'],
    ['NUMACONFIG', 'GET'],
    ['NUMACONFIG', 'STATS'],
    ['NUMA.AGENT', 'SAMPLE'],
  ]) {
    expect(Object.keys(server.resp3(...command))).toEqual(Object.keys(fields(await server.call(...command))));
  }
  expect(server.resp3('NUMA.WHERE', 'missing')).toBeNull();
  expect(server.resp3('NUMA.BIND', 'other', server.far)).toBe('OK');
  expect(server.resp3('NUMA.UNBIND', 'other')).toBe(1);
  expect(server.resp3('NUMA.TOUCH', 'key')).toBe(1);
  expect(server.resp3('NUMA.MIGRATE', 'DB', server.far)).toBe(1);
  expect(server.resp3('NUMA.DEBUG', 'LAYOUT', 'key')).toMatchObject({
    [server.near]: 0,
    [server.farther]: 0,
  });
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
    [['CONFIG', 'SET', 'numa-dram-budget', '101%'], /25%/],
    [['CONFIG', 'SET', 'numa-emulated-far-nodes', 3], /at start/],
  ];
  const before = await server.call('NUMACONFIG', 'GET');
  for (const [command, allowed] of cases) await expect(server.call(...command)).rejects.toThrow(allowed);
  expect(await server.call('NUMACONFIG', 'GET')).toEqual(before);
});

test('every command has docs, and HELP names every subcommand', async () => {
  const names = ['where', 'bind', 'unbind', 'touch', 'migrate', 'stats', 'debug', 'agent'].map(
    (name) => `numa.${name}`,
  );
  const docs = server.resp3('COMMAND', 'DOCS', ...names, 'numaconfig');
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

testOn('valkey')('a user with one database sees and moves the keys of no other', async () => {
  await server.call('ACL', 'SETUSER', 'tenant', 'on', '>secret', '~*', '+@all', 'db=1');
  const tenant = server.connect({ ...FAIL_FAST, username: 'tenant', password: 'secret' });
  const run = ([name, ...args]: Command) => tenant.call(String(name), args);
  const onOneDatabase = [
    ['KEYS', '*'],
    ['NUMA.WHERE', 'key'],
    ['NUMA.TOUCH', 'key'],
    ['NUMA.BIND', 'key', server.far],
    ['NUMA.UNBIND', 'key'],
    ['NUMA.DEBUG', 'LAYOUT', 'key'],
    ['NUMA.MIGRATE', 'KEY', 'key', server.far],
    ['NUMA.MIGRATE', 'KEYS', server.far, 'key'],
    ['NUMA.MIGRATE', 'PATTERN', '*', server.far],
    ['NUMA.MIGRATE', 'DB', server.far],
  ];
  const onAllDatabases = [
    ['NUMA.AGENT', 'HOTKEYS', 10],
    ['NUMA.AGENT', 'NAMES'],
    ['NUMA.AGENT', 'PREFIXES', 'id'],
    ['NUMA.AGENT', 'PINS', 'id', '*', server.far],
    ['NUMA.AGENT', 'ORDER', 'id', 1, 'MOVE', server.near, server.far, 0, 127, 4096],
    ['NUMACONFIG', 'REBALANCE'],
  ];

  for (const command of onOneDatabase) await expect(run(command)).rejects.toThrow(/^NOPERM/);
  await tenant.select(1);
  for (const command of onOneDatabase) await run(command);
  for (const command of onAllDatabases) await expect(run(command)).rejects.toThrow(/^NOPERM/);

  expect(await server.nodesHolding('key')).toEqual([server.near]);
});

test('scripts cannot use NUMA.AGENT or NUMA.DEBUG', async () => {
  for (const command of [`'NUMA.AGENT', 'SAMPLE'`, `'NUMA.DEBUG', 'COMPACT'`]) {
    await expect(server.call('EVAL', `return redis.call(${command})`, 0)).rejects.toThrow(
      /not allowed from script/,
    );
  }
});
