export type { EstimatePoint } from './estimate';
export { InvalidSetting, type PolicyValues } from './settings';
export type { SlotStatus } from './slot';
export { checkSlots, NoSuchSlot } from './slot-table';
export { NotTiering, Tiering } from './tiering';
