/** What the chart renders. image.slow.ts runs its pod. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';
import { cli } from '../platform/cli';
import { startServer, stopServers } from '../support/server';
import { CHART, describeWith, filesOf, render } from './tools';

const EVERYTHING = {
  diskNode: { enabled: true, size: '2Gi', storageClass: 'local-ssd' },
  serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
  server: { config: 'maxclients 77\nappendonly yes' },
  daemon: { config: 'target_dram_hits = 80%\npin = session:* 0' },
};

const work = mkdtempSync(join(tmpdir(), 'redis-cxl-chart-'));
const podOf = ({ StatefulSet }: Record<string, any>) => StatefulSet.spec.template;
const volumeOf = (objects, name: string) => podOf(objects).spec.volumes.find((each) => each.name === name);

afterAll(async () => {
  await stopServers();
  rmSync(work, { recursive: true });
});

describeWith('helm', 'the chart', () => {
  describe.each([
    ['the defaults', {}],
    ['everything', EVERYTHING],
    ['nothing that lasts', { persistence: { enabled: false }, diskNode: { enabled: true } }],
  ])('with %s', (_, values) => {
    test('passes the lint', () => {
      const args = ['lint', '--strict', CHART, '--set', 'image.repository=redis-cxl-redis', '--values', '-'];
      expect(spawnSync('helm', args, { input: JSON.stringify(values), encoding: 'utf8' })).toMatchObject({
        status: 0,
      });
    });

    test('mounts each volume that it has, and its service finds the pod and its ports', () => {
      const objects = render(values);
      const { metadata, spec } = podOf(objects);
      const claims = (objects.StatefulSet.spec.volumeClaimTemplates ?? []).map((claim) => claim.metadata);
      const mounted = spec.containers.flatMap(({ volumeMounts }) => volumeMounts.map(({ name }) => name));
      expect([...spec.volumes, ...claims].map(({ name }) => name).sort()).toEqual(
        [...new Set(mounted)].sort(),
      );
      expect(metadata.labels).toMatchObject(objects.Service.spec.selector);
      expect(objects.Service.spec.ports.map(({ targetPort }) => targetPort)).toEqual(
        spec.containers.flatMap(({ ports }) => ports.map(({ name }) => name)),
      );
    });
  });

  test('the server and the daemon take its files', async () => {
    const objects = render(EVERYTHING);
    for (const volume of podOf(objects).spec.volumes) {
      for (const [name, text] of Object.entries(filesOf(objects, volume)))
        writeFileSync(join(work, name), text.replace(/\/data$|\/var\/cache\/redis-cxl$/gm, work));
    }
    expect(cli('check-config', '--offline', join(work, 'numa.conf'))).toMatchObject({ status: 0 });
    const server = await startServer({ farNodes: 0, configFile: join(work, 'redis.conf') });
    const setting = async (name: string) => (await server.client.config('GET', name))[1];
    expect(await setting('maxclients')).toBe('77');
    expect(await setting('numa-disk-node-size')).toBe(String(1843 * 2 ** 20));
    expect(volumeOf(objects, 'disk-node').ephemeral.volumeClaimTemplate.spec).toMatchObject({
      storageClassName: 'local-ssd',
      resources: { requests: { storage: '2Gi' } },
    });
  });

  test("the ServiceMonitor scrapes the service with the read token, as the alerts' job", () => {
    expect(render()).not.toHaveProperty('ServiceMonitor');
    const { ServiceMonitor, Service, Secret } = render(EVERYTHING);
    const [endpoint] = ServiceMonitor.spec.endpoints;
    expect(ServiceMonitor.metadata.labels.release).toBe('prometheus');
    expect(Service.metadata.labels).toMatchObject(ServiceMonitor.spec.selector.matchLabels);
    expect(Service.spec.ports).toContainEqual(expect.objectContaining({ name: endpoint.port, port: 9480 }));
    expect(endpoint.authorization.credentials).toEqual({ name: Secret.metadata.name, key: 'read-token' });
    expect(readFileSync(join(packageRoot, 'config/prometheus-rules.yml'), 'utf8')).toContain(
      `up{job="${endpoint.relabelings[0].replacement}"}`,
    );
  });

  test('an existing secret is the only one that it uses', () => {
    const objects = render({ ...EVERYTHING, existingSecret: 'mine' });
    expect(objects).not.toHaveProperty('Secret');
    const uses = JSON.stringify(objects).matchAll(
      /"(?:secret|secretKeyRef|credentials)":\{[^}]*?"name":"(.*?)"/g,
    );
    expect([...uses].map(([, name]) => name)).toEqual(Array(4).fill('mine'));
  });

  test("a change of the server's settings restarts the pod, and one of the daemon's does not", () => {
    const pod = podOf(render());
    expect(podOf(render({ daemon: EVERYTHING.daemon }))).toEqual(pod);
    expect(podOf(render({ budget: '25%' }))).not.toEqual(pod);
  });

  test('the user can be left to the cluster', () => {
    const objects = render({ podSecurityContext: { runAsUser: null, runAsGroup: null, fsGroup: null } });
    expect(podOf(objects).spec.securityContext).toEqual({
      runAsNonRoot: true,
      seccompProfile: { type: 'RuntimeDefault' },
    });
  });

  test.each([
    [{ image: {} }, 'set image.repository'],
    [{ budget: '25' }, 'budget'],
    [{ diskNode: { size: '10G' } }, 'diskNode'],
    [{ diskNod: { enabled: true } }, 'diskNod'],
    [{ server: { resources: { limits: null } } }, 'set server.resources.limits.memory'],
  ])('%j is refused', (values, cause) => {
    expect(() => render(values)).toThrow(cause);
  });
});
