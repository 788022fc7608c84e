/** How near the far memory is to being full, in words. The disk node has checks of its own. */
import { sum } from '../../policies/histogram';
import { duration, percent, size } from '../../policies/wording';
import type { Sample } from '../redis/sample';
import { isHostedNear, packs, total } from '../redis/totals';

/** Room, as a share of the capacity. On a full node it flickers as the kernel reclaims, so it is never quite nothing. */
const ROOM_BELOW = { nearlyFull: 0.1, full: 0.01 };
const BUDGET_TOLERANCE = 1.1;

export const FAR_ROOM_REMEDY = 'free or add far memory, or bound the data with maxmemory';

export interface FarRoom {
  state: 'nearly-full' | 'full';
  /** A sentence without its capital and its full stop. */
  message: string;
}

const farMemory = ({ nodes }: Sample) =>
  nodes.filter((node) => node.tier === 'far' && node.unusable === '' && !packs(node));

export const farRoomBytes = (sample: Sample) => sum(farMemory(sample).map((node) => node.roomBytes));

/** Undefined while there is room, on far memory or on a node below it. */
export function describeFarRoom(sample: Sample, lostBytesPerSecond = 0): FarRoom | undefined {
  const nodes = farMemory(sample);
  const [room, capacity] = [farRoomBytes(sample), sum(nodes.map((node) => node.capacityBytes))];
  // A compressed node on far memory has only the room of its host.
  const hasRoomBelow = sample.nodes
    .filter(
      ({ kind }) => kind === 'disk' || (kind === 'compressed' && isHostedNear(sample.compression, sample)),
    )
    .some((node) => node.tier === 'far' && node.roomBytes > ROOM_BELOW.full * node.capacityBytes);
  if (room >= ROOM_BELOW.nearlyFull * capacity || hasRoomBelow) return undefined;

  const name = `far memory (node ${nodes.map(({ id }) => id).join(', ')})`;
  if (room >= ROOM_BELOW.full * capacity) {
    const time =
      lostBytesPerSecond > 0 ? `, about ${duration(room / lostBytesPerSecond)} at the present rate` : '';
    return { state: 'nearly-full', message: `${name} is nearly full: it has room for ${size(room)}${time}` };
  }
  if (sample.farFullPolicy === 'maxmemory') {
    const effect = 'once DRAM is at its budget, keys are evicted or writes refused as at maxmemory';
    return { state: 'full', message: `${name} is full, so ${effect}` };
  }
  const share = sample.budgetBytes > 0 ? total(sample, 'residentBytes', 'near') / sample.budgetBytes : 0;
  const effect = share > BUDGET_TOLERANCE ? `, which is at ${percent(share)} of the budget` : '';
  return { state: 'full', message: `${name} is full, so cold keys stay in DRAM${effect}` };
}
