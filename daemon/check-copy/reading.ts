/** Reads many keys at once, each by as many commands as it needs. */
import { scanNames } from '../assess/look/keys';
import { bytesOf, type Command, type Session, textOf, titleOf } from '../assess/look/session';

/** Yields commands, and is given their replies. */
export type Reading<T> = Generator<Command, T, unknown>;

export const UNREADABLE = false;
export const PAGE = 500;

export const listOf = (reply: unknown) => (Array.isArray(reply) ? (reply as unknown[]) : []);
export const wordOf = (reply: unknown) => textOf(reply) ?? String(reply);

/** A reply of names and values in turn. */
export function fieldsOf(reply: unknown): Record<string, unknown> {
  const items = listOf(reply);
  return Object.fromEntries(items.flatMap((item, at) => (at % 2 ? [] : [[wordOf(item), items[at + 1]]])));
}

/** A key of which the server refuses anything is `UNREADABLE`, so that no refusal passes for a match. */
export async function readEach<T>(
  session: Session,
  database: number,
  names: string[],
  read: (name: Buffer) => Reading<T>,
) {
  const results = new Map<string, T | typeof UNREADABLE>();
  let going = names.map((name) => ({ name, reading: read(bytesOf(name)), reply: null as unknown }));
  while (going.length > 0) {
    const asking = going.flatMap((key) => {
      const step = key.reply === undefined ? undefined : key.reading.next(key.reply);
      if (step && !step.done) return [{ key, command: step.value }];
      results.set(key.name, step ? step.value : UNREADABLE);
      return [];
    });
    const replies = await session.askAll(
      asking.map(({ command }) => command),
      database,
    );
    const denied = asking.find(({ command }) => session.denied.has(titleOf(command)));
    if (denied) throw session.error(`it denies ${titleOf(denied.command)}`);
    going = asking.map(({ key }, index) => ({ ...key, reply: replies[index] }));
  }
  return results;
}

export async function* allNames(session: Session, database: number): AsyncGenerator<string[]> {
  if (!(yield* scanNames(session, database))) throw session.error('it refused SCAN');
}

export async function hasCommand(session: Session, name: string): Promise<boolean> {
  const reply = await session.ask(['COMMAND', 'INFO', name]);
  if (reply === undefined) throw session.error('it denies COMMAND INFO');
  return listOf(reply)[0] !== null;
}

/** Each page of `HSCAN` or `SSCAN`. */
export function* scanElements(
  command: string,
  name: Buffer,
  take: (items: Buffer[]) => Reading<void> | void,
): Reading<void> {
  let cursor = '0';
  do {
    const [next, items] = listOf(yield [command, name, cursor, 'COUNT', PAGE]);
    cursor = wordOf(next);
    const more = take(items as Buffer[]);
    if (more) yield* more;
  } while (cursor !== '0');
}

/** When each of these fields expires: -1 for never, and -2 if it has gone. */
export function* fieldExpiries(name: Buffer, fields: Buffer[]): Reading<number[]> {
  return fields.length === 0
    ? []
    : (listOf(yield ['HPEXPIRETIME', name, 'FIELDS', fields.length, ...fields]) as number[]);
}

export interface Group {
  name: string;
  lastDelivered: string;
  pending: { id: string; consumer: string; deliveries: string }[];
}

export function* groupsOf(stream: Buffer): Reading<Group[]> {
  const groups: Group[] = [];
  for (const group of listOf(yield ['XINFO', 'GROUPS', stream]).map(fieldsOf)) {
    const pending: Group['pending'] = [];
    for (let page: unknown[] | undefined; page === undefined || page.length === PAGE;) {
      const after = pending.at(-1)?.id;
      page = listOf(yield ['XPENDING', stream, group.name as Buffer, after ? `(${after}` : '-', '+', PAGE]);
      for (const [id, consumer, , deliveries] of page.map(listOf))
        pending.push({ id: wordOf(id), consumer: wordOf(consumer), deliveries: wordOf(deliveries) });
    }
    groups.push({ name: wordOf(group.name), lastDelivered: wordOf(group['last-delivered-id']), pending });
  }
  return groups;
}
