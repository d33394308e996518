/** Every operation answers with a list. Its numbers may come as text, as the client is configured. */
export type Reply = unknown[];

/** An operation's {@link Reply}, or its error. A bare number costs both ends less than a list of one. */
export function toOutcome(answer: unknown): unknown {
  return typeof answer === 'object' ? answer : [answer];
}

// The ways in which a server says "not now".
const PASSING_CODES = [
  ...['LOADING', 'BUSY', 'MISCONF'],
  ...['READONLY', 'MASTERDOWN', 'NOREPLICAS', 'REDIRECT'],
  ...['TRYAGAIN', 'CLUSTERDOWN', 'MOVED', 'ASK'],
];
// Those that have no code but ERR.
const PASSING_TEXTS = /max number of clients|cluster is down|non local key/;

// Redis 6.2 puts this before the error of a command in a script; the first part only if the script did not catch it.
const SCRIPT_POSITION = /^(?:ERR Error running script .*)?@user_script: \d+: -(?=[A-Z]{3,} )/;

/** Words an error of the server as Redis 7 does, with its code first, for us and for the caller who matches on it. */
export function stripScriptPosition(error: unknown): void {
  const message = messageOf(error);
  if (SCRIPT_POSITION.test(message)) (error as Error).message = message.replace(SCRIPT_POSITION, '');
}

/** The server begins each error with a word in capitals; the clients and Node do not. */
export function replyCode(error: unknown): string | undefined {
  return /^([A-Z]{3,}) /.exec(messageOf(error))?.[1];
}

/** Whether an error is worth another try: the connection is down, or the server's trouble will pass. */
export function isPassing(error: unknown): boolean {
  const code = replyCode(error);
  return code === undefined || PASSING_CODES.includes(code) || PASSING_TEXTS.test(messageOf(error));
}

function messageOf(error: unknown): string {
  return String((error as Partial<Error> | undefined)?.message);
}
