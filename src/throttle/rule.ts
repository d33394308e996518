// The earlier names, until RedisThrottle imports limit-settings.ts.
export { type LimitSettings as Rule, tooHeavy } from './limit-settings.js';
