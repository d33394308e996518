import { readFileSync } from 'node:fs';

/** The lines of a text file, trimmed, without the empty and the repeated ones. */
export function readPrompts(path: string): string[] {
  const bytes = readFileSync(path);
  // Windows PowerShell writes UTF-16, and says so in the first two bytes.
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
  const unreadable = lines.findIndex((line) => line.includes('\uFFFD') || line.includes('\0'));
  if (unreadable >= 0)
    throw new Error(`line ${unreadable + 1} of ${path} has unreadable characters. Save it as UTF-8.`);
  return [...new Set(lines.map((line) => line.trim()).filter((line) => line !== ''))];
}
