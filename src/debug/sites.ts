import { sep } from 'node:path';
import process from 'node:process';
import { type Boundary, captureFrames, captureText, type Frame, toPath } from './frames.js';
import { libraryTest } from './library-code.js';

/** A position in the user's code: one object for each line and column. */
export interface Site {
  /** `file:line`, after source maps, and the column where the line is too long to find a call in. */
  readonly text: string;
  /** The same for all sites of one function, and for no other, also where a whole program is one line. */
  readonly scope: string;
}

// Code that is generated at run time could make sites without end.
const MOST_SITES = 10_000;
// People write no longer lines than this.
const LONGEST_LINE = 120;
const HOST_FILE = /^(node:|ext:|bun:|internal[:/]|native$|\[|<)/;

/** Finds the user's line in the stack. Formatting a stack is slow, so each line is looked up once. */
export class Sites {
  readonly #known = new Map<string, Site>();
  readonly #isLibrary = libraryTest();
  readonly #folder = process.cwd() + sep;

  /** There is none where the library waits for a promise that nobody awaits. */
  callerOf(boundary: Boundary): Site | undefined {
    const frames = captureFrames(boundary);
    const depth = frames.findIndex(this.#isUsers);
    const frame = frames[depth];
    if (frame === undefined) return undefined;
    const [file, line] = [frame.getFileName() as string, frame.getLineNumber()];
    const id = `${file}:${line}:${frame.getColumnNumber()}`;
    let site = this.#known.get(id);
    if (site === undefined) {
      const shown = /(?:\(|at (?:async )?(?!.*\)$))(.+):(\d+):(\d+)\)?$/.exec(
        captureText(boundary)[depth] ?? '',
      );
      const column = Number(shown?.[3] ?? frame.getColumnNumber());
      const text = `${this.#shorten(shown?.[1] ?? file)}:${shown?.[2] ?? line}${column > LONGEST_LINE ? `:${column}` : ''}`;
      const start = frame.getEnclosingLineNumber?.() ?? frame.getFunctionName();
      site = { text, scope: `${file}:${start}:${frame.getEnclosingColumnNumber?.()}` };
      if (this.#known.size === MOST_SITES) this.#known.clear();
      this.#known.set(id, site);
    }
    return site;
  }

  readonly #isUsers = (frame: Frame): boolean => {
    const file = frame.getFileName();
    return typeof file === 'string' && file !== '' && !HOST_FILE.test(file) && !this.#isLibrary(frame);
  };

  #shorten(file: string): string {
    const path = toPath(file);
    return path.startsWith(this.#folder) ? path.slice(this.#folder.length) : path;
  }
}
