/** Rules under lasting traffic, on each kind of node. The bounds must hold at every look, not just once. */
import { Pipeline } from '../../daemon/workload/pipeline';
import { Zipf } from '../../daemon/workload/popularity';
import { texts } from '../../daemon/workload/text';
import { stopDaemons } from '../support/daemon';
import { nearPart } from '../support/prefixes';
import { startServer, stopServers, waitFor } from '../support/server';
import { diskAlone } from '../support/texts';
import { expectWithin } from '../support/within';
import { tiered } from './fixtures';

const MB = 2 ** 20;
const KEYS = { cache: 100_000, greedy: 30_000, quiet: 20_000, small: 2000 };
const SETTLING_LOOKS = 4;
const LOOKS = 10;

jest.setTimeout(600_000);

const NODES = {
  emulated: () => ({ farNodes: 1 }),
  compressed: () => ({ farNodes: 0, settings: { 'numa-compressed-node': 'yes' } }),
  disk: () => ({ farNodes: 0, settings: diskAlone() }),
};

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

test.each(Object.keys(NODES))('above the %s node', async (kind) => {
  const server = await startServer(NODES[kind]());
  const textOf = texts(840);
  const name = (prefix: string, i: number) => Buffer.from(`${prefix}:${i}`);
  for (const [prefix, keys] of Object.entries(KEYS))
    await Pipeline.run(server.port, { requests: keys }, (pipeline, i) =>
      pipeline.set(name(prefix, i), textOf(i, 840)),
    );
  const rules = ['greedy: cap 6mb', 'quiet: floor 8mb', 'small: floor 1mb', 'login: cap 2mb'];
  const daemon = await tiered(
    server,
    `dram_budget = 64mb\n${rules.map((rule) => `prefix = ${rule}`).join('\n')}`,
  );

  const fits = async () => (await daemon.get('/status')).server.near_resident_bytes < 68 * MB;
  await waitFor(fits, { timeoutMs: 300_000, intervalMs: 1000 });

  const zipfs = Object.fromEntries(Object.entries(KEYS).map(([prefix, keys]) => [prefix, new Zipf(keys)]));
  const [setex, seconds] = [Buffer.from('*4\r\n$5\r\nSETEX\r\n'), Buffer.from('8')];
  let logins = 0;
  const request = (pipeline, i: number) => {
    if (i % 20 === 1) return pipeline.send(setex, name('login', ++logins), seconds, textOf(i, 840));
    if (i % 20 === 3) return pipeline.get(name('login', logins - Math.floor(500 * Math.random())));
    const prefix = i % 100 === 5 ? 'quiet' : i % 2 ? 'cache' : 'greedy';
    pipeline.get(name(prefix, zipfs[prefix].next()));
  };

  const looks = [];
  for (let look = 0; look < LOOKS; look++) {
    const before = (await daemon.get('/status')).server;
    await Pipeline.run(server.port, { requests: 80_000, rate: 20_000 }, request);
    const near = async (prefix: string, last = KEYS[prefix], first = 0, step = 7) =>
      (await nearPart(server, prefix, last, { first, step })).bytes / MB;
    const { server: now, explanation } = await daemon.get('/status');
    const reported = (await daemon.get('/prefixes')).prefixes.map(
      (each) => `${each.prefix} ${(each.near_bytes / MB).toFixed(2)} MiB ${each.near_hit_ratio?.toFixed(2)}`,
    );
    looks.push({
      login: await near('login', logins, logins - 10_000, 3),
      greedy: await near('greedy'),
      quiet: await near('quiet'),
      small: await near('small', KEYS.small, 0, 1),
      all: now.near_resident_bytes / MB,
      promoted: now.promoted_keys - before.promoted_keys,
      demoted: now.demoted_keys - before.demoted_keys,
      reported: reported.join(', '),
    });
    if (look === LOOKS - 1) process.stdout.write(`${kind}: ${explanation}\n`);
  }
  for (const look of looks)
    process.stdout.write(
      `${JSON.stringify(look, (_, value) => (value.toFixed ? +value.toFixed(2) : value))}\n`,
    );
  for (const { greedy, quiet, small, login, all } of looks.slice(SETTLING_LOOKS)) {
    expectWithin(greedy, 5, 6.6);
    expectWithin(quiet, 7.2, 9.5);
    expectWithin(small, 0.8, 1.4);
    expect(login).toBeLessThan(2.5);
    expectWithin(all, 60, 68);
  }
});
