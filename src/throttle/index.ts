export type {
  Limit,
  LimitStatus,
  ThrottleOptions,
  ThrottlePermit,
  ThrottleTryOptions,
  Weights,
} from './options.js';
export { Throttle } from './throttle.js';
