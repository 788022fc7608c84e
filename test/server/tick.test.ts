/** NUMA.DEBUG TICK, by which other suites put the server's clock forward. */
import { withBlocksModule } from './support/blocks-module';
import { writeStrings } from './support/data';
import { startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

const HOUR = 3_600_000;

const settings = withBlocksModule();
let server: TieredServer;
beforeEach(async () => {
  server = await startTiered({ settings });
});
afterEach(stopAndCheckServers);

const uptimeMs = async () => (await server.sample('KEYS', 0)).uptimeMs;

test('a time that is no whole number of milliseconds up to an hour is refused', async () => {
  for (const time of [-1, HOUR + 1, 1.5, '', '1s', '9'.repeat(30)])
    await expect(server.call('NUMA.DEBUG', 'TICK', time)).rejects.toThrow(/from 0 to 3600000 milliseconds/);
  for (const times of [[], [1, 2]])
    await expect(server.call('NUMA.DEBUG', 'TICK', ...times)).rejects.toThrow(/wrong number of arguments/);
  expect(await server.call('NUMA.DEBUG', 'TICK', 0)).toBe('OK');
});

test("a lease ends by it, with its orders, while a key's TTL does not", async () => {
  await server.client.set('key', 'value', 'EX', 100);
  await server.call('NUMA.AGENT', 'LEASE', 'me', 200_000);
  await server.call('NUMA.AGENT', 'ORDER', 'me', 1, 'MOVE', server.far, server.near, 0, 127, 1, 'ONHIT');

  await server.runFor(100_000);
  expect(await server.sample()).toMatchObject({ leaseHolder: 'me', orders: [{ slot: 1 }] });
  await server.runFor(100_000);
  expect(await server.sample()).toMatchObject({ leaseHolder: '', orders: [] });

  expect(await server.client.get('key')).toBe('value');
});

test('the work that falls due is done when it replies', async () => {
  await writeStrings(server.client, 'key', 50_000);
  await server.call('NUMA.AGENT', 'LEASE', 'me', HOUR);
  await server.call('NUMA.AGENT', 'PINS', 'me', '*', server.far);
  await server.runFor(100);
  expect((await server.node(server.far)).keys).toBe(50_000);
});

test('a module is refused, since it may hold pointers into keys', async () => {
  await expect(server.call('BLOCKS.CALL', 'NUMA.DEBUG', 'TICK', HOUR)).rejects.toThrow(/a module's call/);
  expect(await uptimeMs()).toBeLessThan(HOUR);
});
