/** Finding keys, and what can be learnt of one without using it. */
import { bytesOf, type Command, type Session, textOf } from './session';

export interface KeyName {
  database: number;
  name: string;
}

export interface Key extends KeyName {
  type: string;
  /** As `MEMORY USAGE` gives it. Undefined where that is denied. */
  bytes?: number;
}

/** What the server keeps of a key's use, which depends on its eviction policy. */
export type Gauge = 'IDLETIME' | 'FREQ';

/** So that no one write holds the server up for more than a few tenths of a millisecond. */
const KEYS_PER_BATCH = 100;
const SCAN_COUNT = 250;
const ELEMENTS_SIZED = 32;

export const idOf = ({ database, name }: KeyName) => `${database} ${name}`;

/** Batches of names in the table's own order, which has nothing to do with their use. Returns whether that was all. */
export async function* scanNames(session: Session, database: number): AsyncGenerator<string[], boolean> {
  let cursor = '0';
  do {
    const reply = await session.ask(['SCAN', cursor, 'COUNT', SCAN_COUNT], database);
    if (!Array.isArray(reply)) return false;
    cursor = String(reply[0]);
    yield (reply[1] as Buffer[]).map((name) => name.toString('latin1'));
  } while (cursor !== '0');
  return true;
}

/** As `scanNames` or, where that is denied, random names until few are new. */
export async function* findNames(session: Session, database: number): AsyncGenerator<string[], boolean> {
  const wasAll = yield* scanNames(session, database);
  if (!session.denied.has('SCAN')) return wasAll;
  const seen = new Set<string>();
  for (;;) {
    const replies = await session.askAll(new Array<Command>(KEYS_PER_BATCH).fill(['RANDOMKEY']), database);
    const names = replies.flatMap((reply) => textOf(reply) ?? []);
    const unseen = [...new Set(names)].filter((name) => !seen.has(name));
    if (unseen.length === 0) return false;
    for (const name of unseen) seen.add(name);
    yield unseen;
  }
}

/** Asks the same questions of each key, in batches. `at` is when its answers came, in seconds. */
export async function askOfEach<K extends KeyName>(
  session: Session,
  keys: readonly K[],
  questions: (name: Buffer, key: K) => Command[],
  keysPerBatch = KEYS_PER_BATCH,
): Promise<{ key: K; answers: unknown[]; at: number }[]> {
  const results = [];
  for (const database of new Set(keys.map((key) => key.database))) {
    const inDatabase = keys.filter((key) => key.database === database);
    for (let first = 0; first < inDatabase.length; first += keysPerBatch) {
      const batch = inDatabase.slice(first, first + keysPerBatch);
      const commands = batch.map((key) => questions(bytesOf(key.name), key));
      const replies = await session.askAll(commands.flat(), database);
      const at = performance.now() / 1000;
      for (const [index, key] of batch.entries())
        results.push({ key, answers: replies.splice(0, commands[index]?.length), at });
    }
  }
  return results;
}

/** Leaves out the keys that have gone, and those that the user may not see. */
export async function measure<K extends KeyName>(session: Session, keys: readonly K[]): Promise<(K & Key)[]> {
  const results = await askOfEach(session, keys, (name) => [
    ['TYPE', name],
    ['MEMORY', 'USAGE', name, 'SAMPLES', ELEMENTS_SIZED],
  ]);
  return results.flatMap(({ key, answers: [typeReply, bytes] }) => {
    const type = session.denied.has('TYPE') ? 'unknown' : textOf(typeReply);
    if (type === undefined || type === 'none') return [];
    if (typeof bytes === 'number') return [{ ...key, type, bytes }];
    return session.denied.has('MEMORY USAGE') ? [{ ...key, type }] : [];
  });
}

/** Each key that is still there, with its idle seconds or its counter. */
export async function readGauge<K extends KeyName>(session: Session, gauge: Gauge, keys: readonly K[]) {
  const results = await askOfEach(session, keys, (name) => [['OBJECT', gauge, name]]);
  return results.flatMap(({ key, answers: [reading], at }) =>
    typeof reading === 'number' ? [{ key, reading, at }] : [],
  );
}

/** Found by trying, since a server may hide its policy. */
export async function findGauge(session: Session, keys: readonly KeyName[]): Promise<Gauge | undefined> {
  for (const gauge of ['IDLETIME', 'FREQ'] as const)
    if ((await readGauge(session, gauge, keys)).length > 0) return gauge;
  return undefined;
}
