/** How much values would shrink on the compressed node: by the same zstd, with a dictionary trained on others like them. */
import { sum } from '../../../policies/histogram';
import { LibraryUnavailable, openLibrary } from '../../ffi';
import type { Value } from '../look/values';
import { allocated } from './layout';

/** These follow native-fork/src/compression/. */
const LEVEL = 3;
const PAYING_SHARE = 0.875;
const SAMPLE_BYTES_PER_DICTIONARY_BYTE = 16;
const [RECORD_HEAD_BYTES, MAGIC_BYTES, DICTIONARY_ID_BYTES] = [6, 4, 4];
const TRIED_ONE_IN = 4;

/** The share of their memory that values keep, and two standard errors of it. */
export interface Shrinkage {
  share: number;
  margin: number;
}

const bind = () =>
  openLibrary('libzstd.so.1', {
    ZDICT_trainFromBuffer: ['size_t', ['pointer', 'size_t', 'pointer', 'pointer', 'uint']],
    ZSTD_isError: ['uint', ['size_t']],
    ZSTD_createCCtx: ['size_t', []],
    ZSTD_freeCCtx: ['size_t', ['size_t']],
    ZSTD_createCDict: ['size_t', ['pointer', 'size_t', 'int']],
    ZSTD_freeCDict: ['size_t', ['size_t']],
    ZSTD_compress_usingCDict: ['size_t', ['size_t', 'pointer', 'size_t', 'pointer', 'size_t', 'size_t']],
  });

export type Zstd = ReturnType<typeof bind>;

export function loadZstd(): Zstd | LibraryUnavailable {
  try {
    return bind();
  } catch (error) {
    if (error instanceof LibraryUnavailable) return error;
    throw error;
  }
}

/** Empty if there are too few samples to train on. */
function train(zstd: Zstd, samples: Buffer[]): Buffer {
  const joined = Buffer.concat(samples);
  const lengths = Buffer.from(BigUint64Array.from(samples, ({ length }) => BigInt(length)).buffer);
  const dictionary = Buffer.alloc(
    Math.max(1024, Math.floor(joined.length / SAMPLE_BYTES_PER_DICTIONARY_BYTE)),
  );
  const length = zstd.ZDICT_trainFromBuffer(dictionary, dictionary.length, joined, lengths, samples.length);
  return dictionary.subarray(0, zstd.ZSTD_isError(length) ? 0 : Number(length));
}

/** `heldBytes` is what a value takes in memory now. It is tried on values that the dictionary has not seen. */
export function shrinkageOf(zstd: Zstd, values: (Value & { heldBytes: number })[]): Shrinkage {
  const learnt = values.filter((_, index) => index % TRIED_ONE_IN > 0).map(({ content }) => content);
  const dictionary = learnt.length > 0 ? train(zstd, learnt) : Buffer.alloc(0);
  const tried = values.filter((_, index) => index % TRIED_ONE_IN === 0 || dictionary.length === 0);
  const packer = zstd.ZSTD_createCCtx();
  const tables = zstd.ZSTD_createCDict(dictionary.length > 0 ? dictionary : null, dictionary.length, LEVEL);
  const sizes = tried.map(({ content, share, heldBytes }) => {
    const frame = Buffer.allocUnsafe(2 * content.length + 128);
    const length = Number(
      zstd.ZSTD_compress_usingCDict(packer, frame, frame.length, content, content.length, tables),
    );
    const stored = length - MAGIC_BYTES - (dictionary.length > 0 ? DICTIONARY_ID_BYTES : 0);
    const record = allocated(RECORD_HEAD_BYTES + stored / share);
    return { heldBytes, kept: record <= PAYING_SHARE * heldBytes ? record : heldBytes };
  });
  zstd.ZSTD_freeCDict(tables);
  zstd.ZSTD_freeCCtx(packer);

  const held = sum(sizes.map(({ heldBytes }) => heldBytes));
  const share = sum(sizes.map(({ kept }) => kept)) / held;
  const squares = sum(sizes.map(({ kept, heldBytes }) => (kept - share * heldBytes) ** 2));
  return { share, margin: (2 * Math.sqrt(squares)) / held };
}
