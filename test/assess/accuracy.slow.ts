import { stopAll } from '../daemon/fixtures';
import { assessed, cpuShareOfLook, measured } from './comparison';

afterEach(stopAll);

const MINUTES = 60_000;

test.each([
  ['application', 'compressed', '50%'],
  ['records', 'compressed', '25%'],
  ['hashes', 'compressed', '25%'],
  ['standard', 'compressed', '50%'],
  ['application', 'far', '25%'],
  ['uniform', 'far', '25%'],
  ['latest', 'far', '25%'],
  ['never-read', 'far', '25%'],
  ['logins', 'far', '25%'],
  ['mixed', 'far', '25%'],
  ['counters', 'far', '50%'],
  ['jobs', 'far', '25%'],
] as const)(
  '%s on the %s node at %s: memory within 10%%, and hits within 5 points',
  async (load, node, budget) => {
    const { forecasts, used_memory_bytes } = await assessed(load, ['--budget', budget]);
    const foretold = forecasts.find((each) => each.node === node);
    const seen = await measured(load, node, budget);
    const shares = [foretold.dram_bytes / used_memory_bytes, seen.dramBytes / seen.unpackedBytes];
    console.log(load, node, budget, 'memory', ...shares, 'hits', foretold.near_hit_ratio, seen.hits);
    expect(Math.abs(shares[0] / shares[1] - 1)).toBeLessThan(0.1);
    expect(Math.abs(foretold.near_hit_ratio - seen.hits)).toBeLessThan(0.05);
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
