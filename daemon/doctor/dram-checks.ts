import { describeAccount } from '../redis/dram-account';
import type { DramEvidence } from '../tiering/verdict';
import { FAR_ROOM_REMEDY } from '../topology/far-room';
import { type Finding, info, warning } from './finding';

const sentence = (text: string) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

export function* checkDram({ account, poorHits, farRoom }: DramEvidence): Iterable<Finding> {
  const remedy = "To have the rest split further, give the daemon's user +info, and reload the daemon.";
  yield info('dram', `DRAM holds ${describeAccount(account)}.`, 'tables' in account ? undefined : remedy);
  if (poorHits) yield warning('hits', sentence(poorHits.cause), sentence(poorHits.remedy));
  // One that is full is named by node-full.
  if (farRoom?.state === 'nearly-full')
    yield warning('node-filling', sentence(farRoom.message), sentence(FAR_ROOM_REMEDY));
}
