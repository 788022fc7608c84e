/** Random commands on large collections, beside stock, while their elements move between the commands. */
import { seededRandom } from '../../daemon/workload/popularity';
import { byEngine } from '../support/engines';
import { type Command, startStock, startTiered, stopAndCheckServers } from './support/tiered-server';

const UNLIMITED = 2 ** 40;
const ROUNDS = 1500;
const SEED = Number(process.env.SEED ?? 1);

afterEach(stopAndCheckServers);

test(`replies and data are stock's (SEED=${SEED})`, async () => {
  // Valkey's own defragmenter crashes if SWAPDB comes while it has a large key in hand.
  const activedefrag = byEngine({ redis: 'yes', valkey: 'no' });
  const settings = { activedefrag, 'active-defrag-ignore-bytes': 1, 'active-defrag-threshold-lower': 0 };
  const [server, stock] = await Promise.all([startTiered({ settings }), startStock()]);
  const { near, far, farther } = server;
  const random = seededRandom(SEED);
  const below = (limit: number) => Math.floor(random() * limit);
  const anyOf = <T>(...choices: T[]) => choices[below(choices.length)];
  const name = () => `e${Math.floor(12_000 * random() ** 3)}`;
  const names = (count: number) => Array.from({ length: count }, name);
  const key = (type: string) => `${type}${below(2)}`;
  const value = () => 'v'.repeat(anyOf(1, 40, 300));
  const onlyOnValkey = byEngine<(() => Command)[]>({
    redis: [],
    valkey: [
      () => ['HEXPIREAT', key('h'), 4e9 + below(1e5), 'FIELDS', 3, ...names(3)],
      () => ['HPERSIST', key('h'), 'FIELDS', 1, name()],
    ],
  });
  const usual: (() => Command)[] = [
    () => ['HSET', key('h'), ...names(4).flatMap((field) => [field, value()])],
    () => ['HMGET', key('h'), ...names(6)],
    () => ['HDEL', key('h'), name()],
    () => ['SADD', key('s'), ...names(4)],
    () => ['SMISMEMBER', key('s'), ...names(6)],
    () => ['SMOVE', key('s'), key('s'), name()],
    () => ['ZADD', key('z'), ...names(4).flatMap((member) => [below(300), member])],
    () => ['ZINCRBY', key('z'), 1, name()],
    () => ['ZREVRANK', key('z'), name()],
    () => ['ZRANGE', key('z'), below(300), '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 5],
    () => [anyOf('ZPOPMIN', 'ZPOPMAX'), key('z')],
    ...onlyOnValkey,
  ];
  const rare: (() => Command)[] = [
    () => ['SWAPDB', 0, 1],
    () => anyOf(['RENAME', 'h0', 'h1'], ['COPY', 'z0', 'z1', 'REPLACE'], ['SINTERSTORE', 's0', 's0', 's1']),
    () => ['ZREMRANGEBYRANK', key('z'), 100, -100],
    () => ['UNLINK', key(anyOf('h', 's', 'z'))],
  ];

  await server.call('NUMA.AGENT', 'LEASE', 'me', 3_600_000);
  await server.call('NUMA.AGENT', 'CONFIGURE', 'me', 'half_life', 1000);
  const move = (from: number, to: number, ...rest: Command) => ['MOVE', from, to, 1, 127, UNLIMITED, ...rest];
  const entering = [far, farther].flatMap((from) => move(from, near, 'ELEMENTS'));
  const leaving = ['MOVE', near, far, 0, 127, UNLIMITED, 'ELEMENTS'];
  await server.call('NUMA.AGENT', 'ORDER', 'me', 1, ...entering, ...leaving);

  for (let round = 1; round <= ROUNDS; round++) {
    const commands = Array.from({ length: 300 }, () => anyOf(...usual)());
    if (round % 40 === 0) commands.push(anyOf(...rare)());
    const [ours, theirs] = await Promise.all(
      [server, stock].map(async ({ client }) =>
        JSON.stringify(
          await Promise.allSettled(commands.map(([command, ...args]) => client.call(String(command), args))),
        ),
      ),
    );
    expect(ours).toBe(theirs);
    if (round % 4 === 0) await server.runFor(100);
    if (round % 50 === 0)
      await server.call('NUMA.MIGRATE', 'KEY', key(anyOf('h', 's', 'z')), anyOf(near, far, farther));
    if (round % 110 === 0) await server.call('NUMA.DEBUG', 'COMPACT');
  }
  expect(await server.call('DEBUG', 'DIGEST')).toBe(await stock.client.call('DEBUG', 'DIGEST'));
  const { promotedKeys, demotedKeys } = await server.migrations();
  expect(Math.min(promotedKeys, demotedKeys)).toBeGreaterThan(10_000);
  await server.expectNothingLeftAfterFlush();
});
