// One event source, two subscribers. The fast one logs every reading. The slow one draws only the latest, and holds
// up nobody.
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fromEvent, Multicast } from 'waitline';

const sensor = new EventEmitter();
const readings = new Multicast<number>();

async function relay(): Promise<void> {
  for await (const reading of fromEvent<number>(sensor, 'reading', { end: 'off' })) readings.publish(reading);
}

async function log(): Promise<void> {
  const logged: number[] = [];
  for await (const reading of readings) logged.push(reading);
  console.log(`fast logged: ${logged.join(' ')}`);
}

async function draw(): Promise<void> {
  const drawn: number[] = [];
  const skipped: number[] = [];
  const latest = readings.subscribe({
    limit: 1,
    overflow: 'drop-oldest',
    onDrop: (old) => skipped.push(old),
  });
  for await (const reading of latest) await sleep(50).then(() => drawn.push(reading));
  console.log(`slow drew: ${drawn.join(' ')}`);
  console.log(`slow skipped: ${skipped.join(' ')}`);
}

const running = Promise.all([
  log(),
  draw(),
  relay().then(
    () => readings.close(),
    (error: unknown) => readings.fail(error),
  ),
]);

for (let reading = 1; reading <= 20; reading++) {
  sensor.emit('reading', reading);
  await sleep(5);
}
sensor.emit('off');
await running;
