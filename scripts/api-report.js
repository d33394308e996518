// Compares the public API with the reports in api/, or rewrites them: api-report.js [--update]
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { ENTRIES } from './lib/entries.js';
import { fail, root } from './lib/run.js';

// It exports nothing.
const UNREPORTED = 'waitline/debug/register';
const silent = { logLevel: 'none' };

mkdirSync(join(root, 'build/api'), { recursive: true });
for (const [entry, module] of Object.entries(ENTRIES)) {
  if (entry === UNREPORTED) continue;
  const name = entry.replace('/', '-');
  const mainEntryPointFilePath = join(root, `dist/cjs/${module}.d.ts`);
  const compilerOptions = { lib: ['es2022', 'dom'], module: 'nodenext', types: [], strict: true };
  // The other entries name types that the main one exports.
  const forgotten = name === 'waitline' ? { logLevel: 'error' } : silent;
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [mainEntryPointFilePath] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: join(root, 'api'),
        reportTempFolder: join(root, 'build/api'),
      },
      messages: { extractorMessageReporting: { default: silent, 'ae-forgotten-export': forgotten } },
    },
  });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: process.argv.includes('--update'),
    printApiReportDiff: true,
    messageCallback: (message) =>
      (message.handled = /console-(preamble|compiler-version)/.test(message.messageId)),
  });
  if (!succeeded) fail('If that change to the API is meant, run `npm run api:update` and commit the report.');
  const declarations = readFileSync(join(root, `api/${name}.api.md`), 'utf8').replace(/^\s*(\/\/|>).*/gm, '');
  if (/\bany\b/.test(declarations)) fail(`api/${name}.api.md has an "any".`);
}
console.log('The reports in api/ match the build.');
