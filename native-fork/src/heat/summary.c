#include "heat/chains.h"
#include "heat/heat.h"
#include "heat/summary.h"

/* Raise it when a page or the bits of heat change their meaning. */
#define VERSION 1
#define MAGIC "NUMA"
#define MAX_NAME_BYTES 1024     /* Of a named key. A page must not take long to fill. */

typedef struct header {
    char magic[4];
    uint16_t version, type;
    uint64_t length, checksum;  /* Of the body; of the fields before it and the body. */
} header;

typedef struct namedValue { uint32_t dbid, value, name_length; } namedValue;

static uint64_t checksumOf(const header *head, const void *body) {
    return crc64(crc64(0, (const unsigned char *)head, offsetof(header, checksum)), body, head->length);
}

sds numaCatPage(sds pages, numaPageType type, const void *body, size_t length) {
    header head = {.version = VERSION, .type = type, .length = length};
    memcpy(head.magic, MAGIC, sizeof(head.magic));
    head.checksum = checksumOf(&head, body);
    return sdscatlen(sdscatlen(pages, &head, sizeof(head)), body, length);
}

/* Returns where the bytes begin, or NULL if there are not so many. */
static const char *take(numaSpan *span, size_t bytes) {
    if (span->left < bytes) return NULL;
    span->left -= bytes;
    return (span->at += bytes) - bytes;
}

const char *numaTakePage(numaSpan *pages, numaPage *page) {
    header head;
    const char *start = take(pages, sizeof(head));
    if (!start) return "is cut short";
    memcpy(&head, start, sizeof(head));
    if (memcmp(head.magic, MAGIC, sizeof(head.magic))) return "is corrupt";
    if (head.version != VERSION) return "is of another version";
    *page = (numaPage){head.type, {take(pages, head.length), head.length}};
    if (!page->body.at) return "is cut short";
    return checksumOf(&head, page->body.at) == head.checksum ? NULL : "is corrupt";
}

int numaReadAbout(const numaPage *page, numaAbout *about) {
    if (page->type != NUMA_PAGE_ABOUT || page->body.left < sizeof(*about)) return 0;
    memcpy(about, page->body.at, sizeof(*about));
    return 1;
}

sds numaCatNamedValue(sds body, int dbid, sds name, uint32_t value) {
    namedValue fields = {dbid, value, sdslen(name)};
    return sdscatsds(sdscatlen(body, &fields, sizeof(fields)), name);
}

sds numaTakeNamedValue(numaSpan *body, int *dbid, uint32_t *value) {
    for (const char *start; (start = take(body, sizeof(namedValue)));) {
        namedValue fields;
        memcpy(&fields, start, sizeof(fields));
        const char *name = take(body, fields.name_length);
        if (!name) break;
        if (fields.dbid >= (uint32_t)server.dbnum) continue;
        *dbid = fields.dbid;
        *value = fields.value;
        return sdsnewlen(name, fields.name_length);
    }
    return NULL;
}

uint64_t numaLastingHash(int dbid, sds name) {
    uint64_t hash = crc64(0, (unsigned char *)name, sdslen(name)) + dbid + 1;
    return hash * 0x9e3779b97f4a7c15ULL & NUMA_KEY_HASH_MASK;
}

static void addHashedKey(numaKey *key, void *context) {
    sds *body = context;
    robj *val = numaKeyValue(key);
    uint64_t word = numaLastingHash(key->db->id, numaKeyName(key)) | numaPortableHeat(val);
    if (numaIsLongChain(val) && numaMiddleNode(key->entry)) word |= NUMA_KEY_IS_SPLIT;
    *body = sdscatlen(*body, &word, sizeof(word));
}

static void addNamedKey(numaKey *key, void *context) {
    sds *body = context;
    robj *val = numaKeyValue(key);
    if (sdslen(numaKeyName(key)) <= MAX_NAME_BYTES && numaCount(val) > 0)
        *body = numaCatNamedValue(*body, key->db->id, numaKeyName(key), numaPortableHeat(val));
}

int numaSummariseKeys(numaScan *scan, numaPageType type, monotime deadline, sds *body) {
    uint32_t arenas = 0;
    numaForEachNode(node) if (node->tier == NUMA_TIER_NEAR) arenas |= 1U << node->arena;
    return numaScanAll(scan, arenas, deadline, type == NUMA_PAGE_HASHED_KEYS ? addHashedKey : addNamedKey, body);
}
