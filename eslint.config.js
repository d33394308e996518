import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// The layers of src/. A folder may also import whatever the folders it names may import.
const LAYERS = {
  support: [],
  semaphore: ['support'],
  'critical-section': ['semaphore'],
  'rate-limiter': ['semaphore'],
  queue: ['semaphore'],
  throttle: ['rate-limiter'],
  retry: ['semaphore'],
  'work-queue': ['retry'],
  stream: ['queue'],
  http: ['critical-section', 'throttle', 'work-queue', 'stream'],
  redis: ['critical-section', 'throttle', 'work-queue', 'stream'],
  debug: ['critical-section', 'throttle', 'work-queue', 'stream'],
};

const below = (folder) => [...new Set(LAYERS[folder].flatMap((name) => [name, ...below(name)]))];

// What a folder may import beyond the layers below it. A name that ends in a slash stands for the files in it.
const EXTRAS = {
  http: ['./line/', './reading/'],
  redis: ['./connection/', './line/', './lua/'],
  debug: [
    '../index.js',
    'node:async_hooks',
    'node:console',
    'node:fs',
    'node:path',
    'node:process',
    'node:timers',
    'node:url',
    'node:worker_threads',
  ],
};

// The layers inside src/redis/, with what each may import beyond the in-process folders.
const REDIS_LAYERS = {
  lua: [],
  connection: ['node:crypto', 'node:timers'],
  line: ['../connection/'],
};

// The same inside src/http/.
const HTTP_LAYERS = {
  reading: ['../options.js'],
  ledger: ['../reading/verdict.js'],
  pacer: [],
  line: ['../ledger/', '../pacer/', '../options.js', '../reading/verdict.js'],
};

const paths = (prefix, folders) => folders.map((name) => `${prefix}${name}/`);
const toPattern = (name) => name.replaceAll('.', '\\.').replace(/\/$/, '/[\\w-]+\\.js');

function importsOnly(files, allowed) {
  const pattern = {
    regex: `^(?!(${allowed.map(toPattern).join('|')})$)`,
    message: `Import only from ${allowed.join(', ')} here: no higher layer, package or other node: module.`,
  };
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } };
}

export default defineConfig(
  globalIgnores([
    'dist',
    'build',
    'coverage',
    'site',
    'reports',
    '.stryker-tmp',
    'src/redis/lua/embedded.ts',
  ]),
  js.configs.recommended,
  { files: ['**/*.{js,cjs}'], languageOptions: { globals: globals.node } },
  { files: ['test/**/*.js'], languageOptions: { globals: { ...globals.mocha, ...globals.browser } } },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // Any value can be an error or an abort reason, and is passed on as it is.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
  { files: ['test/compat/consumers/fixtures/jest.cjs'], languageOptions: { globals: globals.jest } },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
  { rules: { eqeqeq: 'error' } },
  {
    files: ['src/**/*.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'ImportExpression, TSImportType',
          message: 'Import statically, so that layers are checked.',
        },
      ],
    },
  },
  Object.keys(LAYERS).map((folder) =>
    importsOnly(`src/${folder}/**`, [...paths('../', below(folder)), './', ...(EXTRAS[folder] ?? [])]),
  ),
  Object.entries(REDIS_LAYERS).map(([folder, extras]) =>
    importsOnly(`src/redis/${folder}/**`, [...paths('../../', below('redis')), './', ...extras]),
  ),
  Object.entries(HTTP_LAYERS).map(([folder, extras]) =>
    importsOnly(`src/http/${folder}/**`, [...paths('../../', ['retry', ...below('retry')]), './', ...extras]),
  ),
  importsOnly('src/*.ts', paths('./', below('redis'))),
);
