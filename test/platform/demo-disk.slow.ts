import { CLI } from '../support/daemon';
import { expectDemoToWork, type Show } from './demo-run';

const ON_DISK: Show = {
  hasSettled: (output) =>
    [...output.matchAll(/ours \d+ MB +([\d.]+)x.*hits on hot keys ([\d.]+)%/g)].some(
      ([, memory, hits]) => Number(memory) < 0.35 && Number(hits) > 70,
    ),
  check: (_, info) => expect(info).toMatch(/^numa_disk_keys:[1-9]/m),
};

test('with --disk, the demo serves most hits from about a quarter of the memory', async () => {
  await expectDemoToWork([process.execPath, CLI, 'demo', '--disk'], {}, ON_DISK, async ({ output }) => {
    expect(output).toMatch(/^ +numa-disk-node \//m);
  });
}, 600_000);
