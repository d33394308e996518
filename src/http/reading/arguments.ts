import { ignore } from '../../support/callbacks.js';
import { hasMethods, isObject } from '../../support/checks.js';

type Fields = Record<PropertyKey, unknown>;

export const isRequest = (input: unknown): input is Request => hasMethods(input, 'clone');

/** A plain copy of `init` and of its headers, with the fields that it inherits, which `fetch` reads too. */
export function copyInit(init: RequestInit): RequestInit {
  const copy: Fields = { ...init };
  const parentOf = (child: object): object | null => Object.getPrototypeOf(child) as object | null;
  for (let each: object | null = init; each !== null && each !== Object.prototype; each = parentOf(each))
    for (const name of Object.getOwnPropertyNames(each))
      if (!(name in copy)) copy[name] = (init as Fields)[name];
  // The methods of a Request that serves as `init` would make the copy look like one.
  if (isRequest(copy)) delete (copy as Fields)['clone'];
  if (isObject(copy['headers'])) copy['headers'] = copyHeaders(copy['headers']);
  return copy;
}

function copyHeaders(headers: object): unknown {
  const copied = (list: unknown): unknown => (Array.isArray(list) ? [...(list as unknown[])] : list);
  if (!(Symbol.iterator in headers))
    return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, copied(value)]));
  const pairs = Array.from(headers as Iterable<unknown>, copied);
  return hasMethods(headers, 'append') ? new Headers(pairs as [string, string][]) : pairs;
}

/** A copy of a body that its owner could change. */
export function copyBody(body: BodyInit): BodyInit {
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  // By its tag, since it may be of another realm, or of undici's own classes.
  const kind = (body as unknown as Fields)[Symbol.toStringTag];
  if (kind === 'ArrayBuffer') return (body as ArrayBuffer).slice(0);
  if (kind !== 'FormData' && kind !== 'URLSearchParams') return body;
  const copy = new (body.constructor as typeof FormData)();
  for (const [name, value] of body as FormData) copy.append(name, value);
  return copy;
}

export function cloneRequest(request: Request): Request {
  const clone = request.clone();
  // Before Node 24 a clone loses the dispatcher, which may be a proxy.
  for (const key of Object.getOwnPropertySymbols(request))
    if (key.description === 'dispatcher') Reflect.set(clone, key, Reflect.get(request, key));
  return clone;
}

/** Whether its body was given as a stream. Only the constructor tells, by refusing a stream in this mode. */
export function hasStreamBody(request: Request): boolean {
  if (!hasMethods(request.body, 'getReader')) return false;
  let probe = request.clone();
  try {
    probe = new (probe.constructor as typeof Request)(probe, {
      method: 'POST',
      mode: 'no-cors',
      cache: 'default',
    });
    return false;
  } catch {
    return true;
  } finally {
    probe.body?.cancel().catch(ignore);
  }
}

/** The referrer that `fetch` would send for this request alone. Node 24 drops it, so the constructor is asked. */
export function referrerOf({ constructor, url, referrer, referrerPolicy }: Request): RequestInit {
  if (referrer === 'about:client' && referrerPolicy === '') return {};
  const Kind = constructor as typeof Request;
  const sent = new Kind(new Kind(url, { referrer, referrerPolicy }));
  return { referrer: sent.referrer, referrerPolicy: sent.referrerPolicy };
}
