import { MoveCosts } from '../../daemon/tiering/move-costs';

function sample({ keys = 0, seen = undefined, timeUs = 0, queuedBirths = 0, unqueuedBirths = 0 }): any {
  const way = { timeUs, keys, bytes: 256 * keys, seen };
  return { onHit: way, sweep: way, byBirth: way, compactionUs: timeUs, queuedBirths, unqueuedBirths };
}

function pricesAfter(work) {
  const costs = new MoveCosts();
  costs.add(sample(work), sample({ seen: work.seen && 0 }), 1);
  return costs.seconds();
}

test('the same work has the same price, however long it took', () => {
  const work = { keys: 1e5, seen: 8e5 };
  expect(pricesAfter({ ...work, timeUs: 1e7 })).toEqual(pricesAfter({ ...work, timeUs: 1e5 }));
});

test('a sweep that looks at more keys for each that it takes is dearer, and the other ways are not', () => {
  const [easy, hard] = [2e5, 3e6].map((seen) => pricesAfter({ keys: 1e5, seen }));
  expect(hard.sweep).toBeGreaterThan(2 * easy.sweep);
  expect({ ...hard, sweep: 0 }).toEqual({ ...easy, sweep: 0 });
});

test('a server that does not count the keys seen gets the usual price', () => {
  expect(pricesAfter({ keys: 1e5 })).toEqual(new MoveCosts().seconds());
});

test('births that did not fit into the queue cost a sweep', () => {
  const { onHit, byBirth, sweep } = pricesAfter({ queuedBirths: 1000, unqueuedBirths: 1000 });
  expect(byBirth / ((onHit + sweep) / 2)).toBeCloseTo(1);
});
