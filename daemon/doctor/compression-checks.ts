import { sum } from '../../policies/histogram';
import { percent, size } from '../../policies/wording';
import type { PackingSample } from '../redis/compression';
import type { Sample } from '../redis/sample';
import { total, unpackedTotal } from '../redis/totals';
import { giveABudget, nextStepToSave } from '../topology/packing-nodes';
import { type Finding, info, ok, warning } from './finding';

/** Packing is not worth its time if it saves less than this share of the node's data, once there is this much. */
const LITTLE = { share: 0.1, ofBytes: 16 * 2 ** 20 };

const REASONS: Record<keyof PackingSample['notPacked'], string> = {
  tooSmall: 'values that are too small',
  tooLarge: 'values that are too large',
  incompressible: 'values that do not shrink',
  module: "modules' values",
  expiringFields: 'hashes with expiring fields',
  inUse: 'values that are in use',
};

export function whatLiesPlain({ notPacked }: PackingSample, title = 'Not packed'): string {
  const parts = (Object.keys(REASONS) as (keyof typeof REASONS)[])
    .filter((reason) => notPacked[reason] > 0)
    .map((reason) => `${size(notPacked[reason])} of ${REASONS[reason]}`);
  return parts.length > 0 ? ` ${title}: about ${parts.join(', ')}.` : '';
}

export const shareOfMemory = (sample: Sample) =>
  `the server takes ${percent(total(sample, 'residentBytes') / unpackedTotal(sample, 'residentBytes'))} of the memory that it would`;

export function* checkCompression(sample: Sample, hasBudget: boolean): Iterable<Finding> {
  const { compression } = sample;
  if (!compression) return;
  const { enabled, node, packedKeys, savedBytes, trainings, failedTrainings } = compression;
  if (!enabled) {
    if (packedKeys > 0)
      yield info('compression', `The compressed node is off, and ${packedKeys} keys wait to be unpacked.`);
    return;
  }
  if (failedTrainings > trainings / 2) {
    yield warning(
      'training',
      `${failedTrainings} of ${trainings} trainings of a dictionary failed, and small values hardly shrink without one.`,
      "The server's log gives the cause.",
    );
  }
  const heldBytes = savedBytes + sum(sample.nodes.map((each) => (each.id === node ? each.usedBytes : 0)));
  if (packedKeys === 0 && nextStepToSave(sample, hasBudget)) {
    yield warning(
      'compression',
      'The compressed node is on, but there is no budget.',
      giveABudget('compressed'),
    );
  } else if (heldBytes > LITTLE.ofBytes && savedBytes < LITTLE.share * heldBytes) {
    yield warning(
      'compression',
      `Packing saves only ${size(savedBytes)} of the ${size(heldBytes)} on the compressed node.${whatLiesPlain(compression)}`,
      'If this lasts, the data does not suit it: set numa-compressed-node no.',
    );
  } else {
    yield ok(
      'compression',
      `Packing saves ${size(savedBytes)}: ${shareOfMemory(sample)}.${whatLiesPlain(compression)}`,
    );
  }
}
