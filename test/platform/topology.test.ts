import { LibraryUnavailable, openLibrary } from '../../daemon/ffi';
import { topologyDisagreements } from '../../daemon/topology/agreement';
import { LIVE_KERNEL } from '../../daemon/topology/kernel-files';
import { loadLibnuma } from '../../daemon/topology/libnuma';
import { readMachineNodes } from '../../daemon/topology/machine';
import { fakeKernel, withExpander } from './fake-kernel';

test('nodes 0, 2 and 8 get the right ids, CPUs and distances', () => {
  const nodes = readMachineNodes(
    fakeKernel('0,2,8', {
      0: ['0-1,4-5', 64, '10 21 14'],
      2: ['2', 0, '21 10 28'],
      8: ['', 256, '14 28 10'],
    }),
  );
  expect(nodes.map((node) => ({ ...node, distances: Object.fromEntries(node.distances) }))).toEqual([
    { id: 0, cpus: [0, 1, 4, 5], capacityBytes: 64 * 2 ** 30, distances: { 0: 10, 2: 21, 8: 14 } },
    { id: 2, cpus: [2], capacityBytes: 0, distances: { 0: 21, 2: 10, 8: 28 } },
    { id: 8, cpus: [], capacityBytes: 256 * 2 ** 30, distances: { 0: 14, 2: 28, 8: 10 } },
  ]);
});

test('a kernel without NUMA support has no nodes', () => {
  expect(readMachineNodes(fakeKernel(undefined, {}))).toEqual([]);
});

test('libnuma loads, and agrees with /sys about this machine', () => {
  expect(loadLibnuma()).not.toBeInstanceOf(LibraryUnavailable);
  expect(readMachineNodes()).toEqual(readMachineNodes({ ...LIVE_KERNEL }));
});

test('a missing library is told from a missing addon', () => {
  expect(() => openLibrary('libnot-there.so.1', {})).toThrow(expect.objectContaining({ missing: 'library' }));
});

describe('agreement with the server', () => {
  const machine = readMachineNodes(withExpander());
  const home = { id: 0, distance: 10, emulated: false, hasCpus: true };
  const far = { id: 1, distance: 24, emulated: false, hasCpus: false };

  test.each([
    [[home, far], []],
    [[home, far, { ...far, id: 2, emulated: true }], []],
    [[home], ['node 1 is online here, but the server does not list it']],
    [[home, far, { ...far, id: 5 }], ['the server lists node 5, which is not online here']],
    [[home, { ...far, distance: 20 }], ['node 1 is at distance 24 here, but 20 for the server']],
    [[home, { ...far, hasCpus: true }], ['node 1 has 0 CPUs here, but some for the server']],
  ])('case %#', (nodes, expected) => {
    expect(topologyDisagreements(machine, { homeNode: 0, nodes })).toEqual(expected);
  });
});
