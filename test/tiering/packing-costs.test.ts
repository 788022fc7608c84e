import type { Sample } from '../../daemon/redis/sample';
import { PackingCosts } from '../../daemon/tiering/packing-costs';

/** Each second, 10,000 hits on values of 800 bytes, which take 1 µs to unpack and 4 µs to pack, times `slowdown`. */
function after(slowdowns: number[], writeShare = 0): PackingCosts {
  const costs = new PackingCosts();
  let [before, timeUs]: [Sample | undefined, number] = [undefined, 0];
  slowdowns.forEach((slowdown, second) => {
    const hits = 10_000 * (second + 1);
    const demotedKeys = hits / 10;
    const packShare = writeShare + 0.1;
    timeUs += 10_000 * slowdown;
    const sample = {
      uptimeMs: 1000 * second,
      nodes: [{ id: 1, tier: 'far', kind: 'compressed', hits, newKeys: 0 }],
      migrations: { demotedKeys, lateralKeys: 0 },
      compression: {
        ...{ node: 1, packedKeys: 1, unpackedBytes: 800 },
        unpack: { values: hits, bytes: 800 * hits, timeUs },
        pack: { values: packShare * hits, bytes: 800 * packShare * hits, timeUs: 4 * packShare * timeUs },
      },
    } as Sample;
    costs.add(sample, before);
    before = sample;
  });
  return costs;
}

const seconds = (count: number, slowdown: number) => new Array(count).fill(slowdown);

test('a neighbour that is busy for a minute and a half changes no price, but slower values do in the end', () => {
  const { pack, unpack } = after([...seconds(30, 1), ...seconds(90, 3)]).times.compression;
  expect(unpack! * 1e6).toBeCloseTo(1);
  expect(pack! * 1e6).toBeCloseTo(4);
  expect(after([...seconds(30, 1), ...seconds(120, 3)]).times.compression.unpack! * 1e6).toBeCloseTo(3);
});

test('what moves have packed is not taken for writes', () => {
  expect(after(seconds(10, 1)).compression.writeShare).toBeCloseTo(0);
  expect(after(seconds(10, 1), 0.5).compression.writeShare).toBeCloseTo(0.5);
});
