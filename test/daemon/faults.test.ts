import { freePort } from '../../daemon/server/private-server';
import { startTestDaemon, TestDaemon } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { fill, runCycles, stopAll, waitForDemotions } from './fixtures';
import { Proxy } from './proxy';

const proxies: Proxy[] = [];

afterEach(async () => {
  await stopAll();
  for (const proxy of proxies.splice(0)) proxy.stop();
});

async function behindProxy() {
  const server = await startServer();
  const proxy = await new Proxy(server.port).start();
  proxies.push(proxy);
  return { server, proxy };
}

const linkStatesLogged = (daemon) => daemon.logLines.flatMap(({ state }) => state ?? []);

describe.each([
  ['-LOADING Redis is loading the dataset in memory', 'loading'],
  ['-BUSY Redis is busy running a script', 'busy'],
  ['-NOPERM this user has no permissions to run this command', 'forbidden'],
  ['-MOVED 1 127.0.0.1:1', 'moved'],
  ["-OOM command not allowed when used memory > 'maxmemory'", 'out-of-memory'],
  ['cut', 'unreachable'],
])('%s', (fault, state) => {
  test.each(['SAMPLE', 'LEASE', 'CONFIGURE', 'ORDER'])(
    `at %s is "${state}", logged once, and got over`,
    async (step) => {
      const { server, proxy } = await behindProxy();
      await fill(server);
      proxy.intercept = (words) => (words.startsWith(`NUMA.AGENT ${step}`) ? fault : undefined);
      // Not a budget, which the server would meet by itself.
      const daemon = await new TestDaemon(proxy, 'strategy = interleave').start();
      await runCycles(daemon, 4);
      await daemon.waitForLink(state);
      expect(linkStatesLogged(daemon).filter((each) => each === state)).toHaveLength(1);

      proxy.intercept = () => undefined;
      await runCycles(daemon, 1);
      expect(await daemon.waitForLink()).toMatchObject({ role: 'acting' });
      expect(linkStatesLogged(daemon).at(-1)).toBe('connected');
      expect((await daemon.daemon.link.sample()).strategy).toBe('interleave');
      await waitForDemotions(server);
    },
  );
});

describe('the same faults, caused for real', () => {
  test('a script that does not end', async () => {
    const server = await startServer({ settings: { 'busy-reply-threshold': 10 } });
    const daemon = await startTestDaemon(server);
    await server.client.ping();
    const script = server.connect().eval('while true do end', 0).catch(String);
    await daemon.waitForLink('busy');
    await server.client.script('KILL');
    await script;
    await daemon.waitForLink();
    expect(linkStatesLogged(daemon)).toEqual(['connected', 'busy', 'connected']);
  });

  test('a right that is taken away and given back', async () => {
    const server = await startServer();
    const daemon = await startTestDaemon(server);
    await server.client.call('ACL', 'SETUSER', 'default', '-numa.agent');
    await runCycles(daemon, 3);
    await server.client.call('ACL', 'SETUSER', 'default', '+numa.agent');
    await daemon.waitForLink();
    expect(linkStatesLogged(daemon)).toEqual(['connected', 'forbidden', 'connected']);
  });

  test('a restart with a slow load', async () => {
    const server = await startServer({ settings: { rdbcompression: 'no' } });
    const args = ['--numa-emulated-far-nodes', '1', '--loading-process-events-interval-bytes', '1024'];
    await fill(server);
    await server.client.save();
    const daemon = await startTestDaemon(server, 'dram_budget = 50%');
    await server.kill();
    await daemon.waitForLink('unreachable');
    await server.restart({ until: 'listening', args: [...args, '--key-load-delay', '100000'] });
    await waitFor(async () => expect((await daemon.get('/status')).explanation).toContain('loading'));
    await server.restart({ until: 'ready', args });
    await waitForDemotions(server);
  });

  test('a server over maxmemory is still tiered', async () => {
    const server = await startServer();
    await fill(server);
    await server.client.config('SET', 'maxmemory', '1mb');
    await startTestDaemon(server, 'dram_budget = 50%');
    await waitForDemotions(server);
  });

  test("another cluster node's key is an error for the one request", async () => {
    const busPort = await freePort();
    const ours = await startServer({ settings: { 'cluster-enabled': 'yes', 'cluster-port': busPort } });
    const other = await startServer({
      settings: { 'cluster-enabled': 'yes', 'cluster-port': await freePort() },
    });
    await other.client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
    await other.client.call('CLUSTER', 'MEET', '127.0.0.1', ours.port, busPort);
    const daemon = await startTestDaemon(ours);
    await waitFor(async () => {
      const { body } = await daemon.request('GET', '/keys/where?key=a');
      expect(body).toMatchObject({ status: 409, detail: expect.stringContaining(`127.0.0.1:${other.port}`) });
    });
    expect(linkStatesLogged(daemon)).toEqual(['connected']);
  });
});

test('a silent server costs a deadline and a new connection, and no command is sent twice', async () => {
  const { proxy } = await behindProxy();
  const daemon = await startTestDaemon(proxy, 'redis_timeout = 1s');
  proxy.intercept = () => 'silence';
  const hotKeys = daemon.daemon.link.hotKeys(77).catch((error) => error.state);
  expect(await daemon.get('/metrics')).toContain('redis_cxl_up');
  expect(await hotKeys).toBe('silent');
  await daemon.waitForLink('silent');
  expect(await daemon.get('/metrics')).toMatch(/^redis_cxl_up 0$/m);
  await daemon.get('/healthz');

  proxy.intercept = () => undefined;
  expect(await daemon.waitForLink()).toMatchObject({ role: 'acting' });
  const { connection } = proxy.requests.at(-1);
  expect(connection).toBeGreaterThan(1);
  expect(proxy.requests.find((request) => request.connection === connection).words).toContain('SAMPLE');
  expect(proxy.requests.filter(({ words }) => words.includes('HOTKEYS 77'))).toHaveLength(1);
});

test('cycles longer than their interval do not overlap, and the misses are counted', async () => {
  const { proxy } = await behindProxy();
  const daemon = await startTestDaemon(proxy, 'redis_timeout = 30s');
  const before = (await daemon.get('/status')).cycles;
  proxy.delayMs = 800;
  await waitFor(async () => (await daemon.get('/status')).cycles.missed >= before.missed + 2);
  proxy.delayMs = 0;
  await waitFor(async () => (await daemon.get('/status')).cycles.total >= before.total + 2);
  expect(proxy.mostWaiting).toBe(1);
  expect((await daemon.get('/status')).cycles.failed).toBe(0);
});
