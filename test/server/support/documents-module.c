/* A module for tests, whose defrag callback never asks the defragmenter.
 *
 *   DOCUMENTS.SET key habit bytes: store a header and a text of that size. The habit says
 *       what the callback does: "copy" both, "copy-text" alone, "realloc" both, or "nothing". */

#include "redismodule.h"
#include <string.h>

typedef struct {
    char habit[16];
    size_t length;
    unsigned char *text;
} Document;

static RedisModuleType *DocumentType;

static void *copied(void *block, size_t size) {
    void *copy = memcpy(RedisModule_Alloc(size), block, size);
    RedisModule_Free(block);
    return copy;
}

static int documentDefrag(RedisModuleDefragCtx *ctx, RedisModuleString *key, void **value) {
    Document *d = *value;
    if (!strcmp(d->habit, "nothing")) return 0;
    void *(*renew)(void *, size_t) = strcmp(d->habit, "realloc") ? copied : RedisModule_Realloc;
    d->text = renew(d->text, d->length);
    if (strcmp(d->habit, "copy-text")) *value = renew(d, sizeof(*d));
    return 0;
}

static void documentFree(void *value) {
    RedisModule_Free(((Document *)value)->text);
    RedisModule_Free(value);
}

static size_t documentUsage(const void *value) {
    return sizeof(Document) + ((const Document *)value)->length;
}

static void documentDigest(RedisModuleDigest *digest, void *value) {
    Document *d = value;
    RedisModule_DigestAddStringBuffer(digest, (void *)d->text, d->length);
    RedisModule_DigestEndSequence(digest);
}

static int setCommand(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    long long length;
    if (argc != 4 || RedisModule_StringToLongLong(argv[3], &length)) return RedisModule_WrongArity(ctx);
    Document *d = RedisModule_Calloc(1, sizeof(*d));
    strncpy(d->habit, RedisModule_StringPtrLen(argv[2], NULL), sizeof(d->habit) - 1);
    d->length = length;
    d->text = memset(RedisModule_Alloc(length), 't', length);

    RedisModuleKey *key = RedisModule_OpenKey(ctx, argv[1], REDISMODULE_WRITE);
    RedisModule_ModuleTypeSetValue(key, DocumentType, d);
    RedisModule_CloseKey(key);
    return RedisModule_ReplyWithSimpleString(ctx, "OK");
}

int RedisModule_OnLoad(RedisModuleCtx *ctx, RedisModuleString **argv, int argc) {
    if (RedisModule_Init(ctx, "documents", 1, REDISMODULE_APIVER_1)) return REDISMODULE_ERR;
    RedisModuleTypeMethods methods = {
        .version = REDISMODULE_TYPE_METHOD_VERSION,
        .free = documentFree,
        .mem_usage = documentUsage,
        .digest = documentDigest,
        .defrag = documentDefrag,
    };
    DocumentType = RedisModule_CreateDataType(ctx, "documents", 0, &methods);
    return !DocumentType || RedisModule_CreateCommand(ctx, "documents.set", setCommand, "write", 1, 1, 1);
}
