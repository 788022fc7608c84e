import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { version } from '../../daemon/version';
import { CHART, COMPOSE_FILE } from './tools';

const read = (file: string) => parse(readFileSync(file, 'utf8'), { merge: true });

test("the chart and the Compose file name this version's image", () => {
  expect(read(join(CHART, 'Chart.yaml'))).toMatchObject({ version, appVersion: version });
  const { redis, tierd } = read(COMPOSE_FILE).services;
  for (const { image } of [redis, tierd]) expect(image).toContain(`redis-cxl-redis:${version}}`);
});
