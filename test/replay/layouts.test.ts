/** A CSV trace is read rightly, or refused with the cause. */
import { parseColumns } from '../../daemon/replay/csv-columns';
import { requests, traceOf } from './traces';

const rows = (count: number, row: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => `${row(index)}\n`).join('');

test.each([
  ['a column that numbers the rows', 'id,url,size\n1,a,10\n2,b,\n3,a,10\n'],
  ['a column that numbers the rows, after the key', 'object,size,id\na,10,7\nb,,8\na,10,9\n'],
  ['spaces', 'time key size\n1 a 10\n2 b 0\n3 a 10\n'],
  [
    'spaces that line the columns up',
    '  time  key  size\n     1  a      10\n    20  b       -\n   300  a      10\n',
  ],
  ['spaces and no header', 'a 10\nb 0\na 10\n'],
  ['the header cache_key', 'cache_key,size\na,10\nb,\na,10\n'],
  ['the header sessionKey', 'sessionKey,bytes\na,10\nb,\na,10\n'],
  ['a header in a comment', '# the key of each request\n# key,size\na,10\nb,\na,10\n'],
  ['a code fence', 'Here is the trace:\n```csv\nkey,size\na,10\nb,\na,10\n```\nThanks!\n'],
  ['a code fence and no header', '```\na,10\nb,\na,10\n```'],
  ['a row of totals', 'key,size\na,10\nb,\na,10\n**Total**,20\nAverage,10\n\n'],
  ['totals under another column', 'time,key,size\n1,a,10\n2,b,\n3,a,10\nGrand Total:,,20\n'],
  ["Markdown's table", '| key | size |\n| --- | ---: |\n| a | 10 |\n| b | |\n| a | 10 |\n'],
  ["psql's table", ' key | size\n-----+-----\n a   |   10\n b   |\n a   |   10\n(3 rows)\n'],
  ['two files joined, and a comment', 'key,size\na,10\n# after the restart\n\ufeffkey,size\nb,\na,10\n'],
  ['a title that is a column name', 'Keys\nkey,size\na,10\nb,\na,10\n'],
  ['a title and no header', 'Requests of Monday\n\na;10\nb;\na;10\n'],
  ['a delimiter at the end of each row', 'a,10,\nb,,\na,10,\n'],
  ['the size -1', 'key,size\na,10\nb,-1\na,-1\n'],
  ['the sizes of key and value', 'key,key_size,size,value_size\na,1,11,10\nb,1,1,\na,1,11,10\n'],
])('reads %s', async (_, file) => {
  expect(await requests(file)).toEqual(['get a 10', 'get b ?', 'get a 10']);
});

test.each([
  ['cache_key\na\nb\n', ['a', 'b']],
  ['monkey\na\n', ['monkey', 'a']],
  ['key\nred shoes\nblue hat\n', ['red shoes', 'blue hat']],
  ['key\n#redis\ntotal\na\ntotal\n', ['#redis', 'total', 'a', 'total']],
  ['{user}:1\nERR_COUNT\n', ['{user}:1', 'ERR_COUNT']],
])('keeps the keys of %j', async (file, keys) => {
  expect(await requests(file)).toEqual(keys.map((key) => `get ${key} ?`));
});

test("a row of CacheLib's is as many requests as it counts, and leases are reads and writes", async () => {
  const file =
    'key,op,size,op_count,key_size\n7,GET_LEASE,0,1,40\n7,SET_LEASE,82,1,40\n7,GET,82,3,40\n7,DELETE,0,1,40\n';
  expect(await requests(file)).toEqual(['get', 'set', 'get', 'get', 'get', 'del'].map((op) => `${op} 7 82`));
});

test.each(['', 'timestamp,key,key_size,value_size,client_id,operation,ttl\n'])(
  "a key in Twitter's layout may hold commas (%#)",
  async (header) => {
    const file = `${header}0,a,b, c,6,10,7,set,60\n0,d,1,-1,7,get,0\n1,a,b, c,6,10,7,get,0\n`;
    expect(await requests(file)).toEqual(['set a,b, c 10', 'get d ?', 'get a,b, c 10']);
  },
);

test("a quote in Twitter's layout is part of the key", async () => {
  expect(await requests('0,"a,2,10,7,get,0\n0,b",2,10,7,get,0\n')).toEqual(['get "a 10', 'get b" 10']);
});

