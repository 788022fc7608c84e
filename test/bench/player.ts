/** Drives player.c. */
import { execFileSync, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { temporaryFolder } from '../support/daemon';
import { onCpu } from '../support/processes';

export interface Turn {
  requests: number;
  pipeline?: number;
  /** Requests a second. Default: as many as the server takes. */
  rate?: number;
}

/** `request` gives the words of the next request, in buffers that it may write again. */
export function encodeTurn({ requests, pipeline = 1, rate = 0 }: Turn, request: () => Buffer[]) {
  const batches = Math.ceil(requests / pipeline);
  const head = new Uint32Array(3 + batches);
  head.set([batches, pipeline, rate / pipeline]);
  let [bytes, length] = [Buffer.alloc(0), 0];
  for (let sent = 0; sent < batches * pipeline; sent++) {
    const words = request();
    const most = words.reduce((total, word) => total + word.length + 16, length + 16);
    if (most > bytes.length) bytes = Buffer.concat([bytes], 2 * most);
    length += bytes.write(`*${words.length}\r\n`, length, 'latin1');
    for (const word of words) {
      length += bytes.write(`$${word.length}\r\n`, length, 'latin1');
      length += word.copy(bytes, length);
      length = bytes.writeUInt16BE(0x0d0a, length);
    }
    head[3 + Math.floor(sent / pipeline)] = length;
  }
  return Buffer.concat([Buffer.from(head.buffer), bytes.subarray(0, length)]);
}

export function compilePlayer(folder: string) {
  const binary = join(folder, 'player');
  execFileSync('gcc', ['-O2', '-Wall', '-Wextra', '-Werror', '-o', binary, join(__dirname, 'player.c')]);
  return binary;
}

/** Reads the line that the player prints after a turn. */
export function decodeTurn(line: string) {
  const [seconds, p99] = line.split(' ').map(Number);
  return { seconds, p99 };
}

export function startPlayer(port: number) {
  const [program, ...args] = [...onCpu('client'), compilePlayer(temporaryFolder()), String(port)];
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  // If it has ended, the missing answer says so.
  child.stdin.on('error', () => {});
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    /** `thaw` is called once the player has all of the turn but its last byte. */
    async play(turn: Buffer, thaw: () => void) {
      await new Promise((resolve) => child.stdin.write(turn.subarray(0, -1), resolve));
      thaw();
      child.stdin.write(turn.subarray(-1));
      const { done, value } = await lines.next();
      if (done) throw new Error('the player ended early');
      return decodeTurn(value);
    },
    end: () => child.kill('SIGKILL'),
  };
}
