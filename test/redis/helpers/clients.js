import { Cluster, Redis } from 'ioredis';
import { createClient, createCluster } from 'redis';
import { HOST } from './server.js';

// Outages are part of the tests, and both clients want a listener for them.
const quiet = (client) => client.on('error', () => {});

/** Each connects to a loopback port, and resolves to the client. */
export const clients = {
  async ioredis(port, options) {
    const client = quiet(
      new Redis({ host: HOST, port, lazyConnect: true, retryStrategy: () => 20, ...options }),
    );
    await client.connect();
    return client;
  },
  'node-redis': (port, options) =>
    quiet(createClient({ socket: { host: HOST, port, reconnectStrategy: 20 }, ...options })).connect(),
};

export const clusterClients = {
  ioredis: async (port) => quiet(new Cluster([{ host: HOST, port }])),
  'node-redis': (port) => quiet(createCluster({ rootNodes: [{ socket: { host: HOST, port } }] })).connect(),
};

export const disconnect = (client) =>
  client.destroy ? client.isOpen && client.destroy() : client.disconnect();
