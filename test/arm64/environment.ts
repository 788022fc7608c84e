/** Gives each suite a guest of its own. The suite stays on this machine, and its servers run in the guest. */
import { writeSync } from 'node:fs';
import { basename } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';
import { bootGuest, type GuestOptions } from './guest';
import { whyLeftOut } from './left-out';

interface Block {
  name: string;
  parent?: Block;
  mode?: string;
}

const namesOf = ({ name, parent }: Block): string[] => (parent ? [...namesOf(parent), name] : []);

export default class Arm64Environment extends TestEnvironment {
  private readonly options: GuestOptions;
  private readonly suite: string;
  private readonly outerTemporary = process.env.TMPDIR;
  private guest?: Awaited<ReturnType<typeof bootGuest>>;

  constructor(...[config, context]: ConstructorParameters<typeof TestEnvironment>) {
    super(config, context);
    this.options = config.projectConfig.testEnvironmentOptions as unknown as GuestOptions;
    this.suite = basename(context.testPath).split('.')[0];
  }

  override async setup() {
    await super.setup();
    this.guest = await bootGuest(this.options);
    this.global.process.env.ARM64_GUEST = JSON.stringify(this.guest.facts);
    // os.tmpdir() reads the real environment, not the suite's copy.
    process.env.TMPDIR = this.guest.temporary;
  }

  override async teardown() {
    if (this.outerTemporary === undefined) delete process.env.TMPDIR;
    else process.env.TMPDIR = this.outerTemporary;
    await this.guest?.shutDown();
    await super.teardown();
  }

  handleTestEvent({ name, test }: { name: string; test?: Block }) {
    if (name !== 'test_start' || test.mode === 'skip') return;
    const title = namesOf(test).join(' ');
    const reason = whyLeftOut(this.suite, title, this.options.pageKib);
    if (!reason) return;
    test.mode = 'skip';
    writeSync(2, `SKIPPED on arm64: ${this.suite}: "${title}": ${reason}\n`);
  }
}
