// The real clients. `connect(url, options)` gives a function that makes one call. `retriesOff` are the options that
// turn a client's own retries off, if it has any. `finish` turns a result into an error where the client does not.
import { promisify } from 'node:util';
import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import grpc from '@grpc/grpc-js';
import { WebClient } from '@slack/web-api';
import axios from 'axios';
import got from 'got';
import Stripe from 'stripe';
import { request } from 'undici';
import { variablesFor } from './environment.js';
import { ECHO, serveDynamo, serveGrpc, servePlain, serveSlack, serveStripe } from './services.js';

// Each client is also given the address of its own server.
Object.assign(process.env, variablesFor('http://127.0.0.1'));

export const CLIENTS = {
  '@aws-sdk/client-dynamodb': {
    serve: serveDynamo,
    retriesOff: { maxAttempts: 1 },
    connect(endpoint, options) {
      const credentials = { accessKeyId: 'unused', secretAccessKey: 'unused' };
      const client = new DynamoDBClient({ endpoint, credentials, ...options });
      return (id) => client.send(new PutItemCommand({ TableName: 'items', Item: { id: { S: id } } }));
    },
  },
  '@grpc/grpc-js': {
    serve: serveGrpc,
    connect(url) {
      const Client = grpc.makeGenericClientConstructor({ echo: ECHO }, 'Echo');
      const client = new Client(new URL(url).host, grpc.credentials.createInsecure());
      return promisify(client.echo).bind(client);
    },
  },
  '@slack/web-api': {
    serve: serveSlack,
    retriesOff: { rejectRateLimitedCalls: true },
    connect(slackApiUrl, options) {
      const client = new WebClient('unused', { slackApiUrl, logLevel: 'error', ...options });
      return (text) => client.chat.postMessage({ channel: 'C1', text });
    },
  },
  stripe: {
    serve: serveStripe,
    retriesOff: { maxNetworkRetries: 0 },
    connect(url, options) {
      const { hostname: host, port } = new URL(url);
      const client = new Stripe('unused', { host, port, protocol: 'http', telemetry: false, ...options });
      return (name) => client.customers.create({ name });
    },
  },
  got: {
    serve: servePlain,
    retriesOff: { retry: { limit: 0 } },
    connect: (url, options) => (id) => got(`${url}/${id}`, options),
  },
  axios: {
    serve: servePlain,
    connect: (url) => (id) => axios.get(`${url}/${id}`),
  },
  undici: {
    serve: servePlain,
    connect: (url) => (id) => request(`${url}/${id}`),
    async finish({ statusCode, body }) {
      await body.dump();
      if (statusCode !== 200) throw new Error(`The server answered ${statusCode}`);
    },
  },
};
