/** The server's tests that cannot hold on an emulated arm64 machine. Each run names them as it skips them. */
interface LeftOut {
  why: string;
  /** By suite, parts of the tests' titles. */
  tests: Record<string, string[]>;
  /** Default: with every size of page. */
  fromPageKib?: number;
}

const LEFT_OUT: LeftOut[] = [
  {
    why: 'the server times cache misses only on x86-64',
    tests: { timing: ['a small sample of the hits on each node is timed'] },
  },
  {
    why: 'it runs a program or a module that was built for this machine',
    tests: {
      'search-module': ['RediSearch answers as on a stock server'],
      'look-ahead-fuzz': ['the scanner takes only well-formed requests'],
    },
  },
  {
    why: "it makes folders beside the disk node's log, and only the guest sees that disk",
    tests: { 'disk-node': ['refuses a directory that it may not write', 'two servers share a directory'] },
  },
  {
    why: "requests must arrive at once, and QEMU's network delivers them in small packets and in its own time",
    tests: {
      'disk-reads': ['others are served while a client waits'],
      'look-ahead': ['share batches, and are served in the order', 'those behind a script that never ends'],
    },
  },
  {
    why: 'it names a client by its address, which QEMU changes',
    tests: { 'look-ahead': ['one that is killed while it waits'] },
  },
  {
    why: 'beside a memory limit keys move in small rounds, which take the emulator longer than the test waits',
    tests: { 'host-limits': ['at the limit moves stop and everything says why'] },
  },
  {
    why: 'the server itself takes about 7 MB, which leaves this budget nothing for keys',
    fromPageKib: 64,
    tests: {
      'compressed-node': ['the budget counts the names', 'the budget counts values that do not shrink'],
    },
  },
  {
    why: 'it allows near memory an error of only a few such pages',
    fromPageKib: 64,
    tests: {
      elements: ['takes no more than the budget'],
      learning: ['comes back to a key that it passed'],
    },
  },
  {
    why: 'its holes come to only seven slabs of 64 KiB, of which active defrag may leave five',
    tests: { memory: ['active defrag runs with several arenas'] },
  },
  {
    why: 'numa-huge-pages needs 4 KiB pages, and gives that reason first',
    fromPageKib: 16,
    tests: { 'host-limits': ['that refuses mincore is named in the log'] },
  },
];

export function whyLeftOut(suite: string, title: string, pageKib: number): string | undefined {
  return LEFT_OUT.find(
    ({ tests, fromPageKib = 0 }) =>
      pageKib >= fromPageKib && tests[suite]?.some((part) => title.includes(part)),
  )?.why;
}
