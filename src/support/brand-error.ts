/**
 * Names an error class, and makes `instanceof` accept that class's errors from any other copy of the library. The name
 * is set on the prototype so that it also heads the stack trace, and survives minifiers.
 */
export function brandError(type: { prototype: Error }, name: string): void {
  const brand = Symbol.for(`waitline.${name}`);
  type.prototype.name = name;
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    configurable: true,
    value(this: unknown, value: unknown): boolean {
      // A user's subclass inherits this method, and must match only its own errors.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in Object(Object.getPrototypeOf(value));
    },
  });
}
