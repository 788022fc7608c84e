/** A module that is not ours. RediSearch keeps its index in keys of its own types, and works on them from threads. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory } from '../../daemon/server/paths';
import type { TestServer } from '../support/server';
import { startStock, startTiered, stopAndCheckServers } from './support/tiered-server';

const loadmodule = join(cacheDirectory(), 'modules', 'redisearch.so');
const isFetched = existsSync(loadmodule);
if (!isFetched) console.warn('SKIPPED: no RediSearch. See test/server/support/fetch-search-module.sh');

const DOCUMENTS = 1500;
const COLOURS = ['red', 'green', 'blue', 'amber', 'violet'];

afterEach(stopAndCheckServers);

async function indexAndSearch({ client }: TestServer) {
  const add = (i: number, colour: string) => {
    const fields = ['text', `${colour} item${i % 97} ${'filler '.repeat(50)}`, 'rank', i];
    return client.call('FT.ADD', 'index', `doc:${i}`, 1, 'REPLACE', 'FIELDS', ...fields);
  };
  const search = (query: string) =>
    client.call('FT.SEARCH', 'index', query, 'SORTBY', 'rank', 'LIMIT', 0, 50, 'RETURN', 2, 'text', 'rank');

  await client.call('FT.CREATE', 'index', 'SCHEMA', 'text', 'TEXT', 'rank', 'NUMERIC', 'SORTABLE');
  const answers = [];
  for (let i = 0; i < DOCUMENTS; i++) {
    await add(i, COLOURS[i % COLOURS.length]);
    if (i % 7 === 0) await add(i >> 1, 'grey');
    if (i % 11 === 0) await client.call('FT.DEL', 'index', `doc:${i >> 2}`, 'DD');
    if (i % 100 === 0) answers.push(await search('grey'));
  }
  await client.call('DEBUG', 'RELOAD');
  for (const query of [...COLOURS, 'item13', '@rank:[700 900]']) answers.push(await search(query));
  return answers;
}

(isFetched ? test : test.skip)('RediSearch answers as on a stock server while keys move', async () => {
  const stock = await startStock({ settings: { loadmodule } });
  const server = await startTiered({
    settings: { loadmodule, 'numa-dram-budget': '1mb', 'numa-debug-churn': 'yes' },
  });

  const [expected, answers] = await Promise.all([stock, server].map(indexAndSearch));

  expect(answers).toEqual(expected);
  expect(answers.at(-1)).toHaveLength(1 + 2 * 50);
  expect(Number((await server.info('numa')).numa_keys_migrated)).toBeGreaterThan(0);
});
