const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const typescript = require('typescript-eslint');

/** What is in daemon/, from the bottom up. Each may import only what comes before it, so there is no circle. */
const DAEMON_LAYERS = [
  'ffi.ts',
  'group-by.ts',
  'terminal',
  'server',
  'version.ts',
  'redis',
  'topology',
  'config',
  'workload',
  'prefixes',
  'state',
  'tiering',
  'doctor',
  'service',
  'metrics',
  'http',
  'web',
  'fleet',
  'daemon.ts',
  'install',
  'assess',
  'check-copy',
  'replay',
  'demo',
  'cli',
];

const unplaced = readdirSync(join(__dirname, 'daemon')).filter((name) => !DAEMON_LAYERS.includes(name));
if (unplaced.length > 0) throw new Error(`give daemon/${unplaced[0]} a place in DAEMON_LAYERS`);

/** A selector rather than no-restricted-imports, which does not see `import()`. */
function importsOnlyFromBelow(layer, index) {
  const isFile = layer.endsWith('.ts');
  const above = DAEMON_LAYERS.slice(index + 1).map((name) => name.replace(/\.ts$/, ''));
  const toTop = isFile ? String.raw`\.\x2f` : String.raw`(\.\.\x2f)+`;
  const selector = String.raw`Literal.source[value=/^${toTop}(${above.join('|')})(\x2f|\.js$|$)/]`;
  const message = `${layer} may import only what comes before it in DAEMON_LAYERS (eslint.config.js).`;
  return {
    files: [isFile ? `daemon/${layer}` : `daemon/${layer}/**/*.ts`],
    rules: { 'no-restricted-syntax': ['error', { selector, message }] },
  };
}

module.exports = defineConfig(
  { ignores: ['dist/', 'native-fork/'] },
  {
    files: ['**/*.ts'],
    extends: [js.configs.recommended, typescript.configs.recommended],
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['daemon/**/*.ts', 'policies/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
    },
  },
  {
    files: ['policies/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [{ group: ['**/daemon/**', 'node:*'], message: 'Policies are pure: no daemon, no I/O.' }],
        },
      ],
    },
  },
  DAEMON_LAYERS.slice(0, -1).map(importsOnlyFromBelow),
  { files: ['test/**/*.ts'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);
