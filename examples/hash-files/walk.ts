import { lstat, readdir } from 'node:fs/promises';

const SLASH = Buffer.from('/');

/** Yields the regular files under `path`, and follows no link. Paths are bytes, since names need not be UTF-8. */
export async function* walk(
  path: Buffer,
  onError: (path: Buffer, error: unknown) => void,
): AsyncGenerator<Buffer, void> {
  try {
    const stats = await lstat(path);
    if (stats.isFile()) yield path;
    if (!stats.isDirectory()) return;
    const folder = path.at(-1) === SLASH[0] ? path : Buffer.concat([path, SLASH]);
    for (const name of await readdir(path, 'buffer')) yield* walk(Buffer.concat([folder, name]), onError);
  } catch (error) {
    onError(path, error);
  }
}
