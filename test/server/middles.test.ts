/** Long lists and streams with their ends near and their middles far. */
import { waitFor } from '../support/server';
import { repeat } from './support/data';
import {
  type Command,
  MB,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const UNLIMITED = 2 ** 40;
const ELEMENTS = 40_000;
const ELEMENT = `i .. string.rep('v', 200)`;

const CHAINS = {
  list: {
    add: `redis.call('RPUSH', key, ${ELEMENT})`,
    slide: `redis.call('RPUSH', key, ${ELEMENT}) redis.call('LPOP', key)`,
    readEnds: `redis.call('LINDEX', key, 0) redis.call('LRANGE', key, -3, -1)`,
    readMiddle: `redis.call('LINDEX', key, ${ELEMENTS / 2} + i % 1000)`,
  },
  stream: {
    add: `redis.call('XADD', key, '1-*', 'f', ${ELEMENT})`,
    slide: `redis.call('XADD', key, 'MAXLEN', '~', ${ELEMENTS}, '1-*', 'f', ${ELEMENT})`,
    readEnds: `redis.call('XRANGE', key, '-', '+', 'COUNT', 1) redis.call('XREVRANGE', key, '+', '-', 'COUNT', 3)`,
    readMiddle: `redis.call('XRANGE', key, '1-' .. ${ELEMENTS / 2} + i % 1000, '+', 'COUNT', 1)`,
  },
};

let server: TieredServer;
beforeEach(async () => {
  server = await startTiered();
  await server.call('NUMA.AGENT', 'LEASE', 'me', 3_600_000);
});
afterEach(stopAndCheckServers);

const order = (...moves: Command[]) => server.call('NUMA.AGENT', 'ORDER', 'me', 1, ...moves.flat());
const split = () => ['MOVE', server.near, server.far, 0, 0, UNLIMITED, 'MIDDLES'];
const join = (minScore: number) => ['MOVE', server.far, server.near, minScore, 127, UNLIMITED, 'MIDDLES'];
const run = (statement: string, times: number) => repeat(server.client, 'chain', times, statement);

async function farHitsOf(statement: string, times: number) {
  const hits = async () => (await server.sample('KEYS', 0)).nodes.map((node) => node.hits);
  const before = await hits();
  await run(statement, times);
  const [near, far] = (await hits()).map((count, i) => count - before[i]);
  return far / (near + far);
}

describe.each(Object.entries(CHAINS))('a long %s', (_, { add, slide, readEnds, readMiddle }) => {
  const isSplit = () =>
    waitFor(async () => {
      expect(await farHitsOf(readEnds, 10)).toBe(0);
      const layout = await server.layout('chain');
      expect(layout[server.near]).toBeLessThan(0.4 * MB);
      expect(layout[server.far]).toBeGreaterThan(7 * MB);
    });
  const isWhole = (use: string) =>
    waitFor(async () => {
      await run(use, 200);
      expect(await server.nodesHolding('chain')).toEqual([server.near]);
    });

  test('keeps its ends near as it grows and is trimmed, with the data of stock Redis', async () => {
    const stock = await startStock();
    const both = (statement: string, times: number) =>
      Promise.all([run(statement, times), repeat(stock.client, 'chain', times, statement)]);
    await both(add, ELEMENTS);
    await order(split());
    await isSplit();
    // The last is more than an end can be tended for.
    for (const times of [50, 50, 500, 10_000]) {
      await both(slide, times);
      await isSplit();
    }
    await server.call('NUMA.DEBUG', 'COMPACT');
    await isSplit();
    expect(await server.call('DEBUG', 'DIGEST')).toBe(await stock.client.call('DEBUG', 'DIGEST'));
    await server.expectNothingLeftAfterFlush();
  });

  test('has a far hit when its middle is read, and is counted on both nodes', async () => {
    await run(add, ELEMENTS);
    await order(split());
    await isSplit();
    expect(await farHitsOf(readMiddle, 100)).toBe(1);
    const [near, far] = (await server.sample()).nodes;
    expect(Math.max(...near.bytesByScore)).toBeLessThan(0.4 * MB);
    expect(far.pinnedBytes).toBeGreaterThan(7 * MB);
  });

  test('is joined again if its middle is in use, and not for an odd read', async () => {
    await run(add, ELEMENTS);
    await order(split(), join(50));
    await isSplit();
    await run(`if i % 100 == 0 then ${readMiddle} else ${readEnds} end`, 20_000);
    await isSplit();
    await isWhole(readMiddle);
    expect(await farHitsOf(readMiddle, 1000)).toBe(0);
  });

  test('is not joined for the hits that its ends had while it was being split', async () => {
    await run(add, ELEMENTS);
    await order(split(), join(50));
    await waitFor(
      async () => (await run(readEnds, 10), (await server.layout('chain'))[server.near] < 0.4 * MB),
      { intervalMs: 0 },
    );
    await run(readEnds, 10);
    await isSplit();
    expect((await server.migrations()).promotedBytes).toBeLessThan(MB);
  });

  test('is joined again when there is room for everything', async () => {
    await run(add, ELEMENTS);
    await order(split());
    await isSplit();
    await order(join(0));
    await isWhole(readEnds);
  });

  test('that is far is promoted without its middle, under a ceiling that the whole would not fit', async () => {
    await run(add, ELEMENTS);
    await server.call('NUMA.MIGRATE', 'KEY', 'chain', server.far);
    await server.call('NUMA.DEBUG', 'COMPACT');
    const ceiling = (await server.node(server.near)).settledBytes + 3 * MB;
    await order(split(), [
      'MOVE',
      server.far,
      server.near,
      0,
      127,
      UNLIMITED,
      'ONHIT',
      'STEADY',
      'CEILING',
      ceiling,
    ]);
    await isSplit();
  });

  test('that has only ever been far is reported to the daemon, which orders nothing for middles without one', async () => {
    const isReported = async () => (await server.sample()).learning.hasLongChains;
    await run(add, 1);
    await server.call('NUMA.MIGRATE', 'KEY', 'chain', server.far);
    expect(await isReported()).toBe(false);
    await run(add, ELEMENTS);
    expect(await server.nodesHolding('chain')).toEqual([server.far]);
    expect(await isReported()).toBe(true);
  });

  test('that is bound stays whole', async () => {
    await run(add, ELEMENTS);
    await repeat(server.client, 'witness', ELEMENTS, add);
    await server.call('NUMA.BIND', 'chain', server.near);
    await order(split());
    await waitFor(async () => {
      await Promise.all([run(readEnds, 50), repeat(server.client, 'witness', 50, readEnds)]);
      return (await server.layout('witness'))[server.far] > 7 * MB;
    });
    expect(await server.nodesHolding('chain')).toEqual([server.near]);
  });
});

test('a list that is drained comes near again, block by block', async () => {
  await run(CHAINS.list.add, 4000);
  await order(split());
  await waitFor(
    async () => (await run(CHAINS.list.readEnds, 20), (await server.nodesHolding('chain')).length === 2),
  );
  await run(`redis.call('LPOP', key)`, 3300);
  await waitFor(async () => expect(await server.nodesHolding('chain')).toEqual([server.near]));
});

test('a list that was served to a blocked client, and is gone, is not taken for the next one', async () => {
  await order(split());
  await server.call('NUMA.BIND', 'next', server.far);
  const popped = server.connect().blpop('queue', 0);
  await waitFor(async () => (await server.info('clients')).blocked_clients === '1');
  await server.client.pipeline().rpush('queue', 'x').rpush('next', 'a', 'b').exec();
  await popped;
  expect((await server.node(server.far)).hits).toBe(0);
});
