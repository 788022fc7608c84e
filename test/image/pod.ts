/** Stands in for a kubelet: turns the chart's pod into Docker's containers, which share the guest's network. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DISK_DIRECTORY, type Guest } from '../guest/guest';
import { filesOf, secretOf } from './tools';

export const quoted = (words: string[]) =>
  words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');

/** Each container gets the name that it has in the pod. */
export async function startPod(guest: Guest, objects: Record<string, any>): Promise<void> {
  const { containers, volumes, securityContext: pod } = objects.StatefulSet.spec.template.spec;
  const folder = objects.StatefulSet.metadata.name;
  for (const { name, image, args, env, resources, volumeMounts, securityContext } of containers) {
    const variables = Object.fromEntries(
      env.map(({ name, value, valueFrom }) => [name, value ?? secretOf(objects, valueFrom.secretKeyRef.key)]),
    );
    const options = [
      ...['--name', name, '--user', `${pod.runAsUser}:${pod.runAsGroup}`, `--group-add=${pod.fsGroup}`],
      `--memory=${resources.limits.memory.replace(/i$/, '')}`,
      `--read-only=${securityContext.readOnlyRootFilesystem}`,
      `--security-opt=no-new-privileges=${!securityContext.allowPrivilegeEscalation}`,
      ...securityContext.capabilities.drop.map((capability) => `--cap-drop=${capability}`),
      ...Object.entries(variables).map(([name, value]) => `--env=${name}=${value}`),
    ];
    const script = [];
    for (const { name, mountPath, readOnly } of volumeMounts) {
      const path = join(DISK_DIRECTORY, folder, name);
      const volume = volumes.find((each) => each.name === name);
      mkdirSync(join(guest.exchange, folder, name), { recursive: true });
      for (const [file, text] of Object.entries(filesOf(objects, volume)))
        writeFileSync(join(guest.exchange, folder, name, file), text, { mode: 0o644 });
      script.push(
        `mkdir -p ${path}; cp -r /exchange/${folder}/${name}/. ${path}`,
        `chgrp ${pod.fsGroup} ${path}; chmod 2770 ${path}`,
      );
      options.push(`--volume=${path}:${mountPath}:${readOnly ? 'ro' : 'rw'}`);
    }
    const command = args.map((word) => word.replace(/\$\((\w+)\)/g, (_, name) => variables[name]));
    await guest.run(
      [...script, `docker run -d --network host ${quoted([...options, image, ...command])}`].join('\n'),
    );
  }
}
