/** What in a key would be lost when a rewritten AOF is played to another engine. */
import type { Info } from '../assess/look/info';
import type { Session } from '../assess/look/session';
import { productOf } from '../assess/model/layout';
import {
  fieldExpiries,
  fieldsOf,
  groupsOf,
  hasCommand,
  listOf,
  type Reading,
  scanElements,
  wordOf,
} from './reading';

/** What the source can hold and the target cannot take. */
export interface Gaps {
  /** The command in which the source writes a field's TTL, if the target lacks it. */
  fieldTtlCommand?: string;
  idempotence: boolean;
  releasedEntries: boolean;
  /** A stream's settings are written only where they differ from these. */
  streamDefaults: Record<string, unknown>;
}

export async function gapsBetween(source: Session, sourceInfo: Info, target: Session): Promise<Gaps> {
  const isLost = async (command: string) =>
    (await hasCommand(source, command)) && !(await hasCommand(target, command));
  const fieldTtlCommand = productOf(sourceInfo).name === 'Valkey' ? 'HSETEX' : 'HPEXPIREAT';
  return {
    fieldTtlCommand: (await isLost(fieldTtlCommand)) ? fieldTtlCommand : undefined,
    idempotence: await isLost('XCFGSET'),
    releasedEntries: await isLost('XNACK'),
    streamDefaults: fieldsOf(await source.ask(['CONFIG', 'GET', 'stream-idmp-*'])),
  };
}

function* obstacleInHash(name: Buffer, { fieldTtlCommand }: Gaps): Reading<string | undefined> {
  if (!fieldTtlCommand) return undefined;
  let expires = false;
  yield* scanElements('HSCAN', name, function* (items) {
    const fields = items.filter((_, at) => at % 2 === 0);
    expires ||= (yield* fieldExpiries(name, fields)).some((expiry) => expiry > 0);
  });
  return expires ? `has fields that expire, and the target lacks ${fieldTtlCommand}` : undefined;
}

function* obstacleInStream(name: Buffer, gaps: Gaps): Reading<string | undefined> {
  if (gaps.idempotence) {
    const stream = fieldsOf(yield ['XINFO', 'STREAM', name]);
    const isSet = ([setting, usual]: [string, unknown]) =>
      wordOf(stream[setting.replace('stream-', '')]) !== wordOf(usual);
    if (Number(stream['iids-tracked']) > 0 || Object.entries(gaps.streamDefaults).some(isSet))
      return 'has the records or settings of idempotent producers, which the target lacks';
  }
  for (const { pending } of yield* groupsOf(name)) {
    for (const { id, consumer } of pending) {
      if (consumer === '' && gaps.releasedEntries)
        return 'has entries released by XNACK, which the target lacks';
      if (listOf(yield ['XRANGE', name, id, id]).length === 0)
        return `has a pending entry that was deleted (${id}); acknowledge it first`;
    }
  }
  return undefined;
}

export function* obstacleIn(name: Buffer, gaps: Gaps): Reading<string | undefined> {
  const type = wordOf(yield ['TYPE', name]);
  if (type === 'hash') return yield* obstacleInHash(name, gaps);
  if (type === 'stream') return yield* obstacleInStream(name, gaps);
  return /^(none|string|list|set|zset)$/.test(type)
    ? undefined
    : `is of the type ${type}, which cannot be carried`;
}
