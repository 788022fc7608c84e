/** The only file that touches ffi-napi. It keeps a little memory per call, so callers ask rarely. */

export interface Libnuma {
  /** False if the kernel has no NUMA support or will not tell this process its memory policy. */
  available(): boolean;
  /** Undefined if there is no such node. */
  nodeCapacityBytes(node: number): number | undefined;
  /** The node of each address in a process, negative if it is not resident; undefined if refused. */
  nodesOfPages(pid: number, addresses: readonly bigint[]): number[] | undefined;
}

export type LibnumaLoad =
  | { libnuma: Libnuma; missing?: undefined }
  | { libnuma?: undefined; missing: 'addon' | 'library'; cause: string };

let loaded: LibnumaLoad | undefined;

export function loadLibnuma(): LibnumaLoad {
  return (loaded ??= load());
}

function load(): LibnumaLoad {
  let missing: 'addon' | 'library' = 'addon';
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an addon that was never compiled must not stop the daemon
    const ffi = require('ffi-napi') as Ffi;
    missing = 'library';
    return { libnuma: bind(ffi) };
  } catch (error) {
    return {
      missing,
      cause:
        String((error as Error).message)
          .trim()
          .split('\n')[0] ?? '',
    };
  }
}

interface Ffi {
  Library<Name extends string>(
    file: string,
    functions: Record<Name, [string, string[]]>,
  ): Record<Name, (...args: (number | Buffer | null)[]) => number | string>;
}

function bind(ffi: Ffi): Libnuma {
  const numa = ffi.Library('libnuma.so.1', {
    numa_available: ['int', []],
    numa_node_size64: ['int64', ['int', 'pointer']],
    numa_move_pages: ['int', ['int', 'ulong', 'pointer', 'pointer', 'pointer', 'int']],
  });
  return {
    available: () => numa.numa_available() === 0,
    nodeCapacityBytes(node) {
      const bytes = Number(numa.numa_node_size64(node, null));
      return bytes < 0 ? undefined : bytes;
    },
    nodesOfPages(pid, addresses) {
      const pages = Buffer.from(BigUint64Array.from(addresses).buffer);
      const nodes = new Int32Array(addresses.length);
      // With no target nodes, move_pages only reports.
      const status = numa.numa_move_pages(pid, addresses.length, pages, null, Buffer.from(nodes.buffer), 0);
      return status === 0 ? [...nodes] : undefined;
    },
  };
}
