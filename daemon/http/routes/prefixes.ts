import { Type } from '@sinclair/typebox';
import { readPrefix, readRule } from '../../config/prefix-rules';
import { budget, describeBudget, prefixWeight } from '../../config/values';
import type { Service } from '../../service/service';
import type { Api } from '../api';
import { originOf } from '../origin';
import { HttpError } from '../problems';
import { Prefixes, Strict } from '../shapes';
import { refuseOnStandby } from './policy';

const spelt = (description: string) =>
  Type.Optional(Type.Union([Type.String(), Type.Number()], { description }));

const prefix = Type.String({ description: 'The beginning of names, in all databases' });
const bound = spelt(`${budget.allowed}. A percentage is of the budget`);
const Rule = Strict({ prefix, floor: bound, cap: bound, weight: spelt(prefixWeight.allowed) });

async function showPrefixes({ tiering }: Service): Promise<Prefixes> {
  await tiering.prefixes.refresh();
  return {
    prefixes: tiering.prefixes.list().map(({ rule, ...each }) => ({
      prefix: each.prefix,
      prefix_base64: each.bytes.toString('base64'),
      keys: each.keys,
      near_bytes: each.nearBytes,
      far_bytes: each.farBytes,
      near_hit_ratio: each.nearHitRatio ?? null,
      hits_per_second: each.hitsPerSecond,
      declared: rule !== undefined,
      floor: describeBudget(rule?.floor ?? '0'),
      cap: describeBudget(rule?.cap ?? '0'),
      weight: each.weight,
      floor_bytes: each.floorBytes,
      cap_bytes: each.capBytes,
    })),
    cannot_tell: tiering.prefixes.obstacle ?? null,
  };
}

export function prefixRoutes(api: Api, service: Service): void {
  const { tiering } = service;
  const response = { 200: Prefixes };

  api.get('/prefixes', { schema: { summary: 'Keys, memory and hits by prefix', response } }, () => {
    service.requireSample();
    return showPrefixes(service);
  });

  api.put(
    '/prefixes',
    {
      schema: {
        summary: 'Declare a prefix, or replace its rules, until the next reload',
        body: Rule,
        response,
      },
    },
    async (request) => {
      const rule = readRule(request.body.prefix, request.body);
      refuseOnStandby(tiering);
      service.requireSample();
      await tiering.changePrefix(rule.prefix, rule, originOf(request));
      return showPrefixes(service);
    },
  );

  api.delete(
    '/prefixes',
    {
      schema: {
        summary: 'Drop a declared prefix and its rules, until the next reload',
        querystring: Strict({ prefix }),
        response: { 204: Type.Null() },
      },
    },
    async (request, reply) => {
      const name = readPrefix(request.query.prefix);
      refuseOnStandby(tiering);
      if (!tiering.policy().values.prefixes.some((rule) => rule.prefix === name))
        throw new HttpError(404, 'no such prefix is declared');
      await tiering.changePrefix(name, undefined, originOf(request));
      return reply.code(204).send(null);
    },
  );
}
