import { type Label, observer, type Resource, type WaitKind } from './observer.js';

export type { Label, Resource };

/** Call it while the user's own call that makes the primitive is on the stack. */
export function label(owner: string, resource: Resource, kind?: WaitKind, more?: Partial<Label>): Label {
  const made = { owner, resource, kind, ...more };
  observer?.made(made);
  return made;
}
