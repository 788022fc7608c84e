/* A value must come back with the encoding that it had, whatever the settings say by then, and a table
 * with its elements in the same order: clients pair the replies of HKEYS and HVALS. So tables have a
 * form of their own. All else goes as in an RDB file, with the settings that would alter it set aside. */

#include "machine/clock.h"
#include "engine/flat.h"

#define SHORT_REHASH_CPU_US 1500 /* Elements that take longer to hash are too large to be packed. */

static int writeBytes(rio *out, const char *bytes, size_t length) {
    return rdbSaveLen(out, length) != -1 && (!length || rioWrite(out, bytes, length));
}

static sds readBytes(rio *in) {
    uint64_t length = rdbLoadLen(in, NULL);
    serverAssert(length <= sdslen(in->io.buffer.ptr) - in->io.buffer.pos);
    in->io.buffer.pos += length;
    return sdsnewlen(in->io.buffer.ptr + in->io.buffer.pos - length, length);
}

static int writeElement(sds field, const char *value, size_t value_length, void *out) {
    return writeBytes(out, field, sdslen(field)) && (!value || writeBytes(out, value, value_length));
}

static robj *readTable(rio *in, int type) {
    robj *val = numaBeginTable(type, rdbLoadLen(in, NULL));
    while ((size_t)in->io.buffer.pos < sdslen(in->io.buffer.ptr)) {
        sds field = readBytes(in);
        numaAddElement(val, field, type == OBJ_HASH ? readBytes(in) : NULL);
    }
    return val;
}

size_t numaInflatedBytes(const robj *val) {
    size_t bytes = 0;
    if (val->encoding != OBJ_ENCODING_QUICKLIST) return 0;
    for (const quicklistNode *node = ((const quicklist *)numaValueBlock(val))->head; node; node = node->next) bytes += node->sz;
    return bytes;
}

typedef struct listOptions { int fill, compress_depth; } listOptions;

int numaWriteFlat(rio *out, robj *val) {
    if (numaIsTable(val->encoding)) return rdbSaveLen(out, numaBucketsOf(val)) != -1 && numaVisitElements(val, writeElement, out);
    if (val->type == OBJ_LIST) {
        const quicklist *ql = numaValueBlock(val);
        listOptions options = {ql->fill, ql->compress};
        if (!rioWrite(out, &options, sizeof(options))) return 0;
    }
    int compresses = server.rdb_compression;
    server.rdb_compression = 0;
    int is_saved = numaSaveValue(out, val);
    server.rdb_compression = compresses;
    return is_saved;
}

robj *numaReadFlat(rio *in, int type, int encoding) {
    if (numaIsTable(encoding)) return readTable(in, type);
    listOptions configured = {server.list_max_listpack_size, server.list_compress_depth}, own = configured;
    if (type == OBJ_LIST && !rioRead(in, &own, sizeof(own))) return NULL;
    size_t zset_entries = server.zset_max_listpack_entries;

    server.list_max_listpack_size = own.fill;
    server.list_compress_depth = own.compress_depth;
    server.zset_max_listpack_entries = 0;
    robj *val = numaLoadValue(in);
    server.list_max_listpack_size = configured.fill;
    server.list_compress_depth = configured.compress_depth;
    server.zset_max_listpack_entries = zset_entries;
    return val;
}

/* CPU time decides, so that a busy host changes no order. It takes a system call to read, and never outruns the clock. */
void numaFinishShortRehash(const robj *val) {
    if (!numaStepShortRehash(val)) return;
    long long cpu_end = numaThreadCpuUs() + SHORT_REHASH_CPU_US;
    for (long long left = SHORT_REHASH_CPU_US; left > 0; left = cpu_end - numaThreadCpuUs()) {
        for (monotime end = getMonotonicUs() + left; getMonotonicUs() < end;)
            if (!numaStepShortRehash(val)) return;
    }
}
