import { Type } from '@sinclair/typebox';
import { describeBudget } from '../../config/values';
import { diagnose } from '../../doctor';
import { checkLastReload } from '../../doctor/config-checks';
import { checkDram } from '../../doctor/dram-checks';
import { notPackedBytes } from '../../redis/compression';
import { describeEndpoint } from '../../redis/endpoint';
import type { NodeSample, Sample } from '../../redis/sample';
import { dramSavedBytes, dramShare, isHostedNear, packingNodes, total } from '../../redis/totals';
import type { Service } from '../../service/service';
import type { PackingTimes, TargetStatus } from '../../tiering';
import { budgetInBytes } from '../../tiering/snapshot';
import { explainNode, kindOf } from '../../topology/node-kinds';
import { version } from '../../version';
import type { Api } from '../api';
import { showDram } from '../dram-status';
import { HttpError } from '../problems';
import { Doctor, type Node, Nodes, Status } from '../shapes';

const DOCTOR_CACHE_MS = 10_000;

type ServerStatus = NonNullable<Status['server']>;

function showCompression(sample: Sample, times: PackingTimes): ServerStatus['compression'] {
  const { compression } = sample;
  if (!compression) return null;
  return {
    enabled: compression.enabled,
    node: compression.node,
    host_node: compression.hostNode,
    in_dram: isHostedNear(compression, sample),
    packed_keys: compression.packedKeys,
    packed_bytes: compression.packedBytes,
    unpacked_bytes: compression.unpackedBytes,
    saved_bytes: compression.savedBytes,
    not_packed_bytes: notPackedBytes(compression),
    dictionaries: compression.dictionaries,
    dictionary_bytes: compression.dictionaryBytes,
    trainings: compression.trainings,
    failed_trainings: compression.failedTrainings,
    pack_seconds: times.pack ?? null,
    unpack_seconds: times.unpack ?? null,
  };
}

function showDisk({ disk }: Sample, times: PackingTimes): ServerStatus['disk'] {
  if (!disk) return null;
  return {
    enabled: disk.enabled,
    node: disk.node,
    host_node: disk.hostNode,
    directory: disk.directory,
    size_bytes: disk.sizeBytes,
    file_bytes: disk.fileBytes,
    keys: disk.keys,
    stored_bytes: disk.storedBytes,
    unpacked_bytes: disk.unpackedBytes,
    saved_bytes: disk.savedBytes,
    not_packed_bytes: notPackedBytes(disk),
    fault: disk.fault,
    parked_clients: disk.parkedClients,
    demoted_bytes: disk.demotedBytes,
    written_bytes: disk.writtenBytes,
    reads: disk.reads,
    blocking_reads: disk.blockingReads,
    failed_reads: disk.failedReads,
    failed_writes: disk.failedWrites,
    read_seconds: times.read ?? null,
    pack_seconds: times.pack ?? null,
    unpack_seconds: times.unpack ?? null,
  };
}

function showServer(sample: Sample, budget: string, { hitRatio, memory, tiering }: Service): ServerStatus {
  return {
    engine: sample.engine,
    run_id: sample.runId,
    pid: sample.pid,
    uptime_ms: sample.uptimeMs,
    state: sample.state,
    reason: sample.reason,
    paused: sample.paused,
    emulated: sample.nodes.some((node) => node.emulated),
    lease_holder: sample.leaseHolder,
    keys: total(sample, 'keys'),
    budget_bytes: budgetInBytes(budget, sample) ?? 0,
    near_resident_bytes: total(sample, 'residentBytes', 'near'),
    far_resident_bytes: total(sample, 'residentBytes', 'far'),
    dram_saved_bytes: dramSavedBytes(sample),
    dram_share: dramShare(sample),
    dram_hit_ratio: hitRatio.value,
    ...showDram(sample, memory),
    near_hits: total(sample, 'hits', 'near'),
    far_hits: total(sample, 'hits', 'far'),
    promoted_keys: sample.migrations.promotedKeys,
    demoted_keys: sample.migrations.demotedKeys,
    compression: showCompression(sample, tiering.packingTimes.compression),
    disk: showDisk(sample, tiering.packingTimes.disk),
  };
}

function showTarget({ dramHits, state, budgetBytes, explanation }: TargetStatus): Status['target'] {
  return { dram_hits: dramHits, state, budget_bytes: budgetBytes ?? 0, explanation };
}

