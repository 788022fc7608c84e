const MOST_SAMPLES = 6;
const SURPRISE_SIGMAS = 3;

/** A total, as one sample of the keys gives it. */
export class Tally {
  total = 0;
  variance = 0;

  /** `weight`: how many keys this one stands for. */
  add(amount: number, weight: number): void {
    this.total += amount * weight;
    this.variance += amount * amount * weight * Math.max(0, weight - 1);
  }
}

/** The mean of the latest samples, back to the last one that differed by more than its noise. */
export class Average {
  value = 0;
  private samples = 0;
  private variance = 0;

  add({ total, variance }: Tally): void {
    const isSurprise = (total - this.value) ** 2 > SURPRISE_SIGMAS ** 2 * Math.max(variance, this.variance);
    this.samples = isSurprise ? 1 : Math.min(this.samples + 1, MOST_SAMPLES);
    this.value += (total - this.value) / this.samples;
    this.variance += (variance - this.variance) / this.samples;
  }
}
