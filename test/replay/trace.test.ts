import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { InvalidValue } from '../../daemon/config/problems';
import { monitor, requests, WORDS } from './traces';

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

test.each<[string, string | Buffer]>([
  ['a header', 'key,size\na,10\nb,\n'],
  ['no header', 'a,10\nb\n'],
  ['gzip', gzipSync('key,size\na,10\nb,')],
  ['a byte order mark and CRLF', '\ufeffkey,size\r\na,10\r\nb,\r\n'],
  ['UTF-16 and tabs', utf16('\ufeffkey\tsize\r\na\t10\r\nb\t\r\n')],
  ['a title, semicolons and empty rows', 'Requests, Monday\n\nValue Size;Key\n10;a\n;\n\n;b\n'],
  ['quotes, spaces and other columns', 'time,"key",size\n1,"a", 10.0\n2, b ,NULL\n'],
  ["Twitter's columns", '0,a,1,10,7,get,0\n0,b,1,0,7,gets,0\n'],
])('reads CSV with %s', async (_, file) => {
  expect(await requests(file)).toEqual(['get a 10', 'get b ?']);
});

test('finds the keys of each command in MONITOR output', async () => {
  const file =
    monitor('"PING"', '"MSET" "a" "123" "b" "\\xff\\""', '"mget" "a" "b"', '"SETEX" "c" "60" "12345"') +
    '1700000000.000002 [0 [::1]:5000] "EVAL" "return 1" "1" "x"\n' +
    '1700000000.000003 [3 lua] "HSET" "a" "f" "v"\n' +
    '1700000000.000004 [0 unix:/run/redis.sock] "UNLINK" "c"\n' +
    '1700000000.000005 [0 127.0.0.1:5000] "GET" "cut sh';
  expect(await requests(file)).toEqual([
    'set a 3',
    'set b 2',
    'get a 3',
    'get b 2',
    'set c 5',
    'set db3:a ?',
    'del c 5',
  ]);
});

test.each<[string | Buffer, RegExp]>([
  ['', /no request/],
  ['key,size\n', /no request/],
  ['key,size\na,1\n"b\nc",2\nd,ten\n', /line 5: the size "ten"/],
  ['key;size\na;1.000\n', /line 2: .*ambiguous/],
  ['key,size\na,1,000\n', /line 2: has 3 columns/],
  ['key,size\n,5\n', /line 2: has no key/],
  ['key,op\na,constructor\n', /line 2: "constructor" is not a command/],
  ['key\n"a\n', /line 2: Quote Not Closed/],
  ['when,who,what\n1,2,3\n', /line 1: .*no column named key/],
  [`${monitor('"GET" "a"')}garbage\n`, /line 3: "garbage" is not MONITOR output/],
  [Buffer.from([0xfd, 0x37, 0x7a, 0x58, 0x5a, 0, 0, 4]), /is not text/],
])('refuses %j', async (file, message) => {
  await expect(requests(file)).rejects.toThrow(message);
});

describe('for any requests', () => {
  const anyRequests = (key: fc.Arbitrary<string>) =>
    fc.array(fc.record({ key, word: fc.constantFrom(...WORDS) }), { minLength: 1, maxLength: 30 });
  const latin1 = (text: string) => Buffer.from(text).toString('latin1');
  const saved = fc.record({ gzip: fc.boolean(), chunkBytes: fc.integer({ min: 1, max: 100 }) });

  test('CSV reads back as written, however it is saved', async () => {
    const key = fc.string({ unit: fc.constantFrom(...'ab ,;"|\n\'à日#') }).map((text) => `<${text}>`);
    const style = fc.record({
      delimiter: fc.constantFrom(',', ';', '\t', '|'),
      newline: fc.constantFrom('\n', '\r\n', '\r'),
      encode: fc.constantFrom((text: string) => Buffer.from(text), utf16),
      mark: fc.constantFrom('', '\ufeff'),
    });
    const property = fc.asyncProperty(
      anyRequests(key),
      style,
      saved,
      async (given, how, { gzip, chunkBytes }) => {
        const rows = [
          ['op', 'key', 'size'],
          ...given.map(({ key, word }) => [word, `"${key.replaceAll('"', '""')}"`, key.length]),
        ];
        const bytes = how.encode(how.mark + rows.map((row) => row.join(how.delimiter)).join(how.newline));
        expect(await requests(gzip ? gzipSync(bytes) : bytes, { chunkBytes })).toEqual(
          given.map(({ key, word }) => `${word} ${latin1(key)} ${key.length}`),
        );
      },
    );
    await fc.assert(property);
  });

  test('MONITOR output gives back every byte of every key', async () => {
    const key = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('latin1'));
    const escaped = (text: string) =>
      text
        .replace(/["\\]/g, '\\$&')
        .replace(/[^ -~]/g, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`);
    const property = fc.asyncProperty(anyRequests(key), saved, async (given, { gzip, chunkBytes }) => {
      const file = monitor(...given.map(({ key, word }) => `"${word}" "${escaped(key)}"`));
      expect(await requests(gzip ? gzipSync(file) : file, { chunkBytes })).toEqual(
        given.map(({ key, word }) => `${word} ${key} ?`),
      );
    });
    await fc.assert(property);
  });
});

test('any file is read, or refused with a cause', async () => {
  const pieces = [
    ...'",;\t\n\r\\ 1\0é',
    'key',
    'size',
    'op',
    '\ufeff',
    '1.5 [0 lua] ',
    '"ZUNION" "9999999999" ',
    '"get" ',
  ];
  const file = fc.oneof(
    fc.array(fc.constantFrom(...pieces), { maxLength: 40 }).map((parts) => parts.join('')),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  const property = fc.asyncProperty(file, async (given) => {
    const outcome = await requests(given).catch((error: unknown) => error);
    if (!Array.isArray(outcome)) expect(outcome).toBeInstanceOf(InvalidValue);
  });
  await fc.assert(property, { numRuns: 1000 });
});
