/** npm run test:slow: the suites that take too long for every change. */
// Several guests take minutes each.
process.env.TEST_DEADLINE_SECONDS ??= String(3 * 60 * 60);

module.exports = {
  ...require('../../jest.config'),
  projects: undefined,
  rootDir: '../..',
  testMatch: ['<rootDir>/test/**/*.slow.ts'],
};
