/** Ours beside stock under the kernel's zswap and swap, at the same cgroup limits. The guest's CPU is emulated. */
import { execFileSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { serverBinary } from '../../daemon/server/paths';
import { word } from '../../daemon/workload/load';
import { Zipf } from '../../daemon/workload/popularity';
import { Deployment } from '../guest/deployment';
import { DISK_DIRECTORY, Guest } from '../guest/guest';
import { twoNodes } from '../guest/topologies';
import { resident } from './beside-stock';
import { type Corpus, fill, key } from './compression-data';
import { compilePlayer, decodeTurn, encodeTurn, type Turn } from './player';
import { PIPELINES } from './redis-benchmark';
import { median } from './report';
import type { Result } from './rivals-results';
import { BUDGET, start } from './servers';

const KEYS = 200_000;
const WARMING: Turn = { requests: 2 * KEYS, pipeline: PIPELINES.pipelined };
const PLAIN: Turn = { requests: 10_000 };
const PIPELINED: Turn = { requests: 32_000, pipeline: PIPELINES.pipelined };
const POD = '/sys/fs/cgroup/pod';
const GET = word('GET');

interface Contender extends Pick<Result, 'name' | 'medium'> {
  /** As a share of what stock takes. */
  limit?: number;
  /** Ours has a node, and stock the kernel's help. */
  node?: string;
  kernel?: 'zswap' | 'swap';
}

const CONTENDERS: Contender[] = [
  { name: 'stock' },
  { name: 'compressed node', medium: 'compressed', limit: 0.65, node: '--numa-compressed-node yes' },
  { name: 'stock on zswap', medium: 'compressed', limit: 0.65, kernel: 'zswap' },
  { name: 'disk node', medium: 'disk', limit: 0.4, node: `--numa-disk-node ${DISK_DIRECTORY}` },
  { name: 'stock on swap', medium: 'disk', limit: 0.4, kernel: 'swap' },
];

/** Leaves the data in the guest's dump.rdb, and resolves to the MB that stock takes for it. */
async function writeSnapshot(guest: Guest, corpus: Corpus) {
  const stock = await start('stock', 0, { settings: { rdbcompression: 'no' } });
  await fill(stock.port, corpus.strings(KEYS));
  const megabytes = resident(stock);
  await stock.client.save();
  copyFileSync(join(stock.dir, 'dump.rdb'), join(guest.exchange, 'dump.rdb'));
  await stock.stop();
  return megabytes;
}

/** zswap gets the compressor that ours has. Reading ahead only wastes memory on random access. */
async function prepareSwap(guest: Guest) {
  const kernel = execFileSync('bash', [join(__dirname, '../guest/fetch-kernel.sh')], { encoding: 'utf8' });
  await guest.run(`
    find ${kernel.trim()}/zswap -name '*.ko' | sort | xargs -rn1 busybox insmod
    echo zstd >/sys/module/zswap/parameters/compressor
    [ ! -e /sys/module/zswap/parameters/zpool ] || echo zsmalloc >/sys/module/zswap/parameters/zpool
    echo 0 >/proc/sys/vm/page-cluster
    cd ${DISK_DIRECTORY}; fallocate -l 512M swap; chmod 600 swap; busybox mkswap swap; busybox swapon swap
    echo +memory >/sys/fs/cgroup/cgroup.subtree_control; mkdir ${POD}`);
  guest.write('in-pod.sh', `echo $$ >${POD}/cgroup.procs && exec "$@"`);
}

export async function besideSwap(corpus: Corpus, rounds: number) {
  const guest = new Guest();
  const deployment = new Deployment(guest);
  const popularity = new Zipf(KEYS);
  const play = async (turn: Turn, count = rounds) => {
    const turns = Array.from({ length: count }, () => encodeTurn(turn, () => [GET, key(popularity.next())]));
    guest.write('turns', Buffer.concat(turns));
    return (await guest.run('/exchange/player 6379 </exchange/turns')).split('\n').map(decodeTurn);
  };
  const rates = async (turn: Turn) => (await play(turn)).map(({ seconds }) => turn.requests / seconds);

  try {
    const stockMegabytes = await writeSnapshot(guest, corpus);
    await guest.boot({ nodes: twoNodes().nodes.slice(0, 1), distances: [[10]], diskMb: 2048 });
    compilePlayer(guest.exchange);
    await prepareSwap(guest);

    const results: Result[] = [];
    for (const { name, medium, limit, node, kernel } of CONTENDERS) {
      const megabytes = (limit ?? 1) * stockMegabytes;
      await guest.run(`
        echo ${limit ? Math.round(1e6 * megabytes) : 'max'} >${POD}/memory.max
        echo ${kernel ? 'max' : 0} >${POD}/memory.swap.max
        echo ${kernel === 'zswap' ? 'Y' : 'N'} >/sys/module/zswap/parameters/enabled`);
      await deployment.startServer({
        wrapper: 'bash /exchange/in-pod.sh',
        binary: serverBinary(node ? 'patched' : 'stock'),
        args: node && `${node} --numa-dram-budget ${100 * BUDGET}%`,
      });
      if (node) await deployment.startDaemonOnHost('');
      await play(WARMING, 1);
      const [plain, pipelined] = [await rates(PLAIN), await rates(PIPELINED)];
      const rate = median(results[0]?.plain ?? plain) / 2;
      const p99 = (await play({ requests: rate, rate })).map((turn) => turn.p99);
      results.push({ name, medium, megabytes, plain, pipelined, p99 });
      await deployment.stop();
    }
    return results;
  } finally {
    await deployment.stop();
    await guest.shutDown();
  }
}
