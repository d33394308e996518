// The earlier names, until RedisThrottle imports limits.ts.
import { Limits } from './limits.js';

export { checkMaxWaiting, type PerLimit as PerRule, releasedError, tooManyWaiting } from './limits.js';

export class Rulebook<K> extends Limits<K> {
  readonly rules = this.settings;
}
