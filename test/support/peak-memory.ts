import { readProc, writeProc } from './server-machine';

export function statusBytes(pid: number, field: string) {
  const status = readProc(pid, 'status');
  return 1024 * Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(status)[1]);
}

/**
 * The most anonymous memory that the process had resident during `work`, over what it had before.
 * The kernel keeps the peak, so no moment is missed.
 */
export async function withPeak<T>(pid: number, work: () => Promise<T>) {
  const RESET_PEAK = '5';
  writeProc(pid, 'clear_refs', RESET_PEAK);
  const [before, files] = [statusBytes(pid, 'RssAnon'), statusBytes(pid, 'RssFile')];
  const result = await work();
  return { result, peak: (statusBytes(pid, 'VmHWM') - files) / before };
}