export function showStatus(service: Service): Status {
  const { config, link, tiering } = service;
  const { strategy, dramBudget, dryRun } = tiering.policy().values;
  const target = tiering.sample && tiering.target.status;
  const budget = tiering.target.budget ?? dramBudget;
  return {
    version,
    id: link.id,
    uptime_ms: Math.round(performance.now() - service.startedAt),
    link: { url: describeEndpoint(config.current.redis), state: link.state, message: link.message },
    role: tiering.role,
    paused: tiering.paused,
    dry_run: dryRun,
    strategy,
    dram_budget: describeBudget(tiering.target.sharedCeiling ?? dramBudget),
    target: target ? showTarget(target) : null,
    explanation: tiering.explanation,
    server: tiering.sample ? showServer(tiering.sample, budget, service) : null,
    cycles: { total: tiering.cycles.count, failed: tiering.cycles.failed, missed: tiering.cycles.missed },
    config: {
      file: config.file ?? null,
      loaded_at: config.loadedAt.toISOString(),
      error: config.error ?? null,
      pending_restart: config.pendingRestart,
    },
    warnings: service.warnings,
  };
}

function showNode(node: NodeSample, sample: Sample): Node {
  return {
    id: node.id,
    tier: node.tier,
    home: node.id === sample.homeNode,
    emulated: node.emulated,
    has_cpus: node.hasCpus,
    kind: kindOf(node, sample),
    explanation: explainNode(node, sample),
    distance: node.distance,
    unusable: node.unusable,
    host_node: packingNodes(sample).find((each) => each.node === node.id)?.hostNode ?? null,
    capacity_bytes: node.capacityBytes,
    available_bytes: node.availableBytes,
    room_bytes: node.roomBytes,
    weight: node.weight,
    bandwidth_mbps: node.bandwidthMbps,
    latency_ns: node.latencyNs,
    keys: node.keys,
    new_keys: node.newKeys ?? null,
    used_bytes: node.usedBytes,
    resident_bytes: node.residentBytes,
    fragmented_bytes: node.fragmentedBytes,
    pinned_bytes: node.pinnedBytes,
    hits: node.hits,
    pages_sampled: node.pagesSampled,
    pages_misplaced: node.pagesMisplaced,
    bytes_by_heat: node.bytesByHeat,
  };
}

function requireAlive(service: Service): void {
  if (service.stalledMs > 0) throw new HttpError(503, 'the tiering loop has stalled');
}

export function statusRoutes(api: Api, service: Service): void {
  const { config, link, tiering } = service;
  const fine = { 200: Type.Object({ status: Type.Literal('ok') }) };

  api.get('/status', { schema: { summary: 'What the daemon is doing', response: { 200: Status } } }, () =>
    showStatus(service),
  );

  api.get('/nodes', { schema: { summary: "The server's nodes", response: { 200: Nodes } } }, () => {
    const sample = service.requireSample();
    return { nodes: sample.nodes.map((node) => showNode(node, sample)) };
  });

  api.get('/healthz', { schema: { summary: 'Whether the loop ran lately', response: fine } }, () => {
    requireAlive(service);
    return { status: 'ok' as const };
  });

  api.get('/readyz', { schema: { summary: 'Whether a patched server answers too', response: fine } }, () => {
    requireAlive(service);
    // This route needs no token, so it names the state and keeps the server's words to itself.
    if (!tiering.sample) throw new HttpError(503, `the link to the server is in the state ${link.state}`);
    return { status: 'ok' as const };
  });

  let diagnosis: (Doctor & { key: string; at: number }) | undefined;
  api.get('/doctor', { schema: { summary: 'The findings of doctor', response: { 200: Doctor } } }, () => {
    const { sample } = tiering;
    const key = [
      link.state,
      sample?.runId,
      sample?.memoryLimitEffect,
      sample?.compression?.enabled,
      sample?.disk?.enabled,
      sample?.disk?.fault,
      Boolean(sample?.disk?.failedReads),
      sample?.dramBudget,
      config.loadedAt.getTime(),
    ].join();
    if (diagnosis?.key !== key || performance.now() - diagnosis.at > DOCTOR_CACHE_MS) {
      const findings = diagnose({ config: config.current, sample, linkProblem: link.failure?.message });
      diagnosis = { key, at: performance.now(), findings };
    }
    const dram = sample ? checkDram(service.memory.evidence(sample)) : [];
    return { findings: [...checkLastReload(config.error), ...diagnosis.findings, ...dram] };
  });
}
