import fc from 'fast-check';
import { TIMEOUT_FACTOR } from '../support/server';
import { digest, writeCollection, writeStrings } from './support/data';
import { seed, send } from './support/random-commands';
import { type Command, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

const COMMANDS = Number(process.env.RUNS ?? 25) * 500;

const VALID: Command[] = [
  'NUMA.WHERE key:1',
  'NUMA.TOUCH key:1',
  'NUMA.BIND key:2 1',
  'NUMA.UNBIND key:2',
  'NUMA.MIGRATE KEY hash 1',
  'NUMA.MIGRATE KEYS 2 key:1 hash',
  'NUMA.MIGRATE PATTERN key:* 0',
  'NUMA.MIGRATE DB 1',
  'NUMA.MIGRATE HELP',
  'NUMA.STATS RESET',
  'NUMACONFIG GET',
  'NUMACONFIG STATS',
  'NUMACONFIG REBALANCE',
  'NUMACONFIG SET strategy weighted',
  'NUMACONFIG SET weight 1 500',
  'NUMACONFIG SET balance_threshold 30',
  'NUMACONFIG SET cxl_optimization on',
  'NUMA.DEBUG LAYOUT hash',
  'NUMA.DEBUG STRAYS',
  'NUMA.AGENT SAMPLE KEYS 10 MINSIZE 100',
  'NUMA.AGENT HOTKEYS 10',
  'NUMA.AGENT NAMES',
  'NUMA.AGENT LEASE me 60000',
  'NUMA.AGENT RELEASE me',
  'NUMA.AGENT CANCEL me',
  'NUMA.AGENT PINS me key:1* 1 h* 2',
  'NUMA.AGENT PREFIXES me key: 1000 500000ppm 200',
  'NUMA.AGENT CONFIGURE me FORCE strategy interleave dram_budget 25%',
  'NUMA.AGENT CONFIGURE me half_life 1000 migration_cpu 50',
  'NUMA.AGENT CONFIGURE me high_watermark 80 balance_threshold 30',
  'NUMA.AGENT CONFIGURE me weight_1 10 tier_2 far',
  'NUMA.AGENT ORDER me 1 MOVE 0 1 0 127 100000 MINSIZE 10 FLOOR 1',
  'NUMA.AGENT ORDER me 2 MOVE 1 0 0 127 100000 ONHIT MINHITS 1.5 CEILING 99999999 MOVE 2 1 0 50 100',
  'CONFIG SET numa-dram-budget 25%',
  'CONFIG SET numa-emulated-far-size 0',
  'CONFIG SET numa-emulated-near-size 0',
].map((line) => line.split(' '));

const EDGES = [2n ** 31n, 2n ** 32n, 2n ** 63n, 2n ** 64n].flatMap((n) => [n - 1n, n, -n]).map(String);
const argument = fc.oneof(
  fc.constantFrom(
    ...EDGES,
    '',
    '-1',
    '0',
    '1',
    '2',
    '64',
    '128',
    '1024',
    'nan',
    'inf',
    '1e308',
    '1e-320',
    '0%',
    '100%',
    '%s%n',
  ),
  fc.constantFrom(
    'auto',
    'near',
    'unused',
    'tier_0',
    'tier_-1',
    'tier_',
    'weight_',
    'weight_99999999999',
    '[',
    '\\',
    'a\r\nb',
    'a\0b',
    'x'.repeat(70_000),
  ),
  fc.constantFrom(...VALID.flatMap((command) => command.slice(1))),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
);

/** A valid command with a few arguments replaced, added or dropped, which gets past the first check. */
const mutated = fc
  .tuple(
    fc.constantFrom(...VALID),
    fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 1, 1), fc.option(argument)), { maxLength: 2 }),
  )
  .map(([valid, edits]) => {
    const command = [...valid];
    const fixed = valid[0] === 'CONFIG' ? 3 : 1;
    for (const [position, removed, added] of edits) {
      command.splice(
        fixed + (position % (valid.length - fixed + 1)),
        removed,
        ...(added === null ? [] : [added]),
      );
    }
    return command;
  });

test.each([2, 0])(
  `random arguments never crash a server with %i emulated nodes (SEED=${seed})`,
  async (farNodes) => {
    const server = await startTiered({ farNodes });
    await writeStrings(server.client, 'key', 50);
    await writeCollection(server.client, 'hash', 'hash', 600);
    const before = await digest(server.client);

    let refused = 0;
    for (const command of fc.sample(mutated, { seed, numRuns: COMMANDS })) {
      if (command[0] === 'NUMA.AGENT') {
        const holder = await server.client.callBuffer('NUMA.AGENT', 'LEASE', 'me', 60_000);
        if (String(holder) !== 'me')
          await server
            .call('NUMA.AGENT', 'RELEASE', holder as Buffer)
            .then(() => server.call('NUMA.AGENT', 'LEASE', 'me', 60_000));
      }
      const reply = await send(server.client, command);
      if (/^error: [A-Z]+ /.test(reply)) refused++;
      // A reply too many or too few would show here as well.
      const after = command.join(' ').slice(0, 200);
      expect({ after, echo: await send(server.client, ['ECHO', 'in step']) }).toEqual({
        after,
        echo: 'in step',
      });
    }

    expect(refused / COMMANDS).toBeGreaterThan(0.2);
    expect(refused / COMMANDS).toBeLessThan(0.9);
    expect(await digest(server.client)).toBe(before);
  },
  COMMANDS * 20 * TIMEOUT_FACTOR,
);
