import type {
  Doctor,
  Estimate,
  FarMemory,
  HotKeys,
  Nodes,
  Plan,
  Policy,
  Prefixes,
  Problem,
  Slots,
  Status,
} from '../../http/shapes';
import type { HistoryReply } from '../history';

export type Server = NonNullable<Status['server']>;

const TOKEN_ITEM = 'redis-cxl-tierd token';
const TIMEOUT_MS = 10_000;

/** `status` is that of the daemon's answer, and is left out if none came. */
export class RequestFailed extends Error {
  constructor(
    detail: string,
    readonly status?: number,
  ) {
    super(detail);
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN_ITEM),
  set: (value: string) => sessionStorage.setItem(TOKEN_ITEM, value),
  forget: () => sessionStorage.removeItem(TOKEN_ITEM),
};

/** Paths are relative, so that the page also works under a proxy's prefix. */
async function request<Reply>(method: string, path: string, body?: object): Promise<Reply> {
  const headers = new Headers(body && { 'content-type': 'application/json' });
  const secret = token.get();
  if (secret) headers.set('authorization', `Bearer ${secret}`);
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const noAnswer = (): never => {
    throw new RequestFailed('no answer came from the daemon');
  };
  const response = await fetch(path, { method, headers, body: JSON.stringify(body), signal }).catch(noAnswer);
  const reply: unknown = await response.json().catch(noAnswer);
  // A proxy's own error says nothing of what the daemon did.
  if (!response.ok && typeof (reply as Problem | null)?.detail !== 'string') noAnswer();
  if (!response.ok) throw new RequestFailed((reply as Problem).detail, response.status);
  return reply as Reply;
}

export type Setting = 'strategy' | 'dram_budget' | 'target_dram_hits';
export type PolicyChange = Partial<Pick<Policy, Setting>>;

export const api = {
  status: () => request<Status>('GET', 'status'),
  history: (after: number) => request<HistoryReply>('GET', `history?after=${after}`),
  nodes: () => request<Nodes>('GET', 'nodes'),
  estimate: () => request<Estimate>('GET', 'estimate'),
  farMemory: () => request<FarMemory>('GET', 'far-memory'),
  hotKeys: (count: number) => request<HotKeys>('GET', `keys/hot?count=${count}`),
  prefixes: () => request<Prefixes>('GET', 'prefixes'),
  slots: () => request<Slots>('GET', 'slots'),
  doctor: () => request<Doctor>('GET', 'doctor'),
  plan: () => request<Plan>('GET', 'plan'),
  policy: () => request<Policy>('GET', 'policy'),
  changePolicy: (change: PolicyChange) => request<Policy>('PUT', 'policy', change),
  /** Resolves to why this tab may change nothing, or to null. */
  refusalOfChanges: () =>
    request('POST', 'access').then(
      () => null,
      (error: RequestFailed) => (error.status === 403 ? error.message : Promise.reject(error)),
    ),
  setPaused: (paused: boolean) => request<unknown>('POST', paused ? 'pause' : 'resume'),
};
