import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';

// A module's value has the raw encoding too. Reading it as a string looks at the bytes before its
// block, which faults only if the block happens to begin a mapping: too rare to test on a server.
test('our C never takes the raw encoding for a string without checking the type', () => {
  const folder = join(packageRoot, 'native-fork', 'src');
  const uses = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => /\.[ch]$/.test(file))
    .flatMap((file) => readFileSync(join(folder, file), 'utf8').match(/.*OBJ_ENCODING_RAW.*/g) ?? []);

  expect(uses.length).toBeGreaterThan(0);
  expect(uses.filter((line) => !line.includes('type == OBJ_STRING'))).toEqual([]);
});
