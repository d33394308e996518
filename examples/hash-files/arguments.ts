import { lstatSync } from 'node:fs';
import { parseArgs } from 'node:util';

const USAGE = 'usage: npm start -- [DIR] [--concurrency N]';

/** Reads the command line, or says in one line what is wrong with it and exits. */
export function readArguments(): { root: Buffer; concurrency: number } {
  try {
    const { positionals, values } = parseArgs({
      allowPositionals: true,
      options: { concurrency: { type: 'string', default: '8' }, help: { type: 'boolean', short: 'h' } },
    });
    if (values.help) {
      console.log(USAGE);
      process.exit(0);
    }
    if (positionals.length > 1) throw new Error(`expected one folder, got ${positionals.length}`);
    if (!/^0*[1-9]\d{0,8}$/.test(values.concurrency)) {
      throw new Error(
        `--concurrency must be an integer from 1 to 999999999, got ${JSON.stringify(values.concurrency)}`,
      );
    }
    const [folder] = positionals;
    // npm runs scripts in the project's folder, but a path means what it did where it was typed.
    const typedIn = process.env.npm_lifecycle_event === 'start' ? process.env.INIT_CWD : undefined;
    if (folder !== undefined && typedIn !== undefined) process.chdir(typedIn);
    const root = folder ?? 'src';
    if (!lstatSync(root, { throwIfNoEntry: false }))
      throw new Error(`no such folder: ${JSON.stringify(root)}`);
    return { root: Buffer.from(root), concurrency: Number(values.concurrency) };
  } catch (error) {
    const [firstLine] = (error as Error).message.split(/\n|\. To specify/);
    console.error(`hash-files: ${firstLine} (${USAGE})`);
    process.exit(2);
  }
}
