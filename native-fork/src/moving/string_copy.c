/* A large string is copied on the side and swapped in at the end. A write to the part
 * that has been copied is made to the copy as well, so writing never holds a move up.
 * Neither the copy nor what is left over counts in used_memory: a move must not evict. */

#include "machine/worker.h"
#include "memory/relocate.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "moving/string_copy.h"

#define COPY_STEP_BYTES (32 * 1024)
/* For more pages Linux flushes the whole TLB, which takes milliseconds where a hypervisor shadows page tables. */
#define DROP_STEP_BYTES (128 * 1024)
#define PURGED_WHEN_FREED_BYTES (8 * 1024 * 1024)

static struct {
    char *block;            /* NULL if no copy is being made. */
    const char *original;   /* The string's own buffer. It may have been freed since. */
    size_t size, header, copied;
    int is_being_written, is_spoiled;
} copy;

static struct {
    char *block;
    size_t size, dropped;
} leftover;

static numaWorker freer = {.name = "numa_free", .work = numaFreeDisowned};

/* A far block counts on its node until it is freed. */
static void countSideBytes(void) {
    int is_far = numaIsFar(leftover.block);
    numa_side_copy_bytes = copy.size + leftover.size - (is_far ? 0 : leftover.dropped);
    memset(numa_pageless_bytes, 0, sizeof(numa_pageless_bytes));
    if (copy.block) numa_pageless_bytes[numaArenaOf(copy.block)] += copy.size - copy.copied;
    if (is_far) numa_pageless_bytes[numaArenaOf(leftover.block)] += leftover.dropped;
}

int numaHasLeftoverBuffer(void) {
    return leftover.block != NULL;
}

/* jemalloc purges a large block as it is freed, and the kernel takes milliseconds over one even if it has no
 * pages left. So another thread does it, unless that is behind: a block that waits there counts as resident. */
static void freeLeftover(void) {
    numaDisownCopy(leftover.block, leftover.size);
    if (leftover.size < PURGED_WHEN_FREED_BYTES || !numaStartWork(&freer, leftover.block)) numaFreeDisowned(leftover.block);
}

void numaFreeLeftoverBuffer(monotime deadline) {
    while (leftover.block) {
        if (leftover.size - leftover.dropped <= DROP_STEP_BYTES) {
            if (numa_debug_poison) memset(leftover.block + leftover.dropped, 0, leftover.size - leftover.dropped);
            freeLeftover();
            memset(&leftover, 0, sizeof(leftover));
        } else {
            /* A page that two steps share would be dropped by neither. */
            char *start = leftover.block + leftover.dropped;
            size_t step = DROP_STEP_BYTES - (uintptr_t)start % DROP_STEP_BYTES;
            numaDropPages(start, step);
            leftover.dropped += step;
        }
        countSideBytes();
        if (numaPast(deadline)) break;
    }
}

static void endCopy(char *unwanted) {
    numaFreeLeftoverBuffer(NUMA_NO_DEADLINE);
    leftover.block = unwanted;
    leftover.size = unwanted ? copy.size : 0;
    memset(&copy, 0, sizeof(copy));
    countSideBytes();
}

void numaAbandonStringCopy(void) {
    if (copy.block) endCopy(copy.block);
}

void numaStringWillChange(const void *buffer) {
    if (!copy.block || buffer != copy.original) return;
    copy.is_spoiled |= copy.is_being_written;
    copy.is_being_written = 1;
}

void numaStringChanged(const void *buffer, size_t offset, size_t length) {
    if (!copy.block) return;
    if (buffer != copy.original) {
        copy.is_spoiled |= copy.is_being_written;
        return;
    }
    copy.is_being_written = 0;
    if (offset < copy.copied)
        memcpy(copy.block + copy.header + offset, copy.original + offset, min(length, copy.copied - offset));
}

numaCopyState numaStringCopyState(const robj *val) {
    if (!copy.block) return NUMA_COPY_IS_GOOD;
    sds buffer = numaStringBuffer(val);
    size_t size = buffer ? zmalloc_size(sdsAllocPtr(buffer)) : 0;
    if (size > copy.size) return NUMA_COPY_IS_OUTGROWN;
    int is_same = buffer == copy.original && size == copy.size;
    return is_same && !copy.is_spoiled && !copy.is_being_written ? NUMA_COPY_IS_GOOD : NUMA_COPY_IS_SPOILED;
}

static int beginCopy(sds buffer) {
    char *block = sdsAllocPtr(buffer);
    size_t size = zmalloc_size(block);
    if (!(copy.block = numaAllocCopy(numa_walk->arena, size, 0))) return 0;
    copy.original = buffer;
    copy.size = size;
    copy.header = buffer - block;
    countSideBytes();
    return 1;
}

int numaCopyString(numaKey *key, monotime deadline) {
    const robj *val = numaKeyValue(key);
    sds buffer = numaStringBuffer(val);
    if (!buffer || !numaIsFreeToMove(val) || numa_walk->purpose == NUMA_COMPACTING) return 1;
    if (numaArenaOf(buffer) == numa_walk->arena || (!copy.block && !beginCopy(buffer))) return 1;

    /* Spare capacity is not copied, nor thereby made resident. */
    char *moved = copy.block + copy.header, *block = buffer - copy.header;
    size_t length = sdslen(buffer);
    while (copy.copied < length) {
        size_t step = min(length - copy.copied, COPY_STEP_BYTES);
        memcpy(moved + copy.copied, buffer + copy.copied, step);
        copy.copied += step;
        countSideBytes();
        if (copy.copied < length && numaPast(deadline)) return 0;
    }
    memcpy(copy.block, block, copy.header);
    moved[length] = '\0';
    numa_walk->bytes += copy.size;
    endCopy(numaSwapStringBuffer(key, moved) ? block : NULL);
    return 1;
}
