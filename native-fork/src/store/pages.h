/* Memory straight from the kernel, which direct I/O needs aligned. Each gives zeroed pages, or NULL. */

#ifndef NUMA_STORE_PAGES_H
#define NUMA_STORE_PAGES_H

#include "machine/worker.h"
#include <stddef.h>
#include <sys/mman.h>

static inline void *numaMapPages(size_t bytes) {
    void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

/* For bytes on their way to or from the log. */
static inline void *numaMapBuffer(size_t bytes) {
    void *buffer = numaMapPages(bytes);
    if (buffer) numa_working_bytes += (long long)bytes;
    return buffer;
}

static inline void numaUnmapBuffer(void *buffer, size_t bytes) {
    munmap(buffer, bytes);
    numa_working_bytes -= (long long)bytes;
}

/* To read into. A direct read into pages that a fork has just shared could land in the child's copy. */
static inline void *numaMapScratch(size_t bytes) {
    void *scratch = numaMapPages(bytes);
    if (scratch) madvise(scratch, bytes, MADV_DONTFORK);
    return scratch;
}

#endif