test.each([
  ['id,url,size\n1,a,10\n2,a,10\n', 'Read as CSV: key from "url", size from "size"; not used: "id".'],
  ['a,10\n', 'Read as CSV with no header: key from column 1, size from column 2.'],
  ['key,size\na,10\nTOTAL,10\n', 'Line 3 was taken for totals, and left out.'],
  [
    'key,op,ttl\na,set,5\n',
    'No key expires, as the trace has TTLs but no times; --rate would give it a clock.',
  ],
  ['time,key,ttl\n90,a,5\n10,a,5\n', expect.stringContaining('The time goes back in 1 lines')],
  [`key\n${rows(30, (i) => `k${i}`)}`, expect.stringContaining('no two rows have the same key in "key"')],
])('says how it read a file (%#)', async (file, note) => {
  expect((await traceOf(file)).notes).toContainEqual(note);
});

test.each([
  ['id,url,size\n5,a,10\n3,b,20\n', 'key=url', ['get a 10', 'get b 20']],
  ['id,url,size\n5,a,10\n3,b,20\n', 'key=1,size=none', ['get 5 ?', 'get 3 ?']],
  ['wann;Schlüssel;Größe\n1;a;10\n', 'key=Schlüssel,size=Größe', ['get a 10']],
  ['1 a 10\n2 b 20\n', 'key=2,size=3', ['get a 10', 'get b 20']],
  ['key,n\na,2\n', 'count=n', ['get a ?', 'get a ?']],
])('reads %j with --columns %s', async (file, columns, expected) => {
  expect(await requests(file, { columns: parseColumns(columns) })).toEqual(expected);
});

test.each([
  [
    'id,url,size\n5,a,10\n3,b,20\n',
    /line 1: the key could be "id" \(column 1\) or "url" \(column 2\).*--columns/,
  ],
  ['key,size,bytes\na,1,2\n', /the size could be "size" .* or "bytes"/],
  [`id,what,size\n${rows(30, (i) => `${i},p${i % 3},10`)}`, /no two rows have the same key in "id"/],
  [rows(30, (i) => `${1000 + 7 * i},${i % 3}`), /no two rows have the same key in column 1/],
  [`key,count\n${rows(30, (i) => `k${i},9`)}`, /it is a summary/],
  ['thing,size\na,10\n', /line 1: .*no column named key/],
  ['1 a 10\n2 b 20\n', /line 1: .*no column named key.*--columns/],
  ['GET a\nSET a 1\nGET b\n', /line 1: .*no column named key/],
  ['time key size\n1 a 10\n2 20\n3 c 30\n', /line 3: "2 20" does not have the 3 columns/],
  ['key,size\na,10\nExported on Monday\n', /line 3: .* does not have the 2 columns/],
  ['key,size\na,10\nb,10\nc;10\n', /line 4: .* does not have the 2 columns/],
  ['key\n1.23457E+15\n', /line 2: .*a spreadsheet has rounded/],
  ['key,op_count\na,many\n', /line 2: the count "many"/],
  ['time,key,ttl\n01/02/2024,a,5\n', /line 2: the time "01\/02\/2024".*ttl=none/],
  ['["a", "b"]\n', /is JSON with no object/],
  ['{"key":"a"}\n{"key":"b"\n', /is JSON, but no list/],
  ['{"key":"a"}\n{"key":b}\n', /not valid JSON/],
  ['<!DOCTYPE html>\n<html>\n', /is HTML/],
  ['*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n', /append-only file/],
  ['key\n\x1b[32ma\x1b[0m\n', /colour codes/],
  ['NOAUTH Authentication required.\n', /the recording failed: .*"NOAUTH Authentication required."/],
  [
    'Warning: Using a password may not be safe.\n(error) NOPERM this user has no permissions\n',
    /recording failed.*NOPERM/,
  ],
  ['Could not connect to Redis at 127.0.0.1:6379: Connection refused\n', /recording failed.*refused/],
  ['bash: redis-cli: command not found\n', /recording failed/],
  ['OK\n', /no request/],
])('refuses a file that it could misread (%#)', async (file, cause) => {
  await expect(requests(file)).rejects.toThrow(cause);
});

test('refuses a choice of columns that cannot be met', async () => {
  for (const text of ['url', 'colour=2', 'key=none', 'key=0', 'key=1,key=2']) {
    expect(() => parseColumns(text)).toThrow('--columns');
  }
  const columns = parseColumns('key=name');
  await expect(requests('url,size\na,1\n', { columns })).rejects.toThrow(/no column "name".*"url", "size"/);
});
