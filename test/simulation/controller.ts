/** The server's own pressure.c and slices.c, compiled with harness.c and called in this process. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openLibrary } from '../../daemon/ffi';
import type { NodeMemory } from './memory';

export const SOURCES = ['large', 'hits', 'demotions', 'compaction'] as const;
export type Source = (typeof SOURCES)[number];

export interface Readings {
  nowUs: number;
  budget: number;
  budgetPercent: number;
  immovable: number;
  limit: number;
  inFork: boolean;
  isCompacting: boolean;
  isPurging: boolean;
  nodes: readonly NodeMemory[];
}

export interface Slices {
  untilUs: number;
  share: number;
  hasClients: boolean;
  /** That the server loses the CPU, at each batch of keys. */
  stallChance: number;
  ignoresDeadline: boolean;
  /** The work that each source has yet to get time for. Slices take from it. */
  owedUs: Record<Source, number>;
}

export type Verdict = ReturnType<Controller['step']>;

/** Where the parts of harness.c's `shared` begin. */
const [VERDICT, SLICES, OWED, LONGEST_SLICE] = [22, 32, 37, 41];
const LIMIT_STOPS = 2;

function build() {
  const src = join(__dirname, '../../native-fork/src');
  const folder = mkdtempSync(join(tmpdir(), 'simulation-'));
  const library = join(folder, 'harness.so');
  const files = [
    join(__dirname, 'harness.c'),
    join(src, 'placement/pressure.c'),
    join(src, 'moving/slices.c'),
  ];
  const flags = ['-O2', '-shared', '-fPIC', '-Wall', '-Wextra', '-Werror', '-I', src, '-I', __dirname];
  try {
    execFileSync('cc', [...flags, ...files, '-o', library]);
    return openLibrary(library, { harnessStart: ['void', ['pointer', 'int']], harnessStep: ['void', []] });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

let harness: ReturnType<typeof build>;
const memory = Buffer.alloc(8 * (LONGEST_SLICE + 1));
const shared = new Float64Array(memory.buffer, memory.byteOffset, LONGEST_SLICE + 1);

/** The C side has one state, so a new controller ends the one before. */
export class Controller {
  constructor(seed: number) {
    (harness ??= build()).harnessStart(memory, seed | 0);
  }

  step({ nodes, limit, ...r }: Readings, slices?: Slices) {
    const headroom = limit - nodes[0].resident - nodes[1].resident;
    const near = nodes[0].settled;
    shared.set([r.nowUs, r.budget, r.budgetPercent, near, r.immovable, limit, headroom]);
    shared.set([+r.inFork, +r.isCompacting, +r.isPurging], 7);
    nodes.forEach(({ resident, settled, holes, dirty, arrived, departed }, i) =>
      shared.set([resident, settled, holes, dirty, arrived, departed], 10 + 6 * i),
    );
    shared[SLICES] = 0;
    if (slices) {
      const { untilUs, share, hasClients, stallChance, ignoresDeadline, owedUs } = slices;
      shared.set([untilUs, share, +hasClients, stallChance, +ignoresDeadline], SLICES);
      SOURCES.forEach((source, i) => (shared[OWED + i] = owedUs[source]));
    }
    harness.harnessStep();
    if (slices) SOURCES.forEach((source, i) => (slices.owedUs[source] = shared[OWED + i]));
    return {
      held: shared[VERDICT],
      demoteTo: shared[VERDICT + 1],
      isUrgent: shared[VERDICT + 2] > 0,
      bulkMovesWait: shared[VERDICT + 3] > 0,
      limitStops: shared[VERDICT + 4] === LIMIT_STOPS,
      rank: shared[VERDICT + 5] > 0,
      /** A node, or -1. */
      compact: shared[VERDICT + 6],
      purge: shared[VERDICT + 7] > 0,
      /** The near bytes above which new keys go far: ordinary ones, and all. */
      fullAbove: shared[VERDICT + 8],
      overAbove: shared[VERDICT + 9],
      longestSliceUs: shared[LONGEST_SLICE],
    };
  }
}
