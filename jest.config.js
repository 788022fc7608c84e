const { existsSync, lstatSync } = require('node:fs');
const { join } = require('node:path');

const build = join(__dirname, 'native-fork/build');
const suites = (names) => names.map((name) => `<rootDir>/test/${name}.test.ts`);

/** Every run repeats these on Valkey. REDIS_CXL_ENGINE=valkey runs all the suites on it instead. */
const ALSO_ON_VALKEY = [
  'server/{agent,command-table,commands,drift,heat,interrupted-moves,learning,middles,modules,persistence}',
  'server/{module-copies,open-keys,prefixes,same-as-stock,search-module,sizes,strategies,tick,types,valkey,writes}',
  'server/elements',
  'server/{compressed-node,packed-values,disk-node,disk-reads,disk-faults}',
  'server/{far-full,replication-buffer}',
  'compatibility/promises',
  'restart/server',
];

/** Valkey has a look-ahead of its own. */
const ONLY_ON_REDIS = ['/server/look-ahead'];

/** This needs Redis 7.0 itself: the released server is one. */
const NEED_REDIS_SOURCE = ['/compatibility/mixed-versions'];

const hasNoRedis = lstatSync(join(build, 'redis-server'), { throwIfNoEntry: false })?.isSymbolicLink();
const isOnValkey = hasNoRedis || process.env.REDIS_CXL_ENGINE === 'valkey';
const leftOut = [...(isOnValkey ? ONLY_ON_REDIS : []), ...(hasNoRedis ? NEED_REDIS_SOURCE : [])];
if (leftOut.length > 0) console.warn(`Left out, since the engine is Valkey: ${leftOut.join(', ')}`);

const repeatsOnValkey = !isOnValkey && existsSync(join(build, 'valkey/valkey-server-ubsan'));
if (!isOnValkey && !repeatsOnValkey)
  console.warn('No suite will run on Valkey, until npm test has built it.');

const common = {
  roots: ['<rootDir>/test'],
  // A look at a global is slow in jest's sandbox, and the simulation makes millions.
  sandboxInjectedGlobals: ['Math'],
  // tsconfig.json sets isolatedModules, so files are transpiled one by one; tsc checks the types.
  transform: { '\\.ts$': ['ts-jest', { diagnostics: { ignoreCodes: [151002] } }] },
};

const onDefaultEngine = {
  ...common,
  displayName: isOnValkey ? 'valkey' : 'redis',
  testMatch: ['**/*.test.ts'],
  testPathIgnorePatterns: [...leftOut, ...(repeatsOnValkey ? ['/server/valkey'] : [])],
};

const onValkey = {
  ...common,
  displayName: 'valkey',
  testMatch: suites(ALSO_ON_VALKEY),
  setupFiles: ['<rootDir>/test/support/on-valkey.js'],
};

/** @type {import('jest').Config} */
module.exports = {
  ...common,
  projects: repeatsOnValkey ? [onDefaultEngine, onValkey] : [onDefaultEngine],
  // For two cores: most suites leave theirs idle for half of the time, while a server or a daemon waits.
  maxWorkers: 3,
  testSequencer: '<rootDir>/test/support/sequencer.js',
  reporters: ['default', '<rootDir>/test/support/deadline.js'],
  // Tests wait for states, so this only bounds a failure.
  testTimeout: 120_000,
};
