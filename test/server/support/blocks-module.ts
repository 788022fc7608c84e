import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { engineDirectory } from '../../../daemon/server/paths';
import { compileForServerMachine } from '../../support/server-machine';

/** Compiles NAME-module.c. `settings` load it into a server. */
export function buildBlocksModule(name = 'blocks') {
  const folder = mkdtempSync(join(tmpdir(), 'blocks-module-'));
  const headers = join(engineDirectory(), 'stock', 'src');
  const [source, loadmodule] = [join(__dirname, `${name}-module.c`), join(folder, `${name}.so`)];
  compileForServerMachine('-shared', '-fPIC', '-Wall', '-Werror', '-I', headers, source, '-o', loadmodule);
  return { settings: { loadmodule }, remove: () => rmSync(folder, { recursive: true }) };
}

/** For a suite: the settings that load the module, once its tests have begun. */
export function withBlocksModule(name = 'blocks') {
  const settings = { loadmodule: '' };
  let built: ReturnType<typeof buildBlocksModule>;
  beforeAll(() => void Object.assign(settings, (built = buildBlocksModule(name)).settings));
  afterAll(() => built.remove());
  return settings;
}
