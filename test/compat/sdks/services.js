// Models of the services, each of which refuses in its own way. They use nothing from waitline.
// A service asks `decide(id)` about each call, and answers as that resolves: 'accepted', 'refused' or 'invalid'.
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { listen } from '../../http/real-servers.js';

/** `replies` has a [status, body, headers] for each decision. The id is the call-N in the URL or the body. */
const overHttp = (replies) => (decide) =>
  listen(async (request, response) => {
    const [id] = /call-\d+/.exec(request.url + Buffer.concat(await request.toArray()));
    const [status, body, headers] = replies[await decide(id)];
    response.writeHead(status, { 'Content-Type': 'application/json', ...headers }).end(JSON.stringify(body));
  });

export const awsError = (name) => ({ __type: `com.amazonaws.dynamodb.v20120810#${name}`, message: 'No.' });

export const serveDynamo = overHttp({
  accepted: [200, {}],
  refused: [400, awsError('ProvisionedThroughputExceededException')],
  invalid: [400, awsError('ResourceNotFoundException')],
});

export const serveSlack = overHttp({
  accepted: [200, { ok: true }],
  refused: [429, { ok: false, error: 'ratelimited' }, { 'Retry-After': 1 }],
  invalid: [200, { ok: false, error: 'channel_not_found' }],
});

export const serveStripe = overHttp({
  accepted: [200, { id: 'cus_1', object: 'customer' }],
  refused: [429, { error: { type: 'invalid_request_error', code: 'rate_limit', message: 'No.' } }],
  invalid: [400, { error: { type: 'invalid_request_error', code: 'parameter_unknown', message: 'No.' } }],
});

export const servePlain = overHttp({ accepted: [200, {}], refused: [429, {}], invalid: [404, {}] });

/** A method whose messages are plain text, so that it needs no .proto file. */
export const ECHO = {
  path: '/test.Echo/Echo',
  requestSerialize: Buffer.from,
  requestDeserialize: String,
  responseSerialize: Buffer.from,
  responseDeserialize: String,
};

/** It takes two more decisions: 'unavailable', and 'pushedBack', a refusal that asks for a second's wait. */
export async function serveGrpc(decide) {
  const { INVALID_ARGUMENT, RESOURCE_EXHAUSTED, UNAVAILABLE } = grpc.status;
  const errors = {
    accepted: null,
    refused: { code: RESOURCE_EXHAUSTED },
    invalid: { code: INVALID_ARGUMENT },
    unavailable: { code: UNAVAILABLE },
    pushedBack: {
      code: RESOURCE_EXHAUSTED,
      metadata: grpc.Metadata.fromHttp2Headers({ 'grpc-retry-pushback-ms': '1000' }),
    },
  };
  const server = new grpc.Server();
  const echo = async ({ request }, reply) => reply(errors[await decide(request)], request);
  server.addService({ echo: ECHO }, { echo });
  const bind = promisify(server.bindAsync).bind(server);
  const port = await bind('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  return { url: `http://127.0.0.1:${port}`, close: () => server.forceShutdown() };
}
