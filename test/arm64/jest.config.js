/** npm run test:arm64: the server's suites, with each server on an emulated arm64 kernel. */
process.env.TEST_DEADLINE_SECONDS ??= String(6 * 60 * 60);
// A timeout only bounds a failure, and an emulated server takes ten to twenty times as long.
process.env.TEST_TIMEOUT_FACTOR ??= '5';

const { join } = require('node:path');
const { projects, testSequencer, reporters, testTimeout } = require('../../jest.config');

const rootDir = join(__dirname, '../..');
const [onDefaultEngine] = projects;

const withPagesOf = (kib) => ({
  ...onDefaultEngine,
  rootDir,
  displayName: `${onDefaultEngine.displayName}, ${kib} KiB`,
  testMatch: ['<rootDir>/test/server/*.test.ts', '<rootDir>/test/arm64/*.arm64.ts'],
  testEnvironment: '<rootDir>/test/arm64/environment.ts',
  testEnvironmentOptions: { pageKib: Number(kib) },
});

module.exports = {
  rootDir,
  projects: (process.env.PAGE_KIB ?? '64 4').split(' ').map(withPagesOf),
  maxWorkers: 2,
  testSequencer,
  reporters,
  testTimeout: Number(process.env.TEST_TIMEOUT_FACTOR) * testTimeout,
};
