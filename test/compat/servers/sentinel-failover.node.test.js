import { startSentinelGroup } from '../../redis/helpers/topologies.js';
import { describeFailover } from './failover.js';

describeFailover('sentinel', startSentinelGroup);
