/** Scores run from 0 to SCORE_COUNT - 1 and rank keys by hits per byte; four points double it. */
export declare const SCORE_COUNT = 128;
/** A key smaller than this, name and entry included, frees too little memory to repay a move. */
export declare const SMALL_KEY_BYTES = 96;
export declare const MAX_MOVES = 32;
export declare const MAX_EXPLANATION_LENGTH = 1000;
export declare const MAX_KINDS = 8;
/** Copying this many bytes takes about as long as the rest of a key's move. */
export declare const BYTES_PER_MOVE = 4096;
/** Packing or unpacking a value takes as long as if it had this many more bytes. */
export declare const PACKING_OVERHEAD_BYTES = 200;
export declare const STRATEGY_NAMES: readonly ["local-first", "interleave", "round-robin", "weighted", "pressure-aware", "cxl-optimised"];
export type StrategyName = (typeof STRATEGY_NAMES)[number];
/** One number for each score. */
export type Histogram = readonly number[];
/** What the compressed node or the disk node saves, and what the main thread's work for it has been measured to cost. */
export interface Packing {
    /** What its keys would take unpacked, beyond `residentBytes`. */
    readonly savedBytes: number;
    /** For each byte of the unpacked value. */
    readonly packSecondsPerByte: number;
    readonly unpackSecondsPerByte: number;
    /** The share of its hits after which the value is packed again. */
    readonly writeShare: number;
}
export interface Compression extends Packing {
    /** The most that it may have resident. It has such a limit only in DRAM, under a budget and above the disk node. */
    readonly limitBytes?: number;
}
export interface Disk extends Packing {
    /** The disk's measured time for one value. */
    readonly readSeconds: number;
    /** An estimate of its time for each byte that is demoted, cleaning included. */
    readonly writeSecondsPerByte: number;
}
export interface NodeSnapshot {
    readonly id: number;
    readonly tier: 'near' | 'far';
    /** From the home node, in the kernel's units. */
    readonly distance: number;
    readonly emulated: boolean;
    /** DRAM of other CPUs, beside an expander: it should take cold keys only once the other far nodes are full. */
    readonly fallback?: boolean;
    /**
     * Only on the compressed node, which comes after all plain memory. Its histograms and moves go by unpacked sizes. It lives in another
     * node's memory, so it has no pressure of its own, and its capacity adds nothing to the machine's.
     */
    readonly compression?: Compression;
    /**
     * Only on the disk node, which comes last. It too goes by unpacked sizes, and has no pressure. Its capacity,
     * free bytes and room are of the disk; `residentBytes` is what its keys still take in memory.
     */
    readonly disk?: Disk;
    /** Of the whole node, for all processes. */
    readonly capacityBytes: number;
    readonly freeBytes: number;
    /** The share of the capacity that all processes use, from 0 to 1. */
    readonly pressure: number;
    /** The most that one plan may move onto this node. */
    readonly roomBytes: number;
    /** What the server holds here, keys or not, once pending compaction is done. */
    readonly residentBytes: number;
    readonly keys: number;
    /** From 0 to 1000. Unless set, it follows the rated bandwidth. */
    readonly weight: number;
    /** As rated by the firmware; null if unknown. */
    readonly bandwidthBytesPerSecond: number | null;
    readonly hitsPerSecond: number;
    readonly trafficBytesPerSecond: number;
    /** The keys that can move, estimated from a sample. Pinned keys are left out. */
    readonly bytesByScore: Histogram;
    /** The part of `bytesByScore` that is in keys under SMALL_KEY_BYTES. */
    readonly smallBytesByScore: Histogram;
    /** On a far node, the share of `bytesByScore` that the caps of prefixes keep from coming near. */
    readonly barredShare?: number;
    /** Hits a second, by the score that the key had just before the hit. */
    readonly hitsByScore: Histogram;
}
/** One number for each class of keys. classes.ts says what a class is. */
export type ByClass = readonly number[];
/** Sampled keys of one class and about one size, on one node. */
export interface Holding {
    readonly node: number;
    readonly keyClass: number;
    /** The size of one key, and what all such keys on the node come to. */
    readonly keyBytes: number;
    readonly bytes: number;
    /** Of their prefix, unless it is 1. They rank as keys of `keyBytes / weight`. */
    readonly weight?: number;
}
/** What the keys of one class have done lately. The three totals fade together, so only their ratios count. */
export interface ClassRecord {
    readonly hits: ByClass;
    /** Keys deleted, expired or evicted. */
    readonly deaths: ByClass;
    /** The time that keys spent in the class, in half-lives. */
    readonly keyTime: ByClass;
}
/** Keys of one type whose names look alike, and which were all born with a TTL or all without. */
export interface KindSnapshot extends ClassRecord {
    readonly id: number;
    /** As `TYPE` gives it; empty for the kind that takes all keys which fit no other. */
    readonly type: string;
    readonly expires: boolean;
    /** That most of its keys have, if there is one. */
    readonly prefix?: string;
    readonly birthsPerSecond: number;
    readonly hitsPerSecond: ByClass;
    /** The keys that can move. Pinned keys are left out. */
    readonly holdings: readonly Holding[];
    /** For a while after the popular keys have changed: the record of only those keys that have been hit since. */
    readonly sinceChange?: ClassRecord & {
        readonly halfLives: number;
    };
}
/** The server's time for moving one small key, by how it is found, with its share of compaction. From counted work. */
export interface MoveSeconds {
    readonly onHit: number;
    readonly byBirth: number;
    readonly sweep: number;
}
/** What a policy can learn from. */
export interface Experience {
    readonly kinds: readonly KindSnapshot[];
    /** What one sampled key adds to `keyTime`, and one sampled hit to `hits`: the size of their noise. */
    readonly keyTimeGrain: number;
    readonly hitsGrain: number;
    /** Whether any list or stream that is long enough to be split has been used lately. */
    readonly hasLongChains: boolean;
    /** The same for hashes, sets and sorted sets. Missing if the server is too old to split them. */
    readonly hasLargeCollections?: boolean;
    readonly moveSeconds: MoveSeconds;
    /** How much longer a hit takes on a far key than on a near one. */
    readonly farHitSeconds: number;
}
/** Estimates. The server holds floors and caps whatever a plan says, and scores include the weights. */
export interface PrefixSnapshot {
    /** For display; empty for the keys of no prefix. */
    readonly prefix: string;
    readonly keys: number;
    readonly nearBytes: number;
    readonly farBytes: number;
    readonly hitsPerSecond: number;
    readonly nearHitRatio?: number;
    /** 0 for none. */
    readonly floorBytes: number;
    readonly capBytes: number;
    readonly weight: number;
}
export interface Snapshot {
    /** The nodes that may hold keys: the home node, then the others in the order in which they are filled. */
    readonly nodes: readonly NodeSnapshot[];
    /** The most that the server may hold on near nodes; null if there is no budget. */
    readonly budgetBytes: number | null;
    /** The most that near nodes have fallen in the last 20 s other than by moves. It may soon be needed again. */
    readonly recentlyFreedBytes?: number;
    /** The number of hits on the whole server that halves each key's count. */
    readonly halfLifeHits: number;
    /** Missing if the server is too old to report it. A plan must then have no lessons, nor the moves that came with them. */
    readonly experience?: Experience;
    readonly prefixes?: readonly PrefixSnapshot[];
    /** How long the plan will stand before this slot runs again. */
    readonly intervalSeconds: number;
    /** True when an operator asked for this run: even out what would otherwise be tolerated. */
    readonly rebalance: boolean;
    /** What became of the moves of this slot's last plan. */
    readonly lastMoves: readonly MoveOutcome[];
}
/** Shares are from 0 to 1. */
export interface Settings {
    readonly highWatermark: number;
    readonly lowWatermark: number;
    readonly balanceThreshold: number;
    readonly cxlOptimization: boolean;
    /** The slot's own settings, over the policy's `defaults`. */
    readonly options: Options;
}
export type Options = Readonly<Record<string, number | string | boolean>>;
/** Takes keys that score from `minScore` to `maxScore` from one node to another, up to `maxBytes`. */
export interface Move {
    readonly from: number;
    readonly to: number;
    readonly minScore: number;
    readonly maxScore: number;
    readonly maxBytes: number;
    /** Take keys as they are hit, by their score after the hit, instead of scanning for them. */
    readonly onHit?: boolean;
    /** Leave smaller keys alone. */
    readonly minKeyBytes?: number;
    /** Leave keys with a lower count of hits alone. */
    readonly minHits?: number;
    /** Wait while `from` has no more than this resident. */
    readonly floorBytes?: number;
    /** Wait while `to` would have more than this resident. */
    readonly ceilingBytes?: number;
    /**
     * Part of a standing exchange: the floor and the ceiling rise and fall with a budget in percent, and a sweep
     * goes on past one scan for as long as it finds enough.
     */
    readonly steady?: boolean;
    /** Leave keys with a lower or a higher learned score alone. The plan's `lessons` give those. */
    readonly minLearnedScore?: number;
    readonly maxLearnedScore?: number;
    /** Take keys that were born near, oldest first, instead of scanning for them. It costs far less. */
    readonly byBirth?: boolean;
    /** Take only the middles of large lists and streams, as they are used, by the middle's own score. */
    readonly middles?: boolean;
    /** Take single elements of large hashes, sets and sorted sets, by their own scores and counts. */
    readonly elements?: boolean;
    /** Part of a drain to the low watermark. It changes nothing, but comes back in `lastMoves`. */
    readonly toLowWatermark?: boolean;
}
/** What a policy has learnt about one kind of key. Scores are for a key of 256 bytes, and fall with its size. */
export interface Lesson {
    readonly kind: number;
    /** The learned score of a key in each class. */
    readonly scores: ByClass;
    /** The learned score that counts for `onHit` moves, for each history that a hit can leave a key with. */
    readonly onHitScores: readonly number[];
    /** New keys up to this size are born near even when the budget is used; larger ones only into spare room. */
    readonly bornNearBytes: number;
}
export interface MoveOutcome {
    readonly move: Move;
    readonly movedBytes: number;
    /** The size of the largest key, up to half of `ceilingBytes`, that stayed for lack of room under it; else 0. */
    readonly passedOverBytes: number;
    /** The mean learned score of the keys that were moved, if any were. */
    readonly meanLearnedScore?: number;
    /** `waiting` is at the floor or ceiling; `exhausted` found too few keys in a whole scan. */
    readonly state: 'running' | 'waiting' | 'done' | 'exhausted' | 'node_full';
}
export interface Plan {
    /** They stand until the slot's next plan. At most MAX_MOVES. */
    readonly moves: readonly Move[];
    /** One sentence that says why, also when there is nothing to do. */
    readonly explanation: string;
    /** How the server places new keys. Left out, the choice falls to other slots. */
    readonly placement?: StrategyName;
    /** At least 1000. Left out, the choice falls to other slots, and then to the server. */
    readonly halfLifeHits?: number;
    /** Left out, the choice falls to other slots; with none, a key's learned score is its score. */
    readonly lessons?: readonly Lesson[];
    /**
     * Nodes that slots of lower rank must not add to. Left out, each node that this slot has ever taken keys
     * from stays closed to keys with those scores.
     */
    readonly closedNodes?: readonly number[];
}
export interface Policy {
    readonly name: string;
    /** The options that a slot may set, with their default values. Any other is an error. */
    readonly defaults?: Options;
    /** Pure: no I/O, no clock, and no memory of earlier calls. */
    plan(snapshot: Snapshot, settings: Settings): Plan;
}
