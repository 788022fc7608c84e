import { packageRoot } from '../../daemon/server/paths';
import { FEWEST_KEYS } from '../bench/hardware';
import { recipe } from '../support/manual';
import { Guest, GUEST_TIMEOUT_MS } from './guest';
import { twoNodes } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

const guest = new Guest();
afterAll(() => guest.shutDown());

test('the benchmark for a real far node runs, with each server where its row says', async () => {
  await guest.boot(twoNodes({ nearMb: 768 }));
  const output = await guest.run(`
    # The checkout is built already, and the later options bring the run down to the guest's size.
    npm() { node --require tsx/cjs test/bench/main.ts "\${@:4}" --keys ${FEWEST_KEYS} --rounds 1 --learn 2; }
    cd ${packageRoot}
    ${recipe('hardware-bench')}`);
  process.stderr.write(output);
  // Only placement is judged: no timing in the guest means anything.
  const inDram = (row: string) =>
    Number(new RegExp(`${row} \\| ([\\d.]+) \\| \\d+\\.\\d\\d \\|`).exec(output)[1]);
  expect(inDram('all near')).toBeGreaterThan(95);
  expect(inDram('all far')).toBeLessThan(5);
  expect(inDram('ours')).toBeLessThan(35);
  expect(inDram("the kernel's tiering")).toBeLessThan(95);
  expect(output).toMatch(/A far hit costs [\d,]+ ns \((measured|stated)\)/);
});
