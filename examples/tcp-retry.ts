// Sends messages in order over a TCP connection that drops and returns. A message is consumed only once the server
// has acknowledged it, so none is lost; one whose acknowledgement was lost would be sent twice.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { type ClosableIterator, fromEvent, QueueConsumer, WorkQueue } from 'waitline';

function linesOf(socket: Socket): ClosableIterator<string> {
  const reader = createInterface({ input: socket });
  socket.on('close', () => reader.close());
  // The stream's listeners go when it ends, and a later error must not be an uncaught one.
  reader.on('error', () => socket.destroy());
  return fromEvent<string>(reader, 'line', { end: 'close' });
}

const dropAt = new Set(['message 4', 'message 8']);
const server = createServer((socket) => void serve(socket));
await once(server.listen(0, '127.0.0.1'), 'listening');
const { port } = server.address() as AddressInfo;

async function serve(socket: Socket): Promise<void> {
  for await (const message of linesOf(socket)) {
    if (dropAt.delete(message)) {
      socket.destroy();
      server.close(() => setTimeout(() => server.listen(port, '127.0.0.1'), 50));
      return;
    }
    console.log(`received ${message}`);
    socket.write('ok\n');
  }
}

let connection: { socket: Socket; replies: ClosableIterator<string> } | undefined;

async function send(message: string): Promise<void> {
  if (connection === undefined || connection.socket.destroyed) {
    const socket = connect(port, '127.0.0.1');
    connection = { socket, replies: linesOf(socket) };
  }
  connection.socket.write(`${message}\n`);
  if ((await connection.replies.next()).done) throw new Error('the connection dropped');
}

const outbox = new WorkQueue<string>();
for (let number = 1; number <= 10; number++) await outbox.queue(`message ${number}`);
outbox.close();

const consumer = new QueueConsumer(outbox, {
  onError(error, message, attempts) {
    connection?.socket.destroy();
    console.error(`attempt ${attempts} at ${message} failed: ${(error as Error).message}`);
  },
});
await consumer.startConsuming(send);
connection?.socket.end();
server.close();
