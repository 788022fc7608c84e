/** A neighbour that keeps every core busy. */
import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';

/** It also ends when the benchmark does, however that ends. */
const SPIN = `while kill -0 ${process.pid} 2>/dev/null; do :; done`;

export async function besideBusyCores<T>(work: () => Promise<T>): Promise<T> {
  const spin = () => spawn('sh', ['-c', SPIN], { stdio: 'ignore' });
  const spinners = Array.from({ length: availableParallelism() }, spin);
  try {
    return await work();
  } finally {
    for (const spinner of spinners) spinner.kill();
  }
}
