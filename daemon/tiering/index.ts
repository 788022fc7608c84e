export type { Decision, SlotDecision } from './arbiter';
export type { EstimatePoint } from './estimate';
export type { Role } from './executor';
export { InvalidSetting, type PolicyInForce, type PolicyValues, type Source } from './settings';
export type { SlotChange, SlotStatus } from './slot';
export { checkSlots, NoSuchSlot, SLOT_COUNT } from './slot-table';
export { type CycleReport, type CycleStatistics, NotTiering, Tiering } from './tiering';
