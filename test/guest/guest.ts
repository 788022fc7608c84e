import { type ChildProcessWithoutNullStreams, execFileSync, spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { freePort } from '../../daemon/server/private-server';
import { type GuestTopology, qemuTopologyArguments } from './topologies';

/** Bounds a failure only: under software emulation everything takes ten to twenty times as long. */
export const GUEST_TIMEOUT_MS = 1_200_000;
/** For a probe that runs a program in the guest, which takes the emulated CPU from the work that is awaited. */
export const GUEST_WAIT = { timeoutMs: 480_000, intervalMs: 1500 };
/** For one that reads a log, or asks the server. */
export const SERVER_WAIT = { ...GUEST_WAIT, intervalMs: 250 };

/** Where the topology's disk is mounted. */
export const DISK_DIRECTORY = '/disk';

/** The host's boot services would only take time, or clean a /tmp that holds the checkout. */
const MASKED_UNITS = [
  'systemd-tmpfiles-setup.service',
  'systemd-udevd.service',
  'systemd-udev-trigger.service',
  'systemd-timesyncd.service',
  'systemd-binfmt.service',
  'ldconfig.service',
  'apparmor.service',
  'tmp.mount',
];

/**
 * A real Linux kernel under QEMU, with the given NUMA nodes and this machine's files. Placement in it is real;
 * latencies are only declared, so no timing means anything. Its only link to the outside is one port,
 * forwarded from the host's loopback to the guest's 6379, so that load is generated at the host's speed.
 */
export class Guest {
  /** Seen in the guest as /exchange. */
  readonly exchange = mkdtempSync(join(tmpdir(), 'redis-cxl-guest-'));
  redisPort = 0;
  private qemu?: ChildProcessWithoutNullStreams;
  private closed: Promise<unknown> = Promise.resolve();
  private statuses!: AsyncIterator<string>;
  private queue: Promise<unknown> = Promise.resolve();
  private jobs = 0;
  private qemuErrors = '';

  /** `root` is the folder that the guest sees as its own root. */
  constructor(private readonly root = '/') {}

  async boot(topology: GuestTopology, init: 'plain' | 'systemd' = 'plain'): Promise<void> {
    const kernel = execFileSync('bash', [join(__dirname, 'fetch-kernel.sh')], { encoding: 'utf8' }).trim();
    this.prepareFiles(kernel, topology.diskMb);
    this.redisPort = await freePort();
    const commandLine = [
      'console=ttyS0 quiet panic=-1 mitigations=off net.ifnames=0 memhp_default_state=offline',
      // On a busy host these checks of the kernel's own run out of time, and it then refuses its modules.
      'cryptomgr.notests nowatchdog no_timer_check',
      `GUEST_INIT=${init}`,
      ...MASKED_UNITS.map((unit) => `systemd.mask=${unit}`),
    ];
    const qemu = spawn('setpriv', [
      ...['--pdeathsig', 'KILL', 'qemu-system-x86_64', '-accel', 'tcg,thread=multi', '-cpu', 'Nehalem'],
      ...qemuTopologyArguments(topology),
      ...(topology.diskMb ? ['-drive', `file=${this.exchange}/disk,format=raw,if=virtio,cache=unsafe`] : []),
      ...['-nodefaults', '-display', 'none', '-no-reboot'],
      ...['-serial', `file:${this.exchange}/console`, '-serial', 'stdio'],
      ...['-nic', `user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:${this.redisPort}-:6379`],
      ...[
        '-virtfs',
        `local,path=${this.root},mount_tag=root,security_model=none,readonly=on,multidevs=remap`,
      ],
      ...['-virtfs', `local,path=${this.exchange},mount_tag=exchange,security_model=none`],
      ...[
        '-kernel',
        `${kernel}/vmlinuz`,
        '-initrd',
        `${this.exchange}/initrd`,
        '-append',
        commandLine.join(' '),
      ],
    ]);
    this.qemu = qemu;
    this.closed = new Promise((resolve) => qemu.once('close', resolve));
    qemu.stderr.on('data', (text) => (this.qemuErrors += text));
    qemu.stdin.on('error', (error) => (this.qemuErrors += error.message));
    this.statuses = createInterface({ input: qemu.stdout })[Symbol.asyncIterator]();
    await this.nextStatus();
    if (topology.diskMb)
      await this.run(`mkdir -p ${DISK_DIRECTORY}; busybox mount -t ext4 /dev/vda ${DISK_DIRECTORY}`);
  }

  /** Runs a bash script as root and returns its output. Throws if any command of it fails. */
  async run(script: string): Promise<string> {
    const job = ++this.jobs;
    this.write(`${job}.sh`, `export HOME=/root PATH='/exchange/bin:${process.env.PATH}'\n${script}\n`);
    const status = this.queue.then(() => {
      this.qemu?.stdin.write(`${job}\n`);
      return this.nextStatus();
    });
    this.queue = status.catch(() => {});
    const failed = await status;
    const output = this.read(`${job}.out`).trim();
    if (failed) throw new Error(`in the guest, this exited with ${failed}:\n${script}\n---\n${output}`);
    return output;
  }

  /** Starts a program in the background, with its output in /exchange/NAME.log, and returns its pid. */
  async spawn(name: string, command: string): Promise<number> {
    this.write(`${name}.log`, '');
    return Number(await this.run(`${command} >/exchange/${name}.log 2>&1 & echo $!`));
  }

  async kill(pid: number): Promise<void> {
    await this.run(`kill -KILL ${pid} || true; while [ -e /proc/${pid}/fd/1 ]; do sleep 0.1; done`);
  }

  write(name: string, content: string | Buffer): void {
    writeFileSync(join(this.exchange, name), content);
  }

  read(name: string): string {
    return readFileSync(join(this.exchange, name), 'utf8');
  }

  async shutDown(): Promise<void> {
    this.qemu?.kill('SIGKILL');
    await this.closed;
    rmSync(this.exchange, { recursive: true, force: true });
  }

  private prepareFiles(kernel: string, diskMb = 0): void {
    const script = `
      mkdir -p bin initrd.d/bin
      for tool in "$1"/tools/*.c; do cc -O1 -Wall -Werror -o "bin/$(basename "$tool" .c)" "$tool"; done
      cp "$(command -v busybox)" initrd.d/bin/
      cp "$2"/*.ko initrd.d/
      if [ "$3" != 0 ]; then
        find "$2/disk" -name '*.ko' -exec cp {} initrd.d/ ';'
        PATH=$PATH:/usr/sbin:/sbin mkfs.ext4 -q disk "$3"M
      fi
      install "$1/init.sh" initrd.d/init
      (cd initrd.d && find . | cpio -o -H newc --quiet) >initrd
      touch console`;
    execFileSync('bash', ['-ec', script, 'bash', __dirname, kernel, String(diskMb)], { cwd: this.exchange });
  }

  private async nextStatus(): Promise<number> {
    const { done, value } = await this.statuses.next();
    if (done) throw new Error(`the guest stopped:\n${this.qemuErrors}\n${this.read('console').slice(-4000)}`);
    return Number(value);
  }
}
