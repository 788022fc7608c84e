import { LibraryUnavailable, openLibrary } from '../ffi';

export interface Libnuma {
  /** Undefined if there is no such node. */
  nodeCapacityBytes(node: number): number | undefined;
  /** Whether this process may bind memory to a node. */
  mayBind(): boolean;
  /** Whether this process may ask which node a page is on. */
  mayLocatePages(): boolean;
}

let loaded: Libnuma | LibraryUnavailable | undefined;

export function loadLibnuma(): Libnuma | LibraryUnavailable {
  try {
    return (loaded ??= bind());
  } catch (error) {
    if (!(error instanceof LibraryUnavailable)) throw error;
    return (loaded = error);
  }
}

function bind(): Libnuma {
  const numa = openLibrary('libnuma.so.1', {
    numa_node_size64: ['int64', ['int', 'pointer']],
    numa_move_pages: ['int', ['int', 'ulong', 'pointer', 'pointer', 'pointer', 'int']],
    mbind: ['long', ['pointer', 'ulong', 'int', 'pointer', 'ulong', 'uint']],
  });
  return {
    nodeCapacityBytes(node) {
      const bytes = Number(numa.numa_node_size64(node, null));
      return bytes < 0 ? undefined : bytes;
    },
    // Over no pages at all, these calls do nothing, and fail only if they are refused.
    mayBind: () => numa.mbind(null, 0, 0, null, 0, 0) === 0,
    mayLocatePages: () => numa.numa_move_pages(0, 0, null, null, null, 0) === 0,
  };
}
