import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cacheDirectory, packageRoot } from '../../daemon/server/paths';
import { freePort } from '../../daemon/server/private-server';
import type { GuestFacts } from '../support/server-machine';

const SERVER_PORTS = 24;
const NEAR_MB = 4096;

export interface GuestOptions {
  pageKib: number;
  /** Adds a real NUMA node with no CPU. */
  farNodeMb?: number;
}

const PREPARE = `
  mkdir -p initrd.d/bin
  cp "$2/bin/busybox" initrd.d/bin/
  install "$1/test/arm64/init.sh" initrd.d/init
  echo "$1" >initrd.d/checkout.path
  echo "$3" >initrd.d/temporary.path
  (cd initrd.d && find . | cpio -o -H newc --quiet) >initrd
  PATH=$PATH:/usr/sbin:/sbin mkfs.ext4 -q -b 4096 -O ^has_journal -E lazy_itable_init=0 disk 4G`;

function memoryArguments(farNodeMb?: number): string[] {
  if (!farNodeMb) return ['-m', `${NEAR_MB}M`];
  return [
    ...['-m', `${NEAR_MB + farNodeMb}M`],
    ...['-object', `memory-backend-ram,id=near,size=${NEAR_MB}M`, '-numa', 'node,memdev=near,cpus=0-1'],
    ...['-object', `memory-backend-ram,id=far,size=${farNodeMb}M`, '-numa', 'node,memdev=far'],
    ...['-numa', 'dist,src=0,dst=1,val=24'],
  ];
}

/**
 * Boots a real arm64 kernel under QEMU, with what setup.sh has cached. It reaches nothing outside. The host's loopback
 * reaches it through a port for commands, and a few for servers, which have the same numbers on both sides.
 */
export async function bootGuest({ pageKib, farNodeMb }: GuestOptions) {
  const cache = join(cacheDirectory(), 'arm64');
  const system = join(cache, 'system');
  const work = mkdtempSync(join(tmpdir(), 'redis-cxl-arm64-'));
  const temporary = join(work, 'tmp');
  mkdirSync(temporary);
  execFileSync('bash', ['-ec', PREPARE, 'bash', packageRoot, system, temporary], { cwd: work });

  const ports = new Set<number>();
  while (ports.size <= SERVER_PORTS) ports.add(await freePort());
  const [commandPort, ...serverPorts] = ports;
  const forwards = [...ports].map(
    (port) => `hostfwd=tcp:127.0.0.1:${port}-:${port === commandPort ? 1 : port}`,
  );
  const share = (tag: string, path: string, access: string) => [
    ...['-fsdev', `local,id=${tag},path=${path},security_model=none,multidevs=remap,readonly=${access}`],
    ...['-device', `virtio-9p-device,fsdev=${tag},mount_tag=${tag}`],
  ];
  const qemu = spawn('setpriv', [
    ...['--pdeathsig', 'KILL', 'qemu-system-aarch64', '-machine', 'virt', '-accel', 'tcg,thread=multi'],
    ...['-cpu', 'neoverse-n1', '-smp', '2', ...memoryArguments(farNodeMb)],
    ...['-nodefaults', '-display', 'none', '-no-reboot', '-serial', 'stdio'],
    ...['-netdev', `user,id=net,restrict=on,${forwards.join()}`, '-device', 'virtio-net-device,netdev=net'],
    ...['-drive', `id=disk,file=${work}/disk,format=raw,if=none,cache=unsafe`],
    ...['-device', 'virtio-blk-device,drive=disk'],
    ...share('system', system, 'on'),
    ...share('checkout', packageRoot, 'on'),
    ...share('temporary', temporary, 'off'),
    ...['-kernel', `${cache}/Image-${pageKib}k`, '-initrd', `${work}/initrd`],
    ...['-append', 'console=ttyAMA0 quiet panic=-1 mitigations=off'],
  ]);
  const closed = once(qemu, 'close');
  const shutDown = async () => {
    qemu.kill('SIGKILL');
    await closed;
    rmSync(work, { recursive: true, force: true });
  };

  let output = '';
  const isReady = await new Promise((resolve) => {
    const record = (text: Buffer) => (output += text).includes('The guest is ready') && resolve(true);
    qemu.stdout.on('data', record);
    qemu.stderr.on('data', record);
    qemu.once('close', () => resolve(false));
  });
  if (!isReady) {
    await shutDown();
    throw new Error(`the guest did not start:\n${output}`);
  }
  const facts: GuestFacts = { pageKib, system, commandPort, serverPorts };
  return { facts, temporary, shutDown };
}
