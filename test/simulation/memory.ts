/** A model of one node's arena: freed memory stays resident until it is reused, or packed and purged. */
const { min } = Math;

/** A block of this size has pages of its own, and leaves no hole. */
const OWN_PAGES_BYTES = 16 * 1024;

export class NodeMemory {
  settled = 0;
  holes = 0;
  dirty = 0;
  arrived = 0;
  departed = 0;

  get resident(): number {
    return this.settled + this.holes + this.dirty;
  }

  allocate(bytes: number): void {
    const filled = bytes < OWN_PAGES_BYTES ? min(bytes, this.holes) : 0;
    this.holes -= filled;
    this.dirty -= min(bytes - filled, this.dirty);
    this.settled += bytes;
  }

  free(bytes: number): void {
    this.settled -= bytes;
    if (bytes < OWN_PAGES_BYTES) this.holes += bytes;
    else this.dirty += bytes;
  }

  pack(bytes: number): void {
    this.holes -= bytes;
    this.dirty += bytes;
  }
}
