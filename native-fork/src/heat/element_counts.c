/* A count is the least of three 4-bit counters in one cache line. A hand goes round and halves them. */

#include "heat/element_counts.h"
#include "heat/heat.h"

#define LINE_BYTES 64
#define COUNTERS 3
#define PLACE_BITS 7            /* Of a counter in its line. */
#define TOP_CODE 15
#define MIN_BYTES 4096
#define MAX_BYTES (64 * 1024 * 1024)
#define DRAM_PER_BYTE 32
#define HALF_LIFE_PER_ELEMENT 3 /* In hits, as for keys. */
#define MAX_AGED_BYTES (128 * 1024)
#define KEPT_PER_CRON 0.9

/* Above 4 a touch raises a code only by chance. */
static const uint16_t counts[TOP_CODE + 1] = {0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512, 1024, 2048};
static const uint8_t halved[TOP_CODE + 1] = {0, 0, 1, 2, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12, 13, 14};

static struct {
    void *allocation;
    uint8_t *bytes;
    size_t size, hand, raises;
    double owed_bytes;          /* To the hand. */
    double keys_clock;
    double own_pace, keys_pace; /* The half-lives that have passed lately. */
    uint32_t dither;
} sketch;

typedef struct counter { uint8_t *byte; int shift; } counter;

static int codeOf(counter at) {
    return *at.byte >> at.shift & TOP_CODE;
}

static uint8_t *lineOf(uint64_t id) {
    return sketch.bytes + ((id >> 32) * (sketch.size / LINE_BYTES) >> 32) * LINE_BYTES;
}

/* The barrier stops the compiler from taking this to have no effect. */
void numaPrefetchTouchCount(uint64_t id) {
    if (sketch.size) __builtin_prefetch(lineOf(id));
    __asm__ volatile("");
}

static int findCounters(uint64_t id, counter found[COUNTERS]) {
    uint8_t *line = lineOf(id);
    int least = TOP_CODE;
    for (int i = 0; i < COUNTERS; i++, id >>= PLACE_BITS) {
        found[i] = (counter){line + (id >> 1) % LINE_BYTES, id & 1 ? 4 : 0};
        least = min(least, codeOf(found[i]));
    }
    return least;
}

int numaTouchCount(uint64_t id) {
    counter found[COUNTERS];
    return sketch.size ? counts[findCounters(id, found)] : 0;
}

int numaCountTouch(uint64_t id) {
    if (!sketch.size) return 0;
    counter found[COUNTERS];
    int code = findCounters(id, found);
    sketch.dither = sketch.dither * 1664525 + 1013904223;
    if (code == TOP_CODE || (uint64_t)sketch.dither * (counts[code + 1] - counts[code]) >> 32) return counts[code];
    for (int i = 0; i < COUNTERS; i++) if (codeOf(found[i]) == code) *found[i].byte += 1 << found[i].shift;
    sketch.raises++;
    return counts[code + 1];
}

int numaElementScore(float count, size_t bytes) {
    return numaScore(sketch.keys_pace > 0 ? count * sketch.own_pace / sketch.keys_pace : count, bytes);
}

static void resize(size_t size) {
    zfree(sketch.allocation);
    sketch.allocation = size ? ztrycalloc(size + LINE_BYTES) : NULL;
    sketch.bytes = (uint8_t *)(((uintptr_t)sketch.allocation + LINE_BYTES - 1) & -(uintptr_t)LINE_BYTES);
    sketch.size = sketch.allocation ? size : 0;
    sketch.hand = sketch.raises = 0;
    sketch.owed_bytes = sketch.own_pace = sketch.keys_pace = 0;
}

static void age(double half_lives) {
    sketch.owed_bytes = min(sketch.owed_bytes + half_lives * sketch.size, MAX_AGED_BYTES);
    for (; sketch.owed_bytes >= 1; sketch.owed_bytes--) {
        uint8_t *byte = &sketch.bytes[sketch.hand];
        *byte = halved[*byte >> 4] << 4 | halved[*byte & TOP_CODE];
        if (++sketch.hand == sketch.size) sketch.hand = 0;
    }
}

double numaElementCountsCron(size_t elements, long long dram_bytes) {
    double keys_passed = numaHalfLivesPassed() - sketch.keys_clock;
    sketch.keys_clock += keys_passed;
    size_t fitting = min(min(elements, (size_t)max(dram_bytes, 0) / DRAM_PER_BYTE), MAX_BYTES);
    size_t wanted = elements ? max(fitting, MIN_BYTES) / LINE_BYTES * LINE_BYTES : 0;
    if (wanted > 2 * sketch.size || 2 * wanted < sketch.size) {
        resize(wanted);
        return -1;
    }
    if (!sketch.size) return 0;

    double slower = min((double)numaHalfLife() / HALF_LIFE_PER_ELEMENT / elements, 1);
    /* A sketch that is crowded must forget sooner, or every element would seem to be warm. */
    double passed = max(keys_passed * slower, (double)sketch.raises / sketch.size / 2);
    sketch.raises = 0;
    sketch.own_pace = sketch.own_pace * KEPT_PER_CRON + passed;
    sketch.keys_pace = sketch.keys_pace * KEPT_PER_CRON + keys_passed;
    age(passed);
    return passed;
}
