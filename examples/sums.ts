// Adds up consecutive numbers from standard input, in pairs. A timer asks for a sum every 100 ms, and so does the
// command "sum". Each sum awaits two elements, so two that ran at once would take each other's numbers.
import { createInterface } from 'node:readline';
import { AsyncQueue, ClosedError, CriticalSection } from 'waitline';

const numbers = new AsyncQueue<number>();

function printSum(trigger: string): Promise<void> {
  return CriticalSection.for(printSum).do(async () => {
    const first = await nextNumber();
    const second = await nextNumber();
    if (first === undefined) return;
    if (second === undefined) console.log(`${first} is left over`);
    else console.log(`${first} + ${second} = ${first + second} (${trigger})`);
  });
}

async function nextNumber(): Promise<number | undefined> {
  try {
    return await numbers.dequeue();
  } catch (error) {
    if (error instanceof ClosedError) return undefined;
    throw error;
  }
}

const timer = setInterval(() => {
  // While no numbers come, requests must not pile up.
  if (CriticalSection.for(printSum).waiting === 0) void printSum('timer');
}, 100);

for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
  const text = line.trim();
  if (text.toLowerCase() === 'sum') {
    void printSum('command');
  } else if (/^[+-]?(\d+\.?\d*|\.\d+)$/.test(text)) {
    numbers.queue(Number(text));
  } else if (text !== '') {
    console.error(`Expected a number or "sum" as UTF-8 text, got ${JSON.stringify(text)}`);
    process.exitCode = 1;
  }
}

clearInterval(timer);
numbers.close();
do await printSum('end of input');
while (numbers.size() > 0);
