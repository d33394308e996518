import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { HOST } from './server.js';

/** A TCP proxy to a server on loopback, which can lose or hold back replies. */
export async function startProxy(serverPort) {
  const sockets = new Set();
  const [subscribers, silenced] = [new Set(), new Set()];
  const proxy = {
    sent: '',
    subscriptions: 0,
    hints: 0,
    hintDelay: 0,
    dropped: 0,
    dropNext: false,
    held: undefined,
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: serverPort, host: HOST, noDelay: true });
    let doomed = false;
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => [client, upstream].forEach((end) => end.destroy()));
    }
    client.on('data', (command) => {
      if (proxy.dropNext && /eval/i.test(command)) [doomed, proxy.dropNext] = [true, false];
      if (/\nsubscribe\r/i.test(command)) proxy.subscriptions = subscribers.add(client).size;
      proxy.sent += command;
      upstream.write(command);
    });
    upstream.on('data', (reply) => {
      const pass = () => client.write(reply);
      if (silenced.has(client)) return;
      if (doomed) (proxy.dropped++, client.destroy());
      else if (reply.includes(' claim ') && (proxy.passHints || !proxy.held)) {
        proxy.hints++;
        if (proxy.hintDelay > 0) setTimeout(pass, proxy.hintDelay);
        else pass();
      } else if (proxy.held) proxy.held.push(pass);
      else pass();
    });
  });
  await once(server.listen(0, HOST), 'listening');
  return Object.assign(proxy, {
    port: server.address().port,
    /** The server runs the next script, and the connection breaks in place of its reply. */
    dropNextReply: () => (proxy.dropNext = true),
    holdReplies: ({ passHints = false } = {}) => Object.assign(proxy, { held: [], passHints, hints: 0 }),
    passReplies() {
      for (const pass of proxy.held) pass();
      proxy.held = undefined;
    },
    /** Those that have subscribed so far stay open and hear nothing more, as on a frozen server. */
    silenceSubscribers: () => subscribers.forEach((client) => silenced.add(client)),
    cut: () => sockets.forEach((socket) => socket.destroy()),
    close() {
      proxy.cut();
      server.close();
    },
  });
}
