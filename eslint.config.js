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
  'work-queue': ['semaphore'],
  stream: ['queue'],
  redis: ['critical-section', 'rate-limiter', 'work-queue', 'stream'],
};

const below = (folder) => [...new Set(LAYERS[folder].flatMap((name) => [name, ...below(name)]))];

function importsOnly(files, prefix, folders) {
  const allowed = folders.map((name) => `${prefix}${name}/`);
  if (prefix === '../') allowed.push('./');
  if (files.includes('redis')) allowed.push('./lua/');
  const pattern = {
    regex: `^(?!(${allowed.join('|').replaceAll('.', '\\.')})[\\w-]+\\.js$${files.includes('redis') ? '|node:crypto$' : ''})`,
    message: `Import only from ${allowed.join(', ')} here: nothing from a higher layer, a package or node:.`,
  };
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } };
}

export default defineConfig(
  globalIgnores(['dist', 'build', 'coverage', 'site', 'reports', '.stryker-tmp']),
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
  { files: ['runtimes/consumers/*.cjs'], languageOptions: { globals: globals.jest } },
  { files: ['test/**/*.ts', 'runtimes/**/*.ts'], extends: [tseslint.configs.recommended] },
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
  Object.keys(LAYERS).map((folder) => importsOnly(`src/${folder}/**`, '../', below(folder))),
  importsOnly('src/index.ts', './', below('redis')),
);
