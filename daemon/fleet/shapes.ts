/** The JSON about all instances together. Each one's own routes answer as they do for a single server. */
import { type Static, Type } from '@sinclair/typebox';
import { Status } from '../http/shapes';
import { type Standing, STANDINGS } from './stake';

const Figure = (description: string) => Type.Unsafe<number | null>({ type: ['number', 'null'], description });

const InstanceSummary = Type.Object({
  name: Type.String({ description: 'Its own routes are under /instances/NAME' }),
  link: Status.properties.link,
  standing: Type.Unsafe<Standing>({ type: 'string', enum: Object.keys(STANDINGS) }),
  explanation: Type.String({ description: 'What that standing means' }),
  share_bytes: Figure('Of the shared budget; null while it has none'),
  held_bytes: Type.Number({
    description: 'What counts against that budget: also DRAM that it has yet to give up',
  }),
  near_resident_bytes: Figure('Null while the server is lost'),
  total_bytes: Figure('What it would take with every key near; null while the server is lost'),
  hits_per_second: Figure('Null while the server is lost'),
  dram_hit_ratio: Figure('From 0 to 1; null without traffic'),
  warnings: Type.Array(Type.String()),
});

export const FleetStatus = Type.Object({
  version: Type.String(),
  uptime_ms: Type.Integer(),
  dram_budget: Type.String({ description: 'For all instances together, as in numa.conf' }),
  budget_bytes: Type.Integer({ description: '0 for none' }),
  explanation: Type.String(),
  instances: Type.Array(InstanceSummary),
  config: Status.properties.config,
  warnings: Type.Array(Type.String(), { description: 'About the shared budget' }),
});

export type InstanceSummary = Static<typeof InstanceSummary>;
export type FleetStatus = Static<typeof FleetStatus>;
