import { size } from '../../policies/wording';
import { diskRoomBytes } from '../redis/totals';
import type { Sample } from '../redis/sample';
import { count } from '../terminal/format';
import { giveABudget, nextStepToSave } from '../topology/packing-nodes';
import { shareOfMemory, whatLiesPlain } from './compression-checks';
import { error, type Finding, info, ok, warning } from './finding';

const FULL_BELOW_SHARE = 0.01;
/** Of the reads, once there are so many. A snapshot or a script now and then is no cause for concern. */
const MANY_BLOCKING = { share: 0.1, ofReads: 1000 };

export function* checkDisk(sample: Sample, hasBudget: boolean): Iterable<Finding> {
  const { disk } = sample;
  if (!disk) return;
  const { directory, keys, fault, reads, failedReads, blockingReads } = disk;
  if (failedReads > 0) {
    yield error(
      'disk-reads',
      `${count(failedReads)} reads from the disk node have failed. A key that cannot be read answers IOERR, and fails every snapshot.`,
      "The server's log gives the cause. Fail over to a replica, or write or delete those keys; CONFIG RESETSTAT clears the count.",
    );
  }
  if (!disk.enabled) {
    if (keys > 0) yield info('disk', `The disk node is off, and ${count(keys)} keys wait to be read back.`);
    return;
  }
  if (reads >= MANY_BLOCKING.ofReads && blockingReads > MANY_BLOCKING.share * reads) {
    yield warning(
      'disk-waits',
      `The whole server waited for ${count(blockingReads)} of ${count(reads)} reads from the disk node.`,
      'Declare the keys that scripts use, and pin those that modules or SORT reach to a node in memory.',
    );
  }
  const holding = `${size(disk.storedBytes)} in ${directory}`;
  if (fault) {
    yield warning(
      'disk',
      `The disk node takes no keys: ${fault}. Cold values stay in memory.`,
      `Free space in ${directory}, or look for the disk's errors in the kernel's log.`,
    );
  } else if (diskRoomBytes(sample) < FULL_BELOW_SHARE * disk.sizeBytes) {
    yield warning(
      'disk',
      `The disk node is full, with ${holding}. Cold values stay in memory.`,
      `Raise numa-disk-node-size from ${size(disk.sizeBytes)}, or delete keys.`,
    );
  } else if (keys === 0 && nextStepToSave(sample, hasBudget)) {
    yield warning('disk', 'The disk node is on, but there is no budget.', giveABudget('disk'));
  } else {
    const saving = `The disk node saves ${size(disk.savedBytes)}, with ${holding}`;
    yield ok('disk', `${saving}: ${shareOfMemory(sample)}.${whatLiesPlain(disk, 'Not on disk')}`);
  }
}
