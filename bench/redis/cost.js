/** The main thread's, in and out of the kernel. Time that it spends off the processor does not count. */
async function serverMicros(client) {
  const seconds = (await client.info('cpu')).match(/(?<=used_cpu_(sys|user)_main_thread:)[\d.]+/g);
  return (Number(seconds[0]) + Number(seconds[1])) * 1e6;
}

/** The speed of `run`, which makes `count` calls, and the server's processor time for each, which limits a fleet. */
export async function costOf(client, count, run) {
  const [before, start] = [await serverMicros(client), performance.now()];
  await run();
  const perSecond = (count / (performance.now() - start)) * 1_000;
  return { 'per second': perSecond, 'on the server, µs': ((await serverMicros(client)) - before) / count };
}
