import type {
  Doctor,
  Estimate,
  HotKeys,
  Nodes,
  Plan,
  Policy,
  Problem,
  Slots,
  Status,
} from '../../http/shapes';
import type { HistoryReply } from '../history';

const TOKEN_ITEM = 'redis-cxl-tierd token';
const TIMEOUT_MS = 10_000;

/** The daemon answered with an error. Anything else that a request throws means that it did not answer. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    detail: string,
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
  const response = await fetch(path, { method, headers, body: JSON.stringify(body), signal });
  if (response.ok) return (await response.json()) as Reply;
  const { detail } = (await response.json()) as Problem;
  throw new Refusal(response.status, detail);
}

export type PolicyChange = Partial<Pick<Policy, 'strategy' | 'dram_budget'>>;

export const api = {
  status: () => request<Status>('GET', 'status'),
  history: (after: number) => request<HistoryReply>('GET', `history?after=${after}`),
  nodes: () => request<Nodes>('GET', 'nodes'),
  estimate: () => request<Estimate>('GET', 'estimate'),
  hotKeys: (count: number) => request<HotKeys>('GET', `keys/hot?count=${count}`),
  slots: () => request<Slots>('GET', 'slots'),
  doctor: () => request<Doctor>('GET', 'doctor'),
  plan: () => request<Plan>('GET', 'plan'),
  policy: () => request<Policy>('GET', 'policy'),
  changePolicy: (change: PolicyChange) => request<Policy>('PUT', 'policy', change),
  setPaused: (paused: boolean) => request<unknown>('POST', paused ? 'pause' : 'resume'),
};

export const explainFailure = (error: unknown) =>
  error instanceof Refusal ? error.message : 'the daemon does not answer';
