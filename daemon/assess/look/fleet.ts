import type { Endpoint } from '../../redis/endpoint';
import { Info, primariesOf } from './info';
import { PacedSession } from './paced-session';

export interface Fleet {
  /** One for the server or, if it is in a Cluster, for each primary. */
  sessions: PacedSession[];
  isCluster: boolean;
}

/** Closes the sessions when `work` ends, however it ends. */
export async function withFleet<T>(endpoint: Endpoint, work: (fleet: Fleet) => Promise<T>): Promise<T> {
  const first = new PacedSession(endpoint);
  let sessions: PacedSession[] = [];
  try {
    await first.open();
    const primaries = (await primariesOf(first, await Info.read(first, ['cluster']))) ?? [];
    sessions = primaries.map((primary) => (primary === endpoint ? first : new PacedSession(primary)));
    await Promise.all(sessions.filter((session) => session !== first).map((session) => session.open()));
    return await work(
      sessions.length > 0 ? { sessions, isCluster: true } : { sessions: [first], isCluster: false },
    );
  } finally {
    for (const session of [first, ...sessions]) session.close();
  }
}
