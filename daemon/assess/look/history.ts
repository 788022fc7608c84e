/** What the readings of one key's gauge say of its use. */

/** `hits / seconds`, summed over keys that are alike, estimates their rate. */
export interface Use {
  hits: number;
  seconds: number;
}

export interface History {
  /** Names the keys whose past is like this one's. */
  readonly state: string;
  /** Used so often that the gauge cannot say how often. */
  readonly isSaturated: boolean;
  /** Takes the next reading, and gives the use since the last. */
  add(reading: number, elapsedSeconds: number): Use;
}

const step = (amount: number) => Math.floor(Math.log2(amount));
const READINGS_TO_SATURATE = 3;

/**
 * An idle time shows only the last hit, in whole seconds. But for hits that come at random it averages the
 * inverse of their rate, also when that is well under a second. So only the idle time counts as time observed.
 */
export class IdleHistory implements History {
  private readonly past: Use;
  private readings = 1;

  constructor(private idle: number) {
    this.past = { hits: 1, seconds: idle };
  }

  get state(): string {
    return `${step(this.past.hits / (this.past.seconds + 0.5))} ${step(this.idle + 1)}`;
  }

  get isSaturated(): boolean {
    return this.past.seconds === 0 && this.readings >= READINGS_TO_SATURATE;
  }

  add(idle: number, elapsedSeconds: number): Use {
    // The window stops short of any second that the hit of the last reading could be in.
    const window = Math.max(1, Math.floor(elapsedSeconds) - (this.idle === 0 ? 1 : 0));
    const use = { hits: idle < window ? 1 : idle === window ? 0.5 : 0, seconds: Math.min(idle, window) };
    this.past.hits += use.hits;
    this.past.seconds += use.seconds;
    this.readings++;
    this.idle = idle;
    return use;
  }
}

const LFU = { firstCount: 5, saturatedCount: 16 };

/** A counter rises with a known chance at each hit, so each rise stands for a known number of hits. */
export class FrequencyHistory implements History {
  private quietSeconds = 0;

  constructor(
    private count: number,
    private readonly logFactor: number,
  ) {}

  get state(): string {
    return `${Math.min(this.count, LFU.saturatedCount)} ${step(this.quietSeconds + 1)}`;
  }

  get isSaturated(): boolean {
    return this.count >= LFU.saturatedCount;
  }

  add(count: number, elapsedSeconds: number): Use {
    let hits = 0;
    for (let from = this.count; from < count; from++)
      hits += Math.max(0, from - LFU.firstCount) * this.logFactor + 1;
    this.quietSeconds = hits > 0 ? 0 : this.quietSeconds + elapsedSeconds;
    this.count = count;
    return { hits, seconds: elapsedSeconds };
  }
}
