import { startCluster } from '../../redis/helpers/topologies.js';
import { describeFailover } from './failover.js';

describeFailover('cluster', startCluster);
