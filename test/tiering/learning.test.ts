/** cxl-optimised on a real server, under loads whose keys come and go. */
import { type Load, storeLoad } from '../../daemon/workload/load';
import { log } from '../../daemon/workload/log';
import { loginName, Logins } from '../../daemon/workload/logins';
import { Pipeline } from '../../daemon/workload/pipeline';
import { stopDaemons } from '../support/daemon';
import { startServer, stopServers, type TestServer, waitFor } from '../support/server';
import { tiered } from './fixtures';

const SETTINGS = 'dram_budget = 35%';

let stopTraffic = async () => {};
afterEach(async () => {
  await stopTraffic();
  await stopDaemons();
  await stopServers();
});

function play(server: TestServer, ...sends: ((pipeline: Pipeline, request: number) => void)[]) {
  const stop = new AbortController();
  const pace = { rate: 15_000, requests: 2_000_000, signal: stop.signal };
  const traffic = Pipeline.run(server.port, pace, (pipeline, i) =>
    sends.forEach((send) => send(pipeline, i)),
  );
  stopTraffic = async () => void (stop.abort(), await traffic);
}

async function nearShare(server: TestServer, names: string[]) {
  const replies = await Promise.all(
    names.map((name) => server.client.call('NUMA.WHERE', name) as Promise<unknown[]>),
  );
  expect(replies).not.toContain(null);
  return replies.filter((reply) => reply[reply.indexOf('node') + 1] === 0).length / names.length;
}

const nearHits = async (server: TestServer) => {
  const { numa_near_hits: near, numa_far_hits: far } = await server.info('numa');
  return [Number(near), Number(near) + Number(far)];
};

/** Until the next `hits` hits have this share near, with DRAM at its budget. */
async function waitForNearHits(server: TestServer, share: number, hits = 15_000) {
  await waitFor(
    async () => {
      const [nearBefore, allBefore] = await nearHits(server);
      const [near, all] = await waitFor(async () => {
        const now = await nearHits(server);
        return now[1] >= allBefore + hits && now;
      });
      expect((near - nearBefore) / (all - allBefore)).toBeGreaterThan(share);
      expect(await server.dramShare()).toBeLessThan(0.38);
    },
    { timeoutMs: 100_000 },
  );
}

async function serverWith(load: Load) {
  const server = await startServer();
  await storeLoad(server.port, load);
  return server;
}

test('logins are born near and leave when idle, while keys that nobody reads are born far', async () => {
  const logins = new Logins({ rate: 15_000, inUse: 1000, valueBytes: 1500, ttlSeconds: 30 });
  const server = await serverWith(logins);
  const { tiering } = await tiered(server, SETTINGS);
  const value = Buffer.alloc(300, 'v');
  let unread = 0;
  play(
    server,
    (pipeline) => logins.request(pipeline),
    (pipeline, i) => i % 10 === 0 && pipeline.set(Buffer.from(`audit:${unread++}`), value),
  );

  await waitForNearHits(server, 0.9);
  await waitFor(async () => {
    expect(tiering.explanation).toContain(
      'under login:session:*, new strings with a TTL are used while young, so they start near',
    );
    expect(tiering.explanation).toContain('new strings are seldom used, so they start far');
    const recent = (name: (i: number) => string, last: number) =>
      Array.from({ length: 200 }, (_, i) => name(last - i));
    expect(
      await nearShare(
        server,
        recent((i) => `audit:${i}`, unread - 500),
      ),
    ).toBeLessThan(0.1);
    // By age, since a slow machine has fewer logins in the time.
    let idle = logins.born - 2000;
    while ((await server.client.pttl(loginName(idle))) > 10_000) idle -= 200;
    expect(await nearShare(server, recent(loginName, idle))).toBeLessThan(0.1);
    expect(tiering.sample.learning.byBirth.keys).toBeGreaterThan(1000);
  });
});

test('a stream of three times the budget is used from DRAM', async () => {
  const load = log(200_000, 5000);
  const server = await serverWith(load);
  await tiered(server, SETTINGS);
  play(server, (pipeline) => load.request(pipeline));
  await waitForNearHits(server, 0.95);
});
