/** The further uses of DRAM and causes of poor hits, and a far node that fills. */
import { startTestDaemon } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { cli, keepReading, MIB } from './dram-fixtures';

test('tables, buffers and scripts are told apart, once the daemon may ask', async () => {
  const server = await startServer();
  const { client } = server;
  await client.call('ACL', 'SETUSER', 'tierd', 'on', '>a-password', '+numa.agent');
  await client.eval("for i = 1, 100000 do redis.call('SET', 'key:' .. i, 'value', 'EX', 9000) end", 0);
  await client.call('NUMA.MIGRATE', 'DB', 1);
  await client.script('LOAD', `return '${'s'.repeat(4 * MIB)}'`);
  const queueing = server.connect();
  await queueing.multi({ pipeline: false });
  // Just within a size class: the engine does not count a buffer's padding.
  await queueing.set('queued', Buffer.alloc(16 * MIB - 1024));
  const daemon = await startTestDaemon(
    server,
    'redis_user = tierd\nredis_password = a-password\nauto_rebalance = no',
  );

  await waitFor(async () => (await client.call('ACL', 'LOG'))[0] !== undefined);
  const denied = await daemon.waitForLink();
  expect(Object.keys(denied.server.dram_bytes).sort()).toEqual(['fragmentation', 'other', 'values']);
  expect(denied.warnings).toEqual([]);
  expect(JSON.stringify(await daemon.get('/doctor'))).toContain('+info');

  await client.call('ACL', 'SETUSER', 'tierd', '+info');
  await daemon.request('POST', '/reload');
  await waitFor(async () => {
    const { clients, scripts, tables, values, replication } = (await daemon.get('/status')).server.dram_bytes;
    expect(clients).toBeGreaterThan(15 * MIB);
    expect(scripts).toBeGreaterThan(4 * MIB);
    // Entries and headers have left with their keys.
    expect(tables).toBeGreaterThan(MIB);
    expect(tables).toBeLessThan(4 * MIB);
    expect(values).toBeLessThan(3 * MIB);
    expect(replication).toBe(0);
  });
});

test('a pin, and a hot key that is too large, are named as causes', async () => {
  const server = await startServer();
  await server.client.set('big:board', Buffer.alloc(80 * MIB));
  await server.client.call('NUMA.BIND', 'big:board', 1);
  keepReading(() => server.client.strlen('big:board'));
  const daemon = await startTestDaemon(server, 'dram_budget = 64mb');
  const cause = (words: RegExp) =>
    waitFor(async () => expect((await daemon.get('/status')).server.poor_hits).toMatch(words));
  await cause(/the hot key "big:board" is far, as it takes \d+ MiB.*split it/);

  for (let i = 0; i < 400; i++) await server.client.set(`shop:${i}`, Buffer.alloc(100_000));
  daemon.writeConfig('dram_budget = 32mb\npin = shop:* 0');
  await cause(/keys pinned by shop:\* take \d+ MiB of DRAM, and the budget is 32 MiB; pin fewer/);
});

test('a far node that fills is told early with the time left, and then as the cause', async () => {
  const server = await startServer({ settings: { 'numa-emulated-far-size': '64mb' } });
  const daemon = await startTestDaemon(server, 'auto_rebalance = no');
  let written = 0;
  const write = () => server.client.set(`page:${written++}`, Buffer.alloc(100_000));
  const room = async () => {
    await daemon.daemon.tiering.runCycle();
    return (await daemon.get('/nodes')).nodes[1].room_bytes;
  };
  expect((await daemon.get('/status')).warnings).toEqual([]);

  for (let left = await room(); left > 5 * MIB; left = await room()) {
    const first = written;
    while ((written - first) * 100_000 < left / 4) await write();
    await server.client.call('NUMA.MIGRATE', 'DB', 1);
    await server.client.call('NUMA.DEBUG', 'TICK', 200);
  }
  expect((await daemon.get('/status')).warnings).toEqual([
    expect.stringMatching(
      /far memory \(node 1\) is nearly full: it has room for .*, about \d+ \w+ at the present rate/,
    ),
  ]);

  for (let i = 0; i < 400; i++) await write();
  daemon.writeConfig('dram_budget = 16mb');
  await waitFor(async () => {
    expect((await daemon.get('/status')).warnings.join()).toMatch(
      /is full, so .* which is at \d{3}% of the budget/,
    );
    expect(daemon.log).toContain('is full, so cold keys stay in DRAM');
  });
  expect((await cli('doctor', '--config', daemon.configFile)).stdout).toMatch(
    /budget.*\n +-> .*far memory is full/,
  );
  expect((await cli('status', '--url', daemon.url)).code).toBe(1);

  await server.client.config('SET', 'numa-far-full-policy', 'maxmemory');
  await daemon.daemon.tiering.runCycle();
  expect((await daemon.get('/status')).warnings.join()).toMatch(/is full, so .*evicted or writes refused/);
});

test('hot collections that stay whole on the compressed node are named', async () => {
  const server = await startServer({ farNodes: 0, settings: { 'numa-compressed-node': 'yes' } });
  const { client } = server;
  for (const key of ['board', 'profiles']) {
    const fill = "for i = 1, 100000 do redis.call('HSET', KEYS[1], i, string.rep('v', 200)) end";
    await client.eval(fill, 1, key);
  }
  keepReading(() => client.pipeline().hget('board', '1').hget('profiles', '1').exec());
  const daemon = await startTestDaemon(server, 'dram_budget = 20mb');
  await waitFor(async () =>
    expect((await daemon.get('/status')).server.poor_hits).toMatch(
      /the hot keys "(board|profiles)", "(board|profiles)" are far, as they take \d+ MiB/,
    ),
  );
});
