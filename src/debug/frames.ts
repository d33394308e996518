import { fileURLToPath } from 'node:url';

/** The part of V8's stack trace API that Bun and Deno have too, and two methods that only V8 has. */
export interface Frame {
  getFileName(): string | null | undefined;
  getLineNumber(): number | null;
  getColumnNumber(): number | null;
  getFunctionName(): string | null;
  getEnclosingLineNumber?(): number | null;
  getEnclosingColumnNumber?(): number | null;
}

/** A function on the stack. It and the frames that it called are left out. */
export type Boundary = (...args: never[]) => unknown;

const engine = Error as unknown as {
  stackTraceLimit: number;
  prepareStackTrace: ((error: Error, frames: Frame[]) => unknown) | undefined;
  captureStackTrace(target: object, boundary: Boundary): void;
};

// The library is never deeper than this, and every frame costs time.
const DEPTH = 16;

const asTheyAre = (_: Error, frames: Frame[]): Frame[] => frames;

export function captureFrames(boundary: Boundary): Frame[] {
  const frames = capture(boundary, asTheyAre);
  return Array.isArray(frames) ? (frames as Frame[]) : [];
}

/** The same frames as an error would show them, and so after whatever applies source maps in this program. */
export function captureText(boundary: Boundary): string[] {
  return String(capture(boundary, engine.prepareStackTrace)).match(/^\s+at .*/gm) ?? [];
}

export function toPath(file: string): string {
  return file.startsWith('file:') ? fileURLToPath(file) : file;
}

function capture(boundary: Boundary, prepare: typeof engine.prepareStackTrace): unknown {
  const { stackTraceLimit, prepareStackTrace } = engine;
  // An error, since Bun captures into nothing else. It is made with no frames, which is cheap.
  if (!Reflect.set(engine, 'stackTraceLimit', 0)) return undefined;
  const target = new Error();
  try {
    engine.stackTraceLimit = DEPTH;
    engine.prepareStackTrace = prepare;
    engine.captureStackTrace(target, boundary);
    return target.stack;
  } catch {
    // The program's own prepareStackTrace may throw.
    return undefined;
  } finally {
    engine.stackTraceLimit = stackTraceLimit;
    engine.prepareStackTrace = prepareStackTrace;
  }
}
