/** Every operation answers with a list. Its numbers may come as text, as the client is configured. */
export type Reply = unknown[];

// The ways in which a server says "not now".
const PASSING_CODES = [
  ...['LOADING', 'BUSY', 'MISCONF'],
  ...['READONLY', 'MASTERDOWN', 'NOREPLICAS', 'REDIRECT'],
  ...['TRYAGAIN', 'CLUSTERDOWN', 'MOVED', 'ASK'],
];
// Those that have no code but ERR.
const PASSING_TEXTS = /max number of clients|cluster is down|non local key/;

/**
 * The server begins each error with a word in capitals; the clients and Node do not. Before Redis 7, the error of a
 * command in a script comes behind the script's line, and inside an ERR unless the script caught it.
 */
export function replyCode(error: unknown): string | undefined {
  return /^(?:(?:ERR Error running script .*)?@user_script: \d+: -)?([A-Z]{3,}) /.exec(messageOf(error))?.[1];
}

/** Whether an error is worth another try: the connection is down, or the server's trouble will pass. */
export function isPassing(error: unknown): boolean {
  const code = replyCode(error);
  return code === undefined || PASSING_CODES.includes(code) || PASSING_TEXTS.test(messageOf(error));
}

function messageOf(error: unknown): string {
  return String((error as Partial<Error> | undefined)?.message);
}
