import { stopAll } from '../daemon/fixtures';
import { assessed, cpuShareOfLook, measured } from './comparison';

afterEach(stopAll);

const MINUTES = 60_000;

async function compare(load: string, node: 'compressed' | 'far', budget: string) {
  const { forecasts, used_memory_bytes } = await assessed(load, ['--budget', budget]);
  const foretold = forecasts.find((each) => each.node === node);
  const seen = await measured(load, node, budget);
  const shares = [foretold.dram_bytes / used_memory_bytes, seen.dramBytes / seen.unpackedBytes];
  console.log(load, node, budget, 'memory', ...shares, 'hits', foretold.near_hit_ratio, seen.hits);
  expect(Math.abs(shares[0] / shares[1] - 1)).toBeLessThan(0.1);
  return { error: Math.abs(foretold.near_hit_ratio - seen.hits), margin: foretold.near_hit_ratio_margin };
}

test.each([
  ['records', 'compressed', '25%'],
  ['hashes', 'compressed', '25%'],
  ['standard', 'compressed', '50%'],
  ['logins', 'compressed', '50%'],
  ['mixed', 'compressed', '50%'],
  ['application', 'far', '25%'],
  ['uniform', 'far', '25%'],
  ['latest', 'far', '25%'],
  ['never-read', 'far', '25%'],
  ['counters', 'far', '50%'],
  ['log', 'far', '25%'],
  ['jobs', 'far', '25%'],
] as const)(
  '%s on the %s node at %s: memory within a tenth, and hits within 5 points',
  async (load, node, budget) => expect((await compare(load, node, budget)).error).toBeLessThan(0.05),
  10 * MINUTES,
);

test.each([
  ['application', '50%'],
  ['mixed', '25%'],
])(
  '%s on the compressed node at %s is hard to foretell, and the margin says so',
  async (load, budget) => {
    const { error, margin } = await compare(load, 'compressed', budget);
    expect(error).toBeLessThan(margin);
  },
  10 * MINUTES,
);

test(
  "a look takes under 5% of the server's CPU",
  async () => {
    const share = await cpuShareOfLook('application');
    console.log('share of a core', share);
    expect(share).toBeLessThan(0.05);
  },
  5 * MINUTES,
);
