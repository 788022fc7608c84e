import fc from 'fast-check';
import { digest } from './support/data';
import { anyKey, commandOf, dataCommand, seed, send, SMALL_ENCODINGS } from './support/random-commands';
import {
  FAIL_FAST,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

afterEach(stopAndCheckServers);

const RUNS = Number(process.env.RUNS ?? 25);

const db = fc.nat(1);
const keyspaceCommand = fc.oneof(
  commandOf('SELECT', db),
  commandOf('MOVE', anyKey, db),
  commandOf('SWAPDB', 0, 1),
  commandOf('OBJECT', 'ENCODING', anyKey),
  commandOf('DEBUG', 'DIGEST-VALUE', anyKey),
);
const rareCommand = fc.oneof(
  commandOf('FLUSHDB', 'ASYNC'),
  commandOf('DEBUG', 'RELOAD'),
  commandOf('NUMA.DEBUG', 'COMPACT'),
);

function steps({ near, far, farther }: TieredServer) {
  const node = fc.constantFrom(near, far, farther);
  const placement = fc.oneof(
    commandOf('NUMA.MIGRATE', 'KEY', anyKey, node),
    commandOf('NUMA.MIGRATE', 'PATTERN', fc.constantFrom('*:1', 's*'), node),
    commandOf('NUMA.MIGRATE', 'DB', node),
    commandOf('NUMA.BIND', anyKey, node),
    commandOf('NUMA.UNBIND', anyKey),
    commandOf('NUMA.TOUCH', anyKey),
    commandOf(
      'NUMACONFIG',
      'SET',
      'strategy',
      fc.constantFrom('local-first', 'interleave', 'round-robin', 'weighted'),
    ),
  );
  const step = fc.oneof(
    { arbitrary: dataCommand, weight: 150 },
    { arbitrary: placement, weight: 40 },
    { arbitrary: keyspaceCommand, weight: 15 },
    { arbitrary: rareCommand, weight: 1 },
  );
  return fc.array(step, { minLength: 400, maxLength: 400 });
}

test.each(['no', 'yes'])(
  `random commands get the replies of stock Redis while keys move, with churn %s (SEED=${seed})`,
  async (churn) => {
    const server = await startTiered({ settings: { ...SMALL_ENCODINGS, 'numa-debug-churn': churn } });
    const stock = await startStock({ settings: SMALL_ENCODINGS });
    const mover = server.connect(FAIL_FAST);

    const property = fc.asyncProperty(steps(server), async (commands) => {
      const moves = [];
      for (const command of commands) {
        const name = String(command[0]);
        // Not awaited, so that the commands that follow meet keys in mid-move.
        if (name === 'NUMA.MIGRATE') moves.push(send(mover, command));
        else if (name.startsWith('NUMA'))
          expect(String(await send(server.client, command))).not.toMatch(/^error/);
        else {
          const [reply, expected] = await Promise.all([
            send(server.client, command),
            send(stock.client, command),
          ]);
          expect({ name, reply }).toEqual({ name, reply: expected });
        }
      }
      await Promise.all(moves);
      expect(await digest(server.client)).toBe(await digest(stock.client));
      expect(await server.call('NUMA.DEBUG', 'STRAYS')).toBe(0);
      // Redis keeps a script's last arguments for reuse, and an ID that XADD rewrote may be a far one.
      await server.call('EVAL', `redis.call('EXISTS', ARGV[1], ARGV[1])`, 0, 'k'.repeat(64));
      await Promise.all([server.expectNothingLeftAfterFlush(), stock.client.flushall()]);
    });
    // Moves race with commands, so a shrunken case would rarely fail again.
    const { errorInstance } = await fc.check(property, { seed, numRuns: RUNS, endOnFailure: true });
    if (errorInstance) throw errorInstance;

    const { demotedKeys, promotedKeys, lateralKeys } = await server.migrations();
    expect(Math.min(demotedKeys, promotedKeys, lateralKeys)).toBeGreaterThan(0);
  },
  RUNS * 10_000,
);
