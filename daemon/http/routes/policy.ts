import { type Static, Type } from '@sinclair/typebox';
import { TOP_SCORE } from '../../../policies/histogram';
import type { Origin } from '../../config/config';
import { SETTINGS, type SettingName, type ValueOf } from '../../config/schema';
import { type Kind, nodeId, parseNamed } from '../../config/values';
import type { Service } from '../../service/service';
import { type PolicyValues, spelled, spellPolicy, type Tiering } from '../../tiering';
import type { Api } from '../api';
import { originOf } from '../origin';
import { HttpError } from '../problems';
import { Estimate, Plan, Policy, Status, Strict } from '../shapes';
import { showStatus } from './status';

/** Values are spelt as in numa.conf, and are read by the same code. */
const spelt = (name: SettingName) =>
  Type.Optional(Type.Union([Type.String(), Type.Number()], { description: SETTINGS[name].kind.allowed }));

const PolicyChange = Strict({
  strategy: spelt('strategy'),
  dram_budget: spelt('dram_budget'),
  target_dram_hits: spelt('target_dram_hits'),
  migration_cpu: spelt('migration_cpu'),
  high_watermark: spelt('high_watermark'),
  low_watermark: spelt('low_watermark'),
  balance_threshold: spelt('balance_threshold'),
  rebalance_interval: spelt('rebalance_interval'),
  cxl_optimization: Type.Optional(Type.Boolean()),
  auto_rebalance: Type.Optional(Type.Boolean()),
  dry_run: Type.Optional(Type.Boolean()),
  weights: Type.Optional(Type.Record(Type.String(), Type.Integer({ minimum: 0, maximum: 1000 }))),
  sources: Type.Optional(
    Type.Object({}, { description: 'Ignored, so that a reply can be edited and sent back' }),
  ),
});

type PolicyChange = Static<typeof PolicyChange>;

function readChange(body: PolicyChange): Partial<PolicyValues> {
  const read = <Name extends SettingName & keyof PolicyChange>(name: Name) =>
    body[name] === undefined
      ? undefined
      : parseNamed(name, SETTINGS[name].kind as Kind<ValueOf<Name>>, String(body[name]));
  const weights = Object.entries(body.weights ?? {});
  return {
    strategy: read('strategy'),
    dramBudget: read('dram_budget'),
    targetDramHits: read('target_dram_hits'),
    migrationCpu: read('migration_cpu'),
    highWatermark: read('high_watermark'),
    lowWatermark: read('low_watermark'),
    balanceThreshold: read('balance_threshold'),
    rebalanceIntervalMs: read('rebalance_interval'),
    cxlOptimization: body.cxl_optimization,
    autoRebalance: body.auto_rebalance,
    dryRun: body.dry_run,
    weights: new Map(weights.map(([node, weight]) => [parseNamed('weights', nodeId, node), weight])),
  };
}

function showPolicy(tiering: Tiering): Policy {
  const { values, sources, weightSources } = tiering.policy();
  const weights = new Map([
    ...(tiering.sample?.nodes ?? []).map(({ id, weight }) => [id, weight] as const),
    ...values.weights,
  ]);
  return {
    ...spellPolicy(values),
    weights: Object.fromEntries(weights),
    sources: {
      ...Object.fromEntries(Object.entries(sources).map(([name, source]) => [spelled(name), source])),
      ...Object.fromEntries(
        [...weights.keys()].map((id) => [`weight_${id}`, weightSources.get(id) ?? 'default']),
      ),
    },
  };
}

/** A daemon on standby would accept a change that then has no effect on the server. */
export function refuseOnStandby({ role, sample }: Tiering): void {
  if (role !== 'standby') return;
  throw new HttpError(409, `this daemon is standing by; ask the one that acts, ${sample?.leaseHolder}`);
}

export function policyRoutes(api: Api, service: Service): void {
  const { config, tiering } = service;

  api.get(
    '/policy',
    { schema: { summary: 'The settings in force, and their sources', response: { 200: Policy } } },
    () => showPolicy(tiering),
  );

  api.put(
    '/policy',
    {
      schema: {
        summary: 'Change the given settings until the next reload',
        body: PolicyChange,
        response: { 200: Policy },
      },
    },
    async (request) => {
      const { body } = request;
      if (Object.keys(body).length === 0)
        throw new HttpError(400, 'the body names no setting, such as strategy');
      const change = readChange(body);
      refuseOnStandby(tiering);
      await tiering.changePolicy(change, originOf(request));
      return showPolicy(tiering);
    },
  );

  api.get(
    '/plan',
    { schema: { summary: 'What each slot would do now', response: { 200: Plan } } },
    async () => {
      service.requireSample();
      const { slots } = await tiering.preview();
      const policies = new Map(tiering.slots().map(({ id, policy }) => [id, policy]));
      return {
        slots: slots.map(({ id, plan, moves, vetoes }) => ({
          slot: id,
          policy: policies.get(id) ?? '',
          explanation: plan.explanation,
          placement: plan.placement ?? null,
          moves: moves.map((move) => ({
            from: move.from,
            to: move.to,
            min_score: move.minScore,
            max_score: move.maxScore,
            max_bytes: Math.round(move.maxBytes),
            on_hit: move.onHit ?? false,
            by_birth: move.byBirth ?? false,
            steady: move.steady ?? false,
            middles: move.middles ?? false,
            elements: move.elements ?? false,
            min_learned_score: move.minLearnedScore ?? 0,
            max_learned_score: move.maxLearnedScore ?? TOP_SCORE,
          })),
          vetoes,
        })),
      };
    },
  );

  api.get(
    '/estimate',
    { schema: { summary: 'The hit ratio of other budgets', response: { 200: Estimate } } },
    () => {
      service.requireSample();
      const estimate = tiering.estimate();
      const points = (estimate?.points ?? []).map(({ dramShare, bytes, hitRatio, memoryBytes }) => ({
        dram_share: dramShare,
        bytes: Math.round(bytes),
        hit_ratio: hitRatio,
        memory_bytes: memoryBytes ?? null,
      }));
      return { points, cannot_tell: estimate?.cannotTell ?? null };
    },
  );

  const action = (url: string, summary: string, act: (origin: Origin) => Promise<unknown>) =>
    api.post(url, { schema: { summary, response: { 200: Status } } }, async (request) => {
      await act(originOf(request));
      return showStatus(service);
    });

  action('/pause', 'Stop moving keys, until /resume or a restart', (origin) => {
    refuseOnStandby(tiering);
    return tiering.setPaused(true, origin);
  });
  action('/resume', 'Move keys again', (origin) => tiering.setPaused(false, origin));
  action('/rebalance', 'Run the strategy now', () => {
    service.requireSample();
    return tiering.rebalance();
  });
  action('/reload', 'Read numa.conf again, and drop run-time changes', async (origin) => {
    const refusal = await config.reload(origin);
    if (refusal) throw refusal;
    await tiering.runCycle();
  });
}
