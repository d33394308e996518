import { readFileSync } from 'node:fs';
import * as library from '../index.js';
import { Core } from '../semaphore/core.js';
import { runAs } from '../semaphore/observer.js';
import { captureFrames, type Frame, toPath } from './frames.js';

type Position = readonly [line: number, column: number];

function ownFrame(): Frame | undefined {
  return captureFrames(ownFrame)[0];
}

/** Tells the library's frames from the user's: by their folder or, in a bundle, by their place in the file. */
export function libraryTest(): (frame: Frame) => boolean {
  const ownFile = ownFrame()?.getFileName() ?? '';
  // The second name is that of the package's own bundle.
  const folder = /^(.*[\\/])debug[\\/](library-code|waitline-debug)\.[jt]s$/.exec(ownFile)?.[1];
  if (folder !== undefined) return (frame) => frame.getFileName()?.startsWith(folder) === true;
  const [first, last] = stretchInBundle(ownFile);
  return (frame) => {
    const position: Position = [frame.getLineNumber() ?? 0, frame.getColumnNumber() ?? 0];
    return frame.getFileName() === ownFile && precedes(first, position) && precedes(position, last);
  };
}

/** A bundler keeps a package's modules together, and the text of a function shows where it has put that one. */
function stretchInBundle(file: string): [Position, Position] {
  let text = '';
  try {
    text = readFileSync(toPath(file), 'utf8');
  } catch {
    // Then the library's lines are cited in place of the user's.
  }
  const offsets = [...Object.values(library), Core, runAs].map(String).flatMap((source) => {
    const start = text.indexOf(source);
    // One that is short enough to stand twice may be the user's.
    return start < 0 || start !== text.lastIndexOf(source) ? [] : [start, start + source.length];
  });
  const positionOf = (offset: number): Position => {
    const lines = text.slice(0, offset).split('\n');
    return [lines.length, (lines.at(-1) as string).length + 1];
  };
  return [positionOf(Math.min(...offsets)), positionOf(Math.max(0, ...offsets))];
}

function precedes(a: Position, b: Position): boolean {
  return (a[0] - b[0] || a[1] - b[1]) <= 0;
}
