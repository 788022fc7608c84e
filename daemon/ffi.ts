/** The only file that touches ffi-napi. It keeps a little memory per call, so callers ask rarely. */

type Signature = [result: string, parameters: string[]];
type ForeignFunction = (...args: (number | string | Buffer | null)[]) => number | string;

interface Ffi {
  Library<Name extends string>(
    file: string,
    functions: Record<Name, Signature>,
  ): Record<Name, ForeignFunction>;
}

export class LibraryUnavailable extends Error {
  constructor(
    readonly missing: 'addon' | 'library',
    cause: unknown,
  ) {
    super((cause as Error).message.trim().split('\n')[0]);
  }
}

/** Loads the addon on first use, so that one that was never compiled does not stop the daemon. */
export function openLibrary<Name extends string>(
  file: string,
  functions: Record<Name, Signature>,
): Record<Name, ForeignFunction> {
  let ffi: Ffi | undefined;
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    ffi = require('ffi-napi') as Ffi;
    return ffi.Library(file, functions);
  } catch (error) {
    throw new LibraryUnavailable(ffi ? 'library' : 'addon', error);
  }
}
