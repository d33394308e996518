import { expect } from 'chai';
import { range } from '../helpers/async.js';
import { runExample } from '../helpers/process.js';

const linesOf = (text) => text.split('\n').slice(0, -1);
const oneTo = (last) => range(last).map((index) => index + 1);

describe('examples', () => {
  it('stdin-lines numbers every line, however it was saved', async () => {
    const outcome = await runExample('stdin-lines', [], { input: '\uFEFFone\r\n\nthré' }).exited;
    expect(outcome).to.include({ code: 0, stdout: '1: one\n2: \n3: thré\n', stderr: '' });
  });

  it('stdin-lines names the line that is not UTF-8, and goes on', async () => {
    const input = Buffer.from('one\ncafé\nthree\n', 'latin1');
    expect(await runExample('stdin-lines', [], { input }).exited).to.include({
      code: 1,
      stdout: '1: one\n2: caf\uFFFD\n3: three\n',
      stderr: 'Line 2 has unreadable characters. Save the input as UTF-8.\n',
    });
  });

  it('sums keeps the sums of a timer and of commands apart', async () => {
    const { child, printed, exited } = runExample('sums');
    child.stdin.write('1\n2\n');
    await printed(/\(timer\)/);
    // More sums are now asked for than there are numbers, and the numbers come one by one.
    child.stdin.end('sum\n SUM \nsum\n3\n4\n5\n6\n7\n8.5\n\n1,5\n9\n');
    const { code, stdout, stderr } = await exited;
    const sums = linesOf(stdout).map((line) => line.replace(/ \(.*\)$/, ''));
    expect(sums).to.eql(['1 + 2 = 3', '3 + 4 = 7', '5 + 6 = 11', '7 + 8.5 = 15.5', '9 is left over']);
    expect(stdout).to.include('(command)');
    expect([code, stderr]).to.eql([1, 'Expected a number or "sum" as UTF-8 text, got "1,5"\n']);
  });

  it('tcp-retry loses no message and keeps the order', async () => {
    const { code, stdout, stderr } = await runExample('tcp-retry').exited;
    expect([code, linesOf(stdout)]).to.eql([0, oneTo(10).map((number) => `received message ${number}`)]);
    expect(stderr).to.include('attempt 1 at message 4 failed').and.include('attempt 1 at message 8 failed');
  });

  it('multicast gives the fast subscriber everything and the slow one the latest', async () => {
    const { code, stdout } = await runExample('multicast').exited;
    const [logged, drawn, skipped] = linesOf(stdout).map((line) => line.match(/\d+/g).map(Number));
    expect([code, logged, drawn.at(-1)]).to.eql([0, oneTo(20), 20]);
    expect([...drawn, ...skipped]).to.have.members(oneTo(20));
  });
});
