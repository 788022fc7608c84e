#include "heat/prefixes.h"

numaPrefix numa_prefixes[NUMA_MAX_PREFIXES];
int numa_prefix_count;
static uint32_t beginning_with[256]; /* By first byte, a bit for each prefix. */

void numaSetPrefixes(const numaPrefixRule *rules, int count) {
    memset(beginning_with, 0, sizeof(beginning_with));
    for (int i = 0; i < count; i++) {
        numa_prefixes[i] = (numaPrefix){.rule = rules[i]};
        beginning_with[(unsigned char)rules[i].text[0]] |= 1U << i;
    }
    numa_prefix_count = count;
}

const numaPrefix *numaFindPrefix(const numaEntry *entry) {
    sds name = numaEntryName(entry);
    const numaPrefix *longest = NULL;
    for (uint32_t left = beginning_with[(unsigned char)name[0]]; left; left &= left - 1) {
        const numaPrefix *prefix = &numa_prefixes[__builtin_ctz(left)];
        size_t length = prefix->rule.length;
        if (length <= sdslen(name) && (!longest || length > longest->rule.length) && !memcmp(name, prefix->rule.text, length))
            longest = prefix;
    }
    return longest;
}
